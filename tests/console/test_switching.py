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
from tests.console.rig import Rig
from tests.console.switched import FAULT, TIE, switched_data
from tests.console.test_browser import send
from tests.live import eventually
from tests.support import START, mer, stations

TIPS = "(typeof live === 'undefined' ? report : live).board.map.marks.map((mark) => mark.tip)"


def faulted(**keys):
    district = DistrictIndex(dispatcher.parse_district(switched_data(**keys)))
    return district, apply(district, initial_state(district), parse_event(FAULT))


def shows(page, tip):
    return eventually(lambda: tip in page.evaluate(TIPS))


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    modes = ("auto", "advisory")
    districts = [dispatcher.parse_district(switched_data({"mode": m}, name=m)) for m in modes]
    parked = switched_data(name="parked", fleet=[mer(start="b")])
    districts.append(dispatcher.parse_district(parked))
    with ExitStack() as stack:
        yield Rig(stack, tmp_path_factory.mktemp("server"), districts)


def test_the_timeline_follows_the_plans_operations():
    district, state = faulted()
    plan = plan_state(district, state, START, make_options(district.settings, "auto", "highs", 1))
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


def test_steps_that_are_reported_done_light_a_block_through_the_tie(rig, page):
    room = rig.open(page, "auto")
    room.tell("fault line=a-b eta_min=100")
    assert shows(page, "Switch b-c, closed, step 1: opening")
    for step in (1, 2):
        page.get_by_role("button", name=f"Report step {step} done").click()
        send(page)
        expect(page.locator("#action")).to_be_hidden()
    expect(page.locator("#conditions")).to_contain_text(f"Tie {TIE}20 kW")
    expect(page.locator("#figures")).to_contain_text("Dark now50kW")
    expect(page.locator("#map-key")).to_contain_text("Through a tie")
    expect(page.locator("img")).to_have_count(0)

    room.tell("switch", line=TIE, open="true")
    assert shows(page, f"Switch {TIE}, open, locked")


def test_a_proposed_step_is_approved_and_then_declined(rig, page):
    room = rig.open(page, "advisory")
    room.tell("fault line=a-b eta_min=100")
    page.locator("#proposals li", has_text="Open b-c").get_by_role("button").click()
    send(page)
    page.get_by_role("button", name="Decline step 1").click()
    send(page)
    expect(page.locator("#conditions")).to_contain_text("Switch b-cleft alone until")


def test_an_operator_confirms_a_stand_down_for_a_silent_crew(rig, page):
    room = rig.open(page, "parked")
    room.tell("switch line=b-c open=true")
    room.tell("fault line=a-b eta_min=100")
    expect(page.locator("#fleet")).to_contain_text("Serve at b")
    room.tell("clearance bus=b")
    page.get_by_role("button", name="Acknowledge that m1 is off").click()
    send(page)
    expect(page.locator("#fleet")).not_to_contain_text("May be live")
    assert room.stream("events")[-1]["type"] == "ack"


def test_the_report_logs_each_step_and_shows_it_at_its_time(tmp_path, page):
    district, log, report = (tmp_path / name for name in ("d.json", "e.jsonl", "r.html"))
    district.write_text(json.dumps(switched_data({"operate_min": 10})))
    log.write_text(json.dumps(FAULT))
    replay(district, log, until="2026-01-15T09:00:00Z", time_limit=1, report=report)
    page.goto(report.as_uri())
    expect(page.locator("#log")).to_contain_text("Open b-c (done 08:10)")
    expect(page.locator("#steps")).to_contain_text("Under way")
    page.locator("#slider").press("End")
    expect(page.locator("#conditions")).to_contain_text("Lines lit by m150 kW")
    expect(page.locator("#fleet")).to_contain_text("with b-c open")
    assert shows(page, f"Switch {TIE}, closed")
