"""The life of a fault through the console alone, from its trip to normal switching."""

import json
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

import dispatcher
from dispatcher.cli.planning import replay
from tests.console.clipping import PHONE, SMALL_PHONE, clipped
from tests.console.desk import (
    button,
    crew_link,
    hears,
    known,
    on_the_map,
    press,
    printed,
    send,
    shows,
)
from tests.console.rig import Rig, ask
from tests.live import eventually
from tests.support import at
from tests.switched import NO_TIE, OUT, feeder, generator


def named(name, district):
    return dispatcher.parse_district(district.as_data() | {"name": name})


def sectioned(**settings):
    """`ab` is the breaker, `bc` is moved by hand, and the line `be` lies between the two."""
    data = feeder(isolate_sections=True, attend=True, **settings).as_data()
    data["buses"].append({"id": "e", "load_kw": 20})
    data["lines"][2] |= {"from": "e", "operate_min": 20}
    data["lines"].append({"id": "be", "from": "b", "to": "e", "length_m": 500})
    return dispatcher.parse_district(data)


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    at_the_site = feeder(generator(start="site", kw=70), lines=NO_TIE | {"bc": {"locked": True}})
    districts = [
        named("life", sectioned()),
        named("advised", sectioned()),
        named("points", sectioned()),
        named("tags", sectioned()),
        named("site", at_the_site),
        named("trying", feeder(generator(kw=250), lines=NO_TIE)),
        named("held", feeder(lines=NO_TIE)),
    ]
    with ExitStack() as stack:
        yield Rig(stack, tmp_path_factory.mktemp("server"), districts)


def from_the_bar(page, name):
    page.get_by_role("navigation").get_by_role("button", name=name).click()


def carry_out(page, *steps):
    """Each is given as the sheet words it, since steps that go out together come in any order."""
    for step in steps:
        title = page.locator("#steps .waiting .find", has_text=step)
        press(page, f"Report step {title.inner_text().partition('.')[0]} done")


@pytest.mark.slow
def test_a_fault_from_its_trip_to_normal_switching(rig, page):
    known(page)
    room, clock = rig.open(page, "life"), rig.daemon.setup.clock

    # The breaker trips, and the tie is not closed onto what it fed.
    from_the_bar(page, "Trip")
    send(page, line="ab")
    shows(page, "#conditions", "The lines of 3 buses are suspect.")
    assert on_the_map(page, "Switch ab, open, locked, tripped")
    assert "Suspect: do not make live" in printed(page)
    assert not room.steps

    # The fault is found, and the crew's clearance names its open points.
    clock.time = at(10)
    from_the_bar(page, "Fault")
    send(page, line="be", eta="600")
    expect(page.locator("#conditions")).not_to_contain_text("suspect")
    carry_out(page, "Open bc", "Close tie")
    from_the_bar(page, "Clearance")
    send(page, line="be", crew="Ash")
    shows(page, "#conditions", "Isolated by the open points ab, bc.")
    assert "AshIsolated by the open points ab, bc." in printed(page)
    press(page, "Report be cut clear")
    send(page)
    shows(page, "#conditions", "Cut clear")
    assert not clipped(page, PHONE)

    # The work is finished, but nothing closes the line while the clearance stands.
    press(page, "Report the repair of be")
    shows(page, "#about", "It must not be closed under the clearance of Ash at line be.")
    press(page, "Send")  # the box that owns to the danger is not ticked, so nothing is sent
    press(page, "Report it ready")
    send(page)
    shows(page, "#steps", "is not to be closed yet: a crew has a clearance")
    assert room.steps == ["open bc", "close tie"]
    press(page, "Lift the clearance at be of Ash")
    send(page)
    carry_out(page, "Close be, ending its outage")

    # The breaker is released, and someone is at the manual switch before the tie is opened.
    press(page, "Release ab")
    send(page)
    shows(page, "#steps", "Send someone to bc")
    assert "open tie" not in room.steps
    carry_out(page, "Send someone to bc")
    shows(page, "#steps", "Someone is waiting at bc")
    carry_out(page, "Close ab", "Open tie", "Close bc")
    shows(page, "#steps", "Every switch is normal.")
    expect(page.locator("#conditions")).to_have_text("None.")
    assert [event["type"] for event in room.stream("events")].count("repair") == 1
    assert not room.stream("rejected")


@pytest.mark.slow
def test_in_advisory_mode_a_ready_line_and_an_attend_wait_for_approval(rig, page):
    known(page)
    room = rig.open(page, "advised")
    for text in ("tripped line=ab", "fault line=be eta_min=600"):
        room.tell(text)
    carry_out(page, "Open bc", "Close tie")
    shows(page, "#critical", "lit through a tie")
    for text in ("mode mode=advisory", "fault line=be ready=true"):
        room.tell(text)
    shows(page, "#proposals", "Close be, ending its outage")
    shows(page, "#steps", "Waits for approval of proposal 1")
    press(page, "Approve proposal 1")

    # Its step is withdrawn, so the line may be closed until someone says that it is still out.
    shows(page, "#conditions", "Ready: step 3 closes it")
    room.tell("clearance line=be")
    press(page, "Acknowledge step 4")
    press(page, "Report be still out")
    eventually(lambda: not room.state["unsettled"])
    shows(page, "#conditions", "Isolated by the open points")
    room.tell("clearance line=be active=false")
    press(page, "Approve proposal 2")
    carry_out(page, "Close be")

    press(page, "Release ab")
    send(page)
    offered = page.locator("#proposals li", has_text="Send someone to bc")
    approve = offered.get_by_role("button", name="Approve").get_attribute("aria-label")
    assert "attend bc" not in room.steps
    press(page, approve)
    carry_out(page, "Send someone to bc")
    shows(page, "#steps", "Someone is waiting at bc")


@pytest.mark.slow
def test_open_points_are_not_offered_to_a_crew_while_they_may_change(rig, page):
    room = rig.open(page, "points")
    for text in ("tripped line=ab", "fault line=be eta_min=600"):
        room.tell(text)
    shows(page, "#steps", "Open bc")
    room.tell("clearance line=be")
    shows(page, "#conditions", "Isolated for now by ab, tie. Do not give these to the crew yet")
    room.tell("switch line=bc open=true")
    shows(page, "#conditions", "Isolated by the open points ab, bc.")


@pytest.mark.slow
def test_a_row_lists_its_tags_and_says_how_to_give_them_up(rig, page):
    room = rig.open(page, "tags")
    for text in ("tripped line=ab", "clearance line=be crew=north"):
        room.tell(text)
    shows(page, "#conditions", "Tagged until this clearance is lifted: ab, tie.")
    room.tell("fault line=be eta_min=600")
    shows(page, "#conditions", "get that crew clear, lift its clearance, and then take it again")


@pytest.mark.slow
def test_a_crew_reports_its_trip_and_only_the_control_room_releases_the_site(rig, page, phone):
    known(page)
    room = rig.open(page, "site")
    link = crew_link(page, "m1")
    press(page, "Close")
    phone.goto(link)
    hears(phone, "#order", "No order yet")
    expect(button(phone, "It has tripped")).to_be_hidden()
    room.tell(OUT[1])
    hears(phone, "#order", "Serve at site")
    press(phone, "It has tripped")
    assert not clipped(phone, SMALL_PHONE)
    press(phone, "Report the trip")
    hears(phone, "#energise", "Leave the site off its feeder")
    assert "back on its feeder" not in phone.locator("main").inner_text()
    assert on_the_map(page, "Bus c, suspect since m1 tripped")

    key = link.partition("#key=")[2]
    for event in (
        {"type": "release"},
        {"type": "tripped", "mer": "m2"},
        {"type": "tripped", "line": "ab"},
    ):
        assert ask(rig.url, "/crew/events", event, key)[0] == 403
    press(page, "Release m1")
    shows(page, "#about", "Send this only once it has been inspected.")
    send(page)
    hears(phone, "#order", "Serve at site")


def test_a_what_if_shows_what_would_be_ordered_at_once(rig, page):
    known(page)
    room = rig.open(page, "trying")
    room.tell(OUT[1])
    shows(page, "#fleet", "Serve at hub")
    for kind, name, value, shown in [
        ("clearance", "line", "grid-a", "Ordered at once, with no planOpen ab"),
        ("tripped", "line", "bc", "bc tripped at"),
        ("ready", "line", "grid-a", "it waits for m1 to be confirmed off"),
    ]:
        from_the_bar(page, "What if")
        page.locator("#kind").select_option(kind)
        page.locator(f"#fields [name={name}]").fill(value)
        press(page, "Preview")
        shows(page, "#preview-changes", shown)
        press(page, "Close")
    assert (len(room.stream("events")), room.steps) == (1, [])


@pytest.mark.slow
def test_an_opening_is_asked_about_and_a_lost_source_is_cut_clear(rig, page):
    known(page)
    room = rig.open(page, "held")
    page.keyboard.type("/bc\n")
    press(page, "Report open")
    press(page, "Send")  # it has not been said whether that was on purpose, so nothing is sent
    send(page, planned="false")
    shows(page, "#conditions", "bc opened with no order")
    press(page, "It was on purpose")
    send(page)
    shows(page, "#conditions", "Switch bc locked open")
    assert [event["planned"] for event in room.stream("events")] == ["false", "true"]

    room.tell("source bus=grid available=false")
    press(page, "Report source grid cut clear")
    send(page)
    assert room.state["lost_sources"]["grid"]["cut_clear"]


@pytest.mark.slow
def test_the_report_words_the_close_of_a_ready_line_and_an_attend(tmp_path, page):
    district, log, report = (tmp_path / name for name in ("d.json", "e.jsonl", "r.html"))
    district.write_text(json.dumps(sectioned().as_data()))
    events = [
        (0, {"type": "tripped", "line": "ab"}),
        (10, {"type": "fault", "line": "be", "eta_min": 600}),
        (60, {"type": "fault", "line": "be", "ready": True}),
        (70, {"type": "release", "line": "ab"}),
    ]
    log.write_text("\n".join(json.dumps(e | {"time": at(m).isoformat()}) for m, e in events))
    replay(district, log, until=at(150).isoformat(), tries=500, report=report)
    page.goto(report.as_uri())
    shows(page, "#conditions", "are suspect")
    expect(button(page, "Release ab")).to_be_hidden()
    shows(page, "#log", "Close be, ending its outage (done")
    shows(page, "#log", "Send someone to bc (done 09:30)")
