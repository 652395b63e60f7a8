"""The search for limited fleets, stopped by patience and not by time, so that it is repeatable."""

import pytest

import dispatcher
from dispatcher.district.index import DistrictIndex
from dispatcher.horizon import compiled
from dispatcher.horizon.bounds.lagrangian import LagrangianRelaxation
from dispatcher.horizon.deadline import Deadline
from dispatcher.horizon.formulations.time_expanded import groups_of
from dispatcher.horizon.planner import make_plan, solve
from dispatcher.horizon.problem.build import build_window
from dispatcher.horizon.search.neighbourhood import NeighbourhoodSearch
from dispatcher.horizon.solution import Options
from dispatcher.horizon.solvers.choice import SolverChoice
from dispatcher.runs import plan_state, state_at
from dispatcher.state.fold import initial_state
from dispatcher.times import after
from tests.support import START, case, folded, mer, tiny


@pytest.mark.parametrize(
    ("name", "patience", "short"),
    [("battery-small", 150, 0.005), ("battery-mid-trip", 100, 0.005), ("battery-town", 15, 0.02)],
)
@pytest.mark.slow
def test_search_comes_near_the_reference_with_a_valid_bound(name, patience, short):
    district, events, expected = case(name)
    indexed = DistrictIndex(district)
    state, now, _ = state_at(indexed, initial_state(indexed), events, None)
    options = Options(solver=SolverChoice("highs"), time_limit_s=600, patience=patience)
    made = plan_state(indexed, state, now, options)
    assert expected["best"] * (1 - short) <= made.objective <= expected["bound"] + 1e-3
    assert made.bound >= expected["best"]


def test_search_ends_on_patience_when_the_objective_is_negative(monkeypatch):
    monkeypatch.setattr(compiled, "is_loaded", lambda: False)
    tries = []
    neighbour = NeighbourhoodSearch._neighbour
    monkeypatch.setattr(
        NeighbourhoodSearch, "_neighbour", lambda *args: tries.append(1) or neighbour(*args)
    )
    rows = (0, "fault line=grid-d eta_min=60"), (0, "position mer=m1 to=c eta_min=30")
    district, state = folded(tiny(fleet=[mer(capacity_kwh=10)]), *rows)
    assert plan_state(district, state, START, Options(patience=5, gap=0)).objective == -3
    assert len(tries) == 5


def test_the_last_windows_prices_open_the_next_with_a_lower_bound():
    district, events, _ = case("town")
    indexed = DistrictIndex(district)
    state, now, _ = state_at(indexed, initial_state(indexed), events, None)
    options = Options(solver=SolverChoice("highs"))
    prices = solve(build_window(indexed, state, now), options, Deadline(60)).prices
    window = build_window(indexed, state, after(now, 10))
    cold, warm = (
        LagrangianRelaxation(window, groups_of(window), last).volume.lowest.bound
        for last in (None, prices)
    )
    assert solve(window, options, Deadline(60)).schedule.value <= warm < cold


def test_a_plan_says_which_part_of_its_method_found_it():
    district, events, _ = case("battery-small")
    made = dispatcher.plan_window(district, events, solver="highs", method="greedy")
    assert (made.method, made.found_by) == ("greedy", "construction")
    index = DistrictIndex(district)
    state, now, _ = state_at(index, initial_state(index), events, None)
    options = Options(solver=SolverChoice("highs"), patience=20)
    searched = make_plan(build_window(index, state, now), options, Deadline(60))[1]
    assert searched.objective > made.objective
    assert (searched.method, searched.found_by) == ("flow", "neighbourhood search")
