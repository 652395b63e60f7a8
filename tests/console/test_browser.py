import pytest
from playwright.sync_api import expect

from dispatcher.console.server import serving
from dispatcher.state.events import MODELS
from tests.console.clipping import PHONE, SMALL_PHONE, clipped
from tests.console.desk import button, crew_link, hears, known, press, send, shows
from tests.console.rig import MARKUP, TOKEN
from tests.live import eventually

DARK_PIXELS = """() => {
  const canvas = document.getElementById("map");
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return data.some((red, at) => at % 4 === 0 && red === 0xc2 && data[at + 1] === 0x3a);
}"""
# Through the form, but with no pointer, since there are many.
ENTER = """async ([kind, fields]) => {
  live.form.open(kind, fields);
  await live.form.submit(false);
  return document.getElementById("action").open && document.getElementById("outcome").textContent;
}"""
ENTERED = [
    ("hold", {}, "#flags", "On hold"),
    ("mode", {}, "#flags", "Advisory"),
    ("lost", {"bus": "grid", "eta": "7:30"}, "#conditions", "Crew's estimate: Fri 07:30"),
    ("restored", {"bus": "grid"}, "#conditions", "None."),
    ("load", {"bus": "c", "load_kw": 25}, "#conditions", "Bus c revised to 25 kW"),
    ("close-road", {"road": "b-c"}, "#conditions", "Road b-c closed"),
    ("slow-road", {"road": "a-b", "factor": 2}, "#conditions", "takes 2 times as long"),
    ("forbid", {"station": "c"}, "#conditions", "Station c forbidden"),
    ("opened", {"line": "b-c"}, "#figures", "Load dark25kW"),
    ("tripped", {"line": "a-b"}, "#conditions", "a-b tripped at 08:00"),
    ("release", {"line": "a-b"}, "#figures", "Load dark75kW"),
    (
        "aid",
        {"newcomer": "m2", "start": "d", "speed_kmh": 30, "capacity_kwh": 500},
        "#fleet",
        "500 kWh",
    ),
    ("charge", {"mer": "m2", "energy_kwh": 490}, "#fleet", "490 kWh"),
    ("driving", {"mer": "m2", "to": "a", "arrival": "5"}, "#fleet", "Now due at a at 08:05"),
    ("out", {"mer": "m2"}, "#figures", "Trucks free1of 1"),
    ("pin", {"mer": "m1", "station": "d", "until": "90"}, "#fleet", "Pinned to d"),
]


def test_every_event_can_be_entered_and_a_refusal_gives_its_reason(rig, page):
    known(page)
    rig.open(page, "events")
    offered = page.evaluate("Object.values(EVENTS).map(({ event }) => event.type)")
    assert set(offered) == MODELS.keys() - {"snapshot"}
    assert not page.evaluate(DARK_PIXELS)
    press(page, "Other event")
    shows(page, "#kind", "Report a switch tripped")
    for needs_switching in ("cut clear", "ready", "step", "someone"):
        expect(page.locator("#kind")).not_to_contain_text(needs_switching)
    press(page, "Close")
    for kind, fields, part, text in ENTERED:
        assert not page.evaluate(ENTER, [kind, fields])
        shows(page, part, text)
    eventually(lambda: page.evaluate(DARK_PIXELS))

    press(page, "Other event")
    page.get_by_role("combobox", name="Event").select_option(label="Pin a truck to a station")
    for typed in ("m1", "c\n"):
        page.keyboard.press("Tab")
        page.keyboard.type(typed)
    shows(page, "#outcome", "Rejected: m1 cannot be pinned to c")
    shows(page, "#rejected", "by=night desk")


@pytest.mark.slow
def test_a_crew_declines_loses_touch_and_has_its_link_revoked(rig, page, phone):
    room = rig.open(page, "crew")
    room.tell("fault line=a-b eta_min=70")
    phone.clock.install()
    phone.goto(crew_link(page, "m1"))
    press(page, "Close")
    hears(phone, "#order", "Go to b")
    press(phone, "Decline")
    phone.get_by_label("Why?").fill("The <b>bridge</b> is out")
    assert not clipped(phone, SMALL_PHONE)
    press(phone, "Decline it")
    for part in ("#alerts", "#fleet"):
        shows(page, part, "m1 declined command 1 (go, b): The <b>bridge</b> is out")

    press(page, "Crew links")  # which must leave the link as it is
    phone.context.set_offline(True)
    phone.wait_for_function("call('view').then(() => false, () => true)")
    phone.clock.fast_forward(11_000)
    shows(phone, "#touch", "OUT OF TOUCH")
    assert not clipped(phone, SMALL_PHONE)
    phone.context.set_offline(False)
    hears(phone, "#link", "In touch")

    press(page, "Revoke for m1")
    press(page, "End its link for m1")
    shows(page, "#crew-list", "m1 has no link")
    hears(phone, "body", "NO ACCESS")
    expect(phone.locator("main")).to_be_hidden()


def test_a_proposal_shows_its_order_and_is_rejected_or_approved(rig, page):
    known(page)
    room = rig.open(page, "advisory")
    room.tell("fault line=a-b eta_min=70")
    shows(page, "#proposals", "m1: Go to b, arrive 08:20")
    press(page, "Reject proposal 1")
    shows(page, "#about", "m1: Go to b")
    send(page, reason="no driver")
    shows(page, "#proposals", "m1: Go to c")
    assert not room.commands
    press(page, "Approve proposal 2")
    shows(page, "#fleet", "Go to c")
    expect(page.locator("#proposals")).to_be_hidden()
    press(page, "Plan")
    expect(page.get_by_role("img", name="Served, 08:30–09:10")).to_be_visible()
    assert not clipped(page, PHONE)
    assert room.commands == ["m1 go c"]


def test_a_what_if_shows_the_other_plan_and_publishes_nothing(rig, page):
    room = rig.open(page, "what-if")
    plan = room.plan
    page.get_by_role("button", name="What if").click()
    page.keyboard.type("grid-d\n")
    expect(page.locator("#preview-changes")).to_have_text("m1 to d (without it: stays)")
    expect(page.locator("#preview-timeline")).to_contain_text("200 kW")
    assert (room.stream("events"), room.commands, room.plan) == ([], [], plan)


def test_names_and_reasons_with_markup_stay_text(rig, page):
    room = rig.open(page, "markup")
    room.tell("fault", line=MARKUP)
    room.tell("repair", line="<img src=y>")
    for part in ("#conditions", "#commands", "#fleet", "#timeline"):
        expect(page.locator(part)).to_contain_text(MARKUP)
    expect(page.locator("#rejected")).to_contain_text("<img src=y>")
    page.get_by_label("Search").fill("onerror")
    expect(page.get_by_role("option", name=MARKUP)).to_have_count(3)
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    expect(page.locator("#card-title")).to_have_text(f"Bus {MARKUP}")
    expect(page.locator("img")).to_have_count(0)


def test_a_lost_connection_shows_until_the_console_is_back(rig, page):
    rig.room("quiet")
    with serving(rig.daemon, "127.0.0.1:0") as url:
        page.goto(url)
        expect(page.locator("#link")).to_contain_text("Live")
        expect(page.get_by_text("To turn actions on, run the daemon with")).to_be_visible()
        expect(button(page, "Fault")).to_be_hidden()
    expect(page.get_by_role("alert")).to_contain_text("lost the dispatcher")
    assert page.title().startswith("STALE")
    with serving(rig.daemon, url.removeprefix("http://")):
        expect(page.get_by_role("alert")).to_be_hidden()


def test_actions_are_offered_only_once_the_right_token_is_typed(rig, page):
    page.goto(rig.url)
    page.get_by_role("button", name="Unlock actions").click()
    page.keyboard.type("a-guess\n")
    expect(page.locator("#login-outcome")).to_have_text("That is not the token.")
    page.get_by_label("Token").fill(TOKEN)
    page.keyboard.press("Enter")
    expect(page.get_by_role("button", name="What if")).to_be_visible()


def test_the_selector_changes_district_and_the_keyboard_moves_the_map(rig, page):
    rig.room("markup")
    rig.open(page, "quiet")
    assert TOKEN not in page.url
    page.get_by_label("District").select_option("markup")
    expect(page.locator("#fleet")).to_contain_text(MARKUP)
    expect(page.locator("h1")).to_have_text("markup")

    def picture():
        return page.locator("#map").evaluate("canvas => canvas.toDataURL()")

    for key in ("+", "ArrowLeft"):
        before = picture()
        page.locator("#map").press(key)
        eventually(lambda before=before: picture() != before)


def test_a_lapsed_command_is_marked_and_the_check_for_clipping_can_fail(rig, page):
    rig.open(page, "quiet")
    row = """(now) => {
      clock.now = Date.parse(now);
      const command = { action: "serve", station: "b", power_kw: -0.2, until: "2026-01-15T09:00Z" };
      return unitRow({ name: "m1", energy_kwh: null, in_service: true, command }, []).textContent;
    }"""
    assert [page.evaluate(row, f"2026-01-{day}T09:00Z") for day in (15, 16)] == [
        "m1Not acknowledgedServe at b, 0 kW until 09:00",
        "m1Not acknowledgedServe at b, 0 kW until Thu 09:00Ended at Thu 09:00; no command since",
    ]
    assert not clipped(page)
    page.locator(".orders").evaluate("side => side.style.height = '1rem'")
    assert "at 1366: cut off: Trucks" in clipped(page)
