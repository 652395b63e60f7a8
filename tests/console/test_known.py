"""The board shows what has been reported, and not what the planner assumes."""

from contextlib import ExitStack

import pytest

from dispatcher.cli.status import _mer_row
from dispatcher.console.chart import Chart
from dispatcher.console.scene import Scenes
from dispatcher.state.model import MerState
from tests.console.desk import on_the_map, shows
from tests.console.rig import Rig
from tests.support import at, fix, mapped, mer, minute, tiny
from tests.switched import NO_TIE, OUT, Desk, feeder, generator

FAULT = "fault line=a-b eta_min=600"
LOCKED = {name: {"locked": True} for name in ("tie", "ab", "bc")}
SERVED = {
    "no switching": (lambda: tiny(fleet=[mer(start="b")]), FAULT),
    "lines": (lambda: feeder(generator(kw=250), lines=NO_TIE), "fault line=grid-a eta_min=600"),
    "site": (
        lambda: feeder(generator(start="site", kw=70), lines=NO_TIE),
        "fault line=grid-a eta_min=600",
    ),
}


def scene(desk, minutes):
    return Scenes(Chart(desk.district)).at(desk.state, None, at(minutes))


def hospital(desk, minutes):
    """How it stands, how many critical customers are dark, and whether any load is served."""
    shown = scene(desk, minutes)
    (row,) = shown["headline"]["critical"]
    return row["supply"], shown["headline"]["critical_dark"], shown["load"]["served_kw"] > 0


def place(desk, minutes):
    """On the board, and in `status`."""
    row = _mer_row(desk.district, desk.state, "m1", at(minutes))
    return scene(desk, minutes)["fleet"][0]["place"], row[1]


@pytest.mark.parametrize("kind", SERVED)
def test_load_is_lit_from_its_ack_until_that_order_ends_whatever_renews_it(kind):
    district, fault = SERVED[kind]
    desk = Desk(district())
    desk.tell(0, fault)
    assert hospital(desk, 0) == ("ordered", 1, False)
    assert scene(desk, 0)["load"]["ordered_kw"] > 0
    desk.tell(1, desk.ack("m1"))
    assert hospital(desk, 1) == ("mer", 0, True)
    assert scene(desk, 1)["load"]["ordered_kw"] == 0

    first = desk.state.fleet["m1"].command
    end = minute(first.until)
    desk.tell(end - 1)
    assert desk.state.fleet["m1"].command.seq > first.seq
    assert hospital(desk, end - 1) == ("mer", 0, True)
    assert hospital(desk, end + 1) == ("ordered", 1, False)
    desk.tell(end + 1, desk.ack("m1"))
    assert hospital(desk, end + 1) == ("mer", 0, True)


def test_a_serve_after_a_stand_down_needs_its_own_ack():
    desk = Desk(tiny(fleet=[mer(start="b")]))
    desk.tell(0, FAULT)
    desk.tell(1, desk.ack("m1"), "clearance bus=c")
    assert desk.tell(2, "clearance bus=c active=false") == ["m1 serve b 70"]
    assert hospital(desk, 2) == ("ordered", 1, False)


@pytest.mark.parametrize("switching", [False, True])
def test_mers_in_parallel_light_nothing_until_all_have_answered(switching):
    if switching:
        desk = Desk(feeder(generator(kw=130), generator("m2", kw=130), lines=LOCKED))
    else:
        desk = Desk(tiny(fleet=[mer(name, "b", power_kw=35) for name in ("m1", "m2")]))
    desk.tell(0, OUT[1] if switching else FAULT)
    desk.tell(1, desk.ack("m1"))
    assert hospital(desk, 1) == ("ordered", 1, False)
    assert set(scene(desk, 1)["grid"]["supply"]) == {"f", "o"}
    desk.tell(1, desk.ack("m2"))
    assert hospital(desk, 1) == ("mer", 0, True)


@pytest.mark.parametrize("word", ["ack seq=2", "position mer=m1 station=b", fix(2)])
def test_a_truck_is_only_expected_until_something_says_that_it_has_arrived(word):
    desk = Desk(mapped())
    assert place(desk, 0) == ("there", "at grid")
    desk.tell(0, FAULT)
    desk.tell(1, desk.ack("m1"))
    assert place(desk, 1) == ("road", "driving to b")
    assert desk.tell(20) == ["m1 serve b 70"]  # the planner takes it to have arrived
    assert place(desk, 20) == ("expected", "expected at b")
    desk.tell(21, word)
    assert place(desk, 21) == ("there", "at b")


def test_a_truck_that_comes_back_must_be_seen_again_and_one_that_is_stopped_is_away():
    desk = Desk(tiny())
    desk.tell(0, "position mer=m1 station=grid", "pin mer=m1 station=a")
    desk.tell(10, "pin mer=m1 station=grid")
    desk.tell(20)
    assert place(desk, 20) == ("expected", "expected at grid")
    desk.tell(21, "position mer=m1 station=grid", "pin mer=m1 station=c")
    desk.tell(30, "mer mer=m1 in_service=false")
    assert place(desk, 30) == ("away", "away from grid")


def test_a_fix_at_the_station_counts_while_the_truck_is_still_connecting():
    desk = Desk(mapped(fleet=[mer(connect_min=15)]))
    desk.tell(0, FAULT)
    desk.tell(20, fix(2))
    assert desk.state.fleet["m1"].travelling(at(21))
    assert place(desk, 21) == ("there", "at b")


def test_a_state_from_before_arrivals_were_noted_is_read_by_its_arrival_time():
    assert MerState(station="b").arrived
    assert MerState(station="b", arrive=at(0)).expected(at(1))


def test_the_page_says_what_is_not_confirmed(page, tmp_path):
    with ExitStack() as stack:
        rig = Rig(stack, tmp_path, [tiny()])
        room = rig.open(page, "tiny")
        room.tell("position mer=m1 to=b eta_min=10")
        on_the_map(page, "m1, on the way to b")
        assert page.evaluate("live.board.map.marks.at(-1).label") == "m1 heading here"

        room.tell(FAULT)
        with (clock := rig.daemon.setup.clock).still:
            clock.time = at(10)
        on_the_map(page, "m1, expected at b, ordered to serve and not confirmed")
        shows(page, "#critical", "ordered, not confirmed")
        shows(page, "#figures", "Load dark70kW")
        shows(page, "#figures", "Served by MERs0kW70 kW not confirmed")
        shows(page, "#fleet", "Expected at b; no word yet")

        room.tell(f"ack seq={room.state['seq']}")
        on_the_map(page, "m1, serving at b")
        shows(page, "#critical", "lit by a MER")
        shows(page, "#figures", "Load dark0kW")
