"""Islands and travel times."""

import math

import pytest

import dispatcher
from dispatcher.district.index import DistrictIndex
from dispatcher.horizon.problem import shortlist
from dispatcher.horizon.problem.build import build_window
from dispatcher.state.forecast import forecast
from tests.support import START, folded, mer, plan, tiny, tiny_data

TIE = {"id": "tie", "from": "c", "to": "d"}


def dark_kw(data, *texts):
    district, state = folded(dispatcher.parse_district(data), *((0, text) for text in texts))
    view = forecast(district, state, START, spans=3, span_min=10)
    return [view.dark_kw(span) for span in range(3)]


def test_a_line_is_out_in_every_span_that_starts_before_its_estimate():
    assert dark_kw(tiny_data(), "fault line=a-b eta_min=10") == [70, 0, 0]
    assert dark_kw(tiny_data(), "fault line=a-b eta_min=10.1") == [70, 70, 0]


def test_a_loop_feeds_round_one_fault_but_not_two():
    data = tiny_data()
    data["lines"].append(TIE)
    assert dark_kw(data, "fault line=a-b") == [0, 0, 0]
    assert dark_kw(data, "fault line=a-b", "fault line=grid-d eta_min=20") == [270, 270, 0]


def test_an_open_tie_feeds_nothing_until_it_is_closed():
    data = tiny_data()
    data["lines"].append({**TIE, "open": True})
    assert dark_kw(data, "fault line=a-b") == [70] * 3
    assert dark_kw(data, "fault line=a-b", "switch line=tie open=no") == [0] * 3


def test_a_second_source_feeds_its_side_until_it_is_lost():
    data = tiny_data()
    data["buses"][3]["source"] = True
    assert dark_kw(data, "fault line=a-b") == [0] * 3
    assert dark_kw(data, "fault line=a-b", "source bus=c available=0 eta_min=15") == [70, 70, 0]


def test_a_trip_is_the_shortest_drive_plus_handling_at_the_mers_own_speed():
    roads = [
        {"from": "grid", "to": "corner", "length_m": 1000},
        {"from": "corner", "to": "b", "minutes": 7, "one_way": True},
        {"from": "corner", "to": "b", "minutes": 9, "one_way": True},
        {"from": "grid", "to": "b", "minutes": 30},
    ]
    fleet = [mer("m1", connect_min=2, disconnect_min=1), mer("m2", speed_kmh=60)]
    district = DistrictIndex(tiny(roads=roads, fleet=fleet))
    slow, fast = district.file.fleet
    assert district.trip_min(slow, "grid", "b", ()) == pytest.approx(20)
    assert district.trip_min(fast, "grid", "b", ()) == pytest.approx(8)
    assert district.trip_min(fast, "b", "grid", ()) == pytest.approx(30)
    assert district.trip_min(fast, "grid", "c", ()) == math.inf
    trips = [v.trips[0, 2] for v in build_window(*folded(district.file), START).vehicles]
    assert trips == [2, 1]


def feeder(buses, branching):
    """A chain, or a binary tree, of 1 kW buses with a station at each."""
    lines = [
        {"id": f"l{n}", "from": str((n - 1) // branching), "to": str(n), "length_m": 1}
        for n in range(1, buses)
    ]
    data = [{"id": str(n), "load_kw": 1, "source": n == 0} for n in range(buses)]
    return dispatcher.parse_district(
        {"name": "big", "buses": data, "lines": lines, "fleet": [mer(start="0")]}
    )


def test_a_large_district_with_no_stations_listed_plans_over_a_few():
    district, fault = feeder(20_000, 2), (0, "fault line=l1 eta_min=60")
    assert len(build_window(*folded(district, fault), START).stations) < 10
    assert plan(district, fault).status == "optimal"


def test_a_plan_over_thinned_stations_claims_no_bound(monkeypatch):
    monkeypatch.setattr(shortlist, "MOST", 20)
    made = plan(feeder(700, 1), (0, "fault line=l1 eta_min=60"), (0, "fault line=l690 eta_min=60"))
    assert (made.status, made.bound) == ("feasible", None)
    assert made.objective == pytest.approx(689 * 5 / 6 - 1)
