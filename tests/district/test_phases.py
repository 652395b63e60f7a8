"""What is dark, and what may feed it, phase by phase."""

import networkx as nx
import pytest

import dispatcher
from dispatcher.district.wiring import Wiring
from dispatcher.errors import InputError
from dispatcher.service.doctor import check_district
from dispatcher.state.forecast import forecast
from tests.random_feeders import random_faults, random_feeder, with_phases
from tests.support import START, folded, legs, plan, replay
from tests.switched import NO_TIE, OUT, Desk, feeder, generator

TRUCK = {"id": "m1", "start": "s", "speed_kmh": 30}


def district(lines, buses, **keys):
    """A line is `id from to phases`. The source is s."""
    drawn = [dict(zip(("id", "from", "to", "phases"), n.split(), strict=True)) for n in lines]
    return dispatcher.parse_district(
        {
            "name": "phased",
            "buses": [{"id": "s", "source": True}, *({"id": k} | v for k, v in buses.items())],
            "lines": [line | {"length_m": 1000} for line in drawn],
            "fleet": [TRUCK],
            **keys,
        }
    )


def side_by_side():
    mixed = {"load_kw": 600, "phase_kw": {"a": 100, "b": 200, "c": 300}}
    return district(["la s b a", "lb s b b", "lc s b c"], {"b": mixed})


def dark_kw(district, *lines):
    return forecast(*folded(district, *((0, f"fault line={n}") for n in lines)), START).dark_kw()


def test_a_fault_on_one_of_three_lines_side_by_side_darkens_its_phase():
    found = [dark_kw(side_by_side(), *lines) for lines in (["lc"], ["la", "lb"], [])]
    assert found == pytest.approx([300, 300, 0])


def test_no_mer_joins_lines_on_which_a_phase_is_live_and_the_plan_says_why():
    fault = 0, "fault line=lc eta_min=120"
    made, result = plan(side_by_side(), fault), replay(side_by_side(), fault, until=60)
    assert made.objective == 0
    assert "300 kW" in made.warnings[0] and "another is live" in made.warnings[0]
    assert (result.commands, result.unserved_kwh) == ((), pytest.approx(300))
    assert [alert.kind for alert in result.alerts] == ["dark"]


def test_a_ring_closed_on_one_phase_feeds_only_that_phase():
    buses = {"x": {"load_kw": 90, "phase_kw": {"a": 10, "ab": 30, "abc": 50}}, "y": {}}
    ring = district(["sx s x abc", "sy s y abc", "yx y x a"], buses)
    assert dark_kw(ring, "sx") == pytest.approx(80)


def test_a_mer_passes_a_nearer_station_that_lacks_a_phase():
    buses = {"spur": {"load_kw": 10}, "far": {"load_kw": 100}, "mid": {}}
    lines = ["out s mid abc", "on mid far abc", "tap far spur b"]
    roads = [{"from": "s", "to": "spur", "minutes": 10}, {"from": "s", "to": "far", "minutes": 30}]
    made = plan(district(lines, buses, roads=roads), (0, "fault line=out eta_min=120"))
    assert legs(made)[0] == "travel far 1-3"
    made = plan(district(lines, buses, roads=roads), (0, "fault line=tap eta_min=120"))
    assert legs(made)[0] == "travel spur 1-1"


def test_check_names_load_whose_phase_no_line_brings():
    wrong = district(["l s x a"], {"x": {"load_kw": 5, "phases": "C-N"}})
    (found,) = (f.found for f in check_district(folded(wrong)[0]) if f.subject == "phases")
    assert found == "5 kW needs a phase that no line brings, at x"


@pytest.mark.parametrize("phases", ["3", "d", "n", 1])
def test_what_is_not_plainly_a_set_of_phases_is_refused(phases):
    with pytest.raises(InputError, match="letters a, b and c"):
        district(["l s x a"], {"x": {"phases": phases}})


@pytest.mark.parametrize("seed", range(30))
def test_the_forecast_and_the_checker_agree_with_a_walk_along_each_phase(seed):
    file = with_phases(seed, random_feeder(seed, buses=12, plain=True))
    index, state = folded(file, *random_faults(seed, file))
    closed = [line for line in file.lines if not line.open and line.id not in state.faults]
    live = {}
    for phase in "abc":
        graph = nx.Graph([(line.from_, line.to) for line in closed if phase in line.phases])
        graph.add_node("b0")
        live[phase] = nx.node_connected_component(graph, "b0")
    dark = 0
    for bus in file.buses:
        own = {p for n in file.lines if bus.id in (n.from_, n.to) and not n.open for p in n.phases}
        shares = bus.phase_kw or {"".join(own): 1}
        short = (kw for key, kw in shares.items() if any(bus.id not in live[p] for p in key))
        dark += bus.load_kw * sum(short) / sum(shares.values())
    wiring = Wiring(index.drawing, index.drawing.normal, state.faults, ())
    assert forecast(index, state, START).dark_kw() == pytest.approx(dark)
    assert index.grid.load_kw @ (1 - wiring.lit) == pytest.approx(dark)


def test_a_tie_that_lacks_a_phase_is_not_closed():
    assert plan(feeder(lines={"tie": {"phases": "a"}}), OUT).switching == ()
    lateral = feeder(lines={"tie": {"phases": "a"}, "bc": {"phases": "a"}})
    assert [move.line for move in plan(lateral, OUT).switching] == ["bc", "tie"]


def ganged(name, *fleet, lines=None, **keys):
    """The switched feeder, with one of its lines as three."""
    data = feeder(*fleet, lines=lines, **keys).as_data()
    (line,) = (line for line in data["lines"] if line["id"] == name)
    data["lines"].remove(line)
    data["lines"] += [line | {"id": f"{name}-{phase}", "phases": phase} for phase in "abc"]
    return dispatcher.parse_district(data)


def report(way, *lines):
    return [f"switch line={line} open={way == 'open'}" for line in lines]


def test_switches_side_by_side_are_ordered_together_and_all_waited_for():
    desk = Desk(ganged("bc"))
    assert desk.tell(0, OUT[1]) == ["open bc-a", "open bc-b", "open bc-c"]
    assert desk.batch.steps[0].reason.endswith("Operate it as one with bc-b and bc-c.")
    assert desk.tell(1, *report("open", "bc-a", "bc-c")) == []
    assert desk.tell(2, *report("open", "bc-b")) == ["close tie"]


def test_when_one_of_them_will_not_close_the_others_are_opened_again():
    desk = Desk(ganged("tie"))
    assert desk.tell(0, "fault line=bc eta_min=600") == [f"close tie-{p}" for p in "abc"]
    assert desk.tell(1, *report("closed", "tie-a", "tie-b")) == []
    assert desk.tell(2, "decline step=3") == ["open tie-a", "open tie-b"]


def test_a_lateral_whose_phase_is_lost_is_opened_and_served():
    lines = NO_TIE | {"ab": {"phases": "c"}, "bc": {"phases": "c"}}
    desk = Desk(ganged("grid-a", generator(), lines=lines))
    assert desk.tell(0, "fault line=grid-a-c eta_min=600") == ["open ab"]
    assert desk.tell(1, *report("open", "ab")) == ["m1 serve hub 140"]


def test_a_site_that_has_lost_a_phase_is_served_behind_its_transfer_switch():
    desk = Desk(ganged("grid-a", generator(start="site"), lines=NO_TIE))
    assert desk.tell(0, "fault line=grid-a-c eta_min=600") == ["m1 serve site 60"]
    assert desk.tell(5, "repair line=grid-a-c", solve=False) == ["m1 standby site"]


def test_when_one_is_declined_before_any_has_moved_the_others_are_withdrawn():
    desk = Desk(ganged("tie", operate_min=30))
    assert len(desk.tell(0, "fault line=bc eta_min=600")) == 3
    assert desk.tell(2, "decline step=2") == ["withdraw tie-a", "withdraw tie-c"]
