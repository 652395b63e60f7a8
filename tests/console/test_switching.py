"""Switching in the timeline, the console and the report."""

import json
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

import dispatcher
from dispatcher.cli.planning import replay
from dispatcher.console.supply import supplies
from dispatcher.console.timeline import timeline
from dispatcher.district.index import DistrictIndex
from dispatcher.runs import make_options, plan_state
from dispatcher.state.events import parse_event
from dispatcher.state.fold import apply, initial_state
from dispatcher.state.grid.live import Live
from tests.console.clipping import PHONE, clipped
from tests.console.desk import button, known, on_the_map, press, printed, send, shows
from tests.console.rig import Rig
from tests.console.switched import FAULT, TIE, switched_data
from tests.support import START, stations
from tests.switched import OUT, feeder, generator

CLICK_STEP_2_AS_IT_APPEARS = """() => new MutationObserver((_, observer) => {
  const button = document.querySelector('[aria-label="Report step 2 done"]');
  if (!button) return;
  observer.disconnect();
  setTimeout(() => { button.click(); window.clickedEarly = true; });
}).observe(document.getElementById("steps"), { childList: true, subtree: true })"""


def faulted(**keys):
    district = DistrictIndex(dispatcher.parse_district(switched_data(**keys)))
    return district, apply(district, initial_state(district), parse_event(FAULT))


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    """In the first, m1 and m2 can carry the island only together."""
    fleet = generator(kw=130), generator("m2", kw=130)
    locked = {name: {"locked": True} for name in ("tie", "ab", "bc")}
    team = feeder(*fleet, lines=locked, mode="advisory")
    tied, again = (dispatcher.parse_district(switched_data(name=n)) for n in ("tied", "again"))
    with ExitStack() as stack:
        yield Rig(stack, tmp_path_factory.mktemp("server"), [team, tied, again])


def test_the_timeline_follows_the_plans_operations():
    district, state = faulted()
    plan = plan_state(
        district, state, START, make_options(district.settings, solver="highs", tries=500)
    )
    drawn = timeline(district, state, plan, rolling=False)
    labels = {row.name: [bar.label for bar in row.bars] for row in drawn.islands}
    assert (labels["b"][:2], labels["c"][0]) == (["dark", "m1"], f"via {TIE}")
    assert (drawn.dark_kw[0], max(drawn.served_kw), drawn.dark_kw[-1]) == (50, 50, 0)
    assert [(row.name, row.bars[0].kind) for row in drawn.switches] == [
        ("b-c", "open"),
        (TIE, "closed"),
    ]


def test_a_site_is_off_the_part_that_other_mers_light():
    district, state = faulted(stations=stations(b={"feeds": "site"}))
    live = Live(district, state, START)
    giving = [("m1", "b", 50), ("m2", "c", 5), ("m3", "c", 15)]
    lit = supplies(district, live.circuit, live.load_kw(), giving)
    assert [(each.kind, each.by, each.load_kw) for each in lit] == [
        ("grid", "", 300),
        ("site", "m1", 50),
        ("mer", "m2 + m3", 20),
    ]


def test_approve_all_counts_a_team_mate_and_a_silent_crew_is_confirmed_off(rig, page):
    known(page)
    room = rig.open(page, "switched")
    room.tell(OUT[1])
    shows(page, "#proposals", "m2: Serve at hub")
    assert not clipped(page, PHONE)
    assert not room.commands

    press(page, "Approve all")
    shows(page, "#approving", "m1: Serve at hub")
    press(page, "Approve 2 orders")
    shows(page, "#toast", "Approved 2 of 2.")
    assert sorted(room.commands) == ["m1 serve hub", "m2 serve hub"]
    assert [event["type"] for event in room.stream("events")].count("approve") == 1

    room.tell("clearance bus=b")
    press(page, "Confirm that m1 is off")
    send(page)
    expect(button(page, "Confirm that m1 is off")).to_be_hidden()
    assert not room.state["fleet"]["m1"]["live_at"]


def test_a_double_click_confirms_one_step_and_a_declined_step_shows_its_reason(rig, page):
    known(page)
    room = rig.open(page, "tied")
    room.tell("fault line=a-b eta_min=100")
    assert on_the_map(page, "Switch b-c, closed, step 1: opening")
    page.evaluate(CLICK_STEP_2_AS_IT_APPEARS)
    button(page, "Report step 1 done").dblclick()
    press(page, "Decline step 2")
    send(page, reason="the handle is jammed")
    shows(page, "#steps", f"2. Close {TIE}declined 08:00: the handle is jammed")
    shows(page, "#conditions", f"Switch {TIE} left alone until")
    expect(page.locator("img")).to_have_count(0)
    assert page.evaluate("window.clickedEarly")
    assert [event["type"] for event in room.stream("events")] == ["fault", "switch", "decline"]


def test_a_withdrawn_step_says_so_until_it_is_heard(rig, page):
    known(page)
    room = rig.open(page, "again")
    room.tell("fault line=a-b eta_min=100")
    shows(page, "#steps", "1. Open b-c")
    room.tell("repair line=a-b")
    shows(page, "#steps", "Must not be carried out")
    press(page, "Acknowledge step 2")
    expect(page.locator("#steps")).not_to_contain_text("Must not be carried out")
    assert not room.state["steps"]
    shows(page, "#steps", "b-c may be open or closed")
    assert on_the_map(page, "Switch b-c, last reported closed, unsettled")
    assert "Step 1, to open it, was withdrawn" in printed(page)
    press(page, "Report b-c closed")
    shows(page, "#steps", "Every switch is normal.")
    assert not room.state["unsettled"]


def test_the_report_logs_each_step_and_shows_it_at_its_time(tmp_path, page):
    district, log, report = (tmp_path / name for name in ("d.json", "e.jsonl", "r.html"))
    district.write_text(json.dumps(switched_data({"operate_min": 10})))
    log.write_text(json.dumps(FAULT))
    replay(district, log, until="2026-01-15T09:00:00Z", tries=500, report=report)
    page.goto(report.as_uri())
    expect(page.locator("#log")).to_contain_text("Open b-c (done 08:10)")
    expect(page.locator("#steps")).to_contain_text("To do now")
    page.locator("#slider").press("End")
    expect(page.locator("#supplies")).to_contain_text("Lines lit by m150 kW")
    expect(page.locator("#fleet")).to_contain_text("with b-c open")
    assert on_the_map(page, f"Switch {TIE}, closed")
