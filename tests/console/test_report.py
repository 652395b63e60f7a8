from playwright.sync_api import expect

from dispatcher.cli.planning import replay
from tests.console.clipping import PHONE, clipped
from tests.console.rig import MARKUP, marked_up
from tests.support import event, tiny


def open_report(page, folder, district, line):
    """A fault at the start and its repair an hour later. Returns the addresses that were loaded."""
    files = [folder / name for name in ("district.json", "events.jsonl", "report.html")]
    events = [event(0, "fault eta_min=60", line=line), event(60, "repair", line=line)]
    files[0].write_text(district.model_dump_json(by_alias=True, exclude_none=True))
    files[1].write_text("\n".join(each.model_dump_json(exclude_none=True) for each in events))
    replay(*files[:2], solver="highs", report=files[2])
    loaded = []
    page.on("request", lambda request: loaded.append(request.url))
    page.goto(files[2].as_uri())
    return loaded


def test_the_slider_moves_the_board_through_the_storm(page, tmp_path):
    loaded = open_report(page, tmp_path, tiny(), "grid-d")
    figures = page.locator("#figures")
    expect(figures).to_contain_text("Load dark200kW")
    expect(page.locator("#totals")).to_contain_text("Restored167kWh")

    page.get_by_role("slider").fill("35")
    expect(page.locator("#clock")).to_have_text("08:35")
    expect(figures).to_contain_text("Served by MERs200kW")
    assert not clipped(page, PHONE)
    page.get_by_role("slider").press("End")
    expect(page.locator("#conditions")).to_have_text("None.")

    page.locator("#log tr", has_text="Go to d").get_by_role("button").click()
    expect(page.locator("#clock")).to_have_text("08:00")
    assert loaded == [page.url]


def test_a_name_cannot_end_the_reports_script(page, tmp_path):
    open_report(page, tmp_path, marked_up(), MARKUP)
    for part in ("#log", "#conditions", "#timeline"):
        expect(page.locator(part)).to_contain_text(MARKUP)
    expect(page.locator("img")).to_have_count(0)
