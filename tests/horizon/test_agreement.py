"""On seeded random windows, every method and brute force agree, pruned or not."""

import numpy as np
import pytest

from dispatcher.horizon.bounds.lagrangian import LagrangianRelaxation
from dispatcher.horizon.bounds.relaxation import bound_by_relaxing_trips
from dispatcher.horizon.checker import check
from dispatcher.horizon.deadline import Deadline
from dispatcher.horizon.formulations.compact import CompactModel
from dispatcher.horizon.formulations.supply import supply_of
from dispatcher.horizon.formulations.time_expanded import FlowModel, groups_of
from dispatcher.horizon.plan import routes_of
from dispatcher.horizon.planner import make_plan
from dispatcher.horizon.problem import shortlist
from dispatcher.horizon.problem.build import build_window
from dispatcher.horizon.problem.prune import prune
from dispatcher.horizon.search.construction import greedy
from dispatcher.horizon.search.incumbent import Incumbent
from dispatcher.horizon.solution import Options
from dispatcher.horizon.solvers.choice import SolverChoice
from dispatcher.horizon.solvers.highs import Highs
from tests.random_windows import brute_force, random_state, random_window
from tests.support import START, seeds

KINDS = {"paper": {}, "rules": {"rules": True}, "limits": {"rules": True, "limits": True}}


def near(value):
    return pytest.approx(value, rel=1e-5, abs=2e-3)


def whole_flow(window):
    groups = groups_of(window)
    return FlowModel(window, groups, [group.all_arcs() for group in groups])


def optimum(window, model):
    """The model's optimum, which its routes must earn from the checker too."""
    result = Highs().solve(model.program, 60)
    schedule, _ = supply_of(window).value(model.routes(result.values), Highs())
    assert schedule.value == near(result.bound)
    check(window, routes_of(window, schedule))
    return result.bound


def planned(window, method, solver="highs"):
    deadline, options = Deadline(60), Options(method, SolverChoice(solver), 60, gap=1e-7)
    plan = make_plan(window, options, deadline)[1]
    assert not plan.warnings
    return plan


@pytest.mark.parametrize("seed", seeds(range(4), range(4, 12)))
@pytest.mark.parametrize("kind", KINDS)
def test_compact_flow_and_brute_force_agree_pruned_or_not(kind, seed):
    size = {"buses": 4, "spans": 4} if kind == "limits" else {"buses": 5, "spans": 5}
    window = random_window(seed, **size, **KINDS[kind])
    best = brute_force(window)
    for tried in (window, prune(window).window):
        assert optimum(tried, whole_flow(tried)) == near(best)
        assert optimum(tried, CompactModel(tried)) == near(best)
    assert optimum(window, CompactModel(window, tight=False)) == near(best)


@pytest.mark.parametrize("seed", range(100, 106))
@pytest.mark.parametrize("solver", ["highs", "gurobi"])
@pytest.mark.parametrize("method", ["compact", "flow"])
@pytest.mark.parametrize("kind", KINDS)
def test_each_method_proves_the_optimum_on_each_solver(kind, method, solver, seed):
    window = random_window(seed, buses=5, spans=5, **KINDS[kind])
    plan = planned(window, method, solver)
    assert (plan.status, plan.method, plan.solver) == ("optimal", method, solver)
    assert plan.objective == near(optimum(window, whole_flow(window)))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_pruning_drops_stations_and_never_the_optimum(kind):
    dropped = 0
    for seed in range(200, 240):
        window = random_window(seed, buses=9, spans=6, steered=seed % 4 == 0, **KINDS[kind])
        small = prune(window).window
        dropped += len(window.stations) - len(small.stations)
        assert optimum(small, whole_flow(small)) == near(optimum(window, whole_flow(window))), seed
    assert dropped > 20


@pytest.mark.parametrize("kind", KINDS)
def test_cutting_back_dead_ends_keeps_the_optimum(kind, monkeypatch):
    dropped = 0
    for seed in range(300, 320):
        district, state = random_state(seed, buses=12, **KINDS[kind])
        whole = build_window(district, state, START)
        with monkeypatch.context() as patch:
            patch.setattr(shortlist, "ALL_UP_TO", 0)
            short = build_window(district, state, START)
        dropped += len(whole.stations) - len(short.stations)
        assert optimum(short, whole_flow(short)) == near(optimum(whole, whole_flow(whole))), seed
    assert dropped > 5


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_greedy_is_always_valid_and_every_bound_holds(kind):
    for seed in range(400, 430):
        window = random_window(seed, buses=7, spans=7, mers=3, **KINDS[kind])
        schedule = greedy(window, Deadline(60))
        assert check(window, routes_of(window, schedule)) == near(schedule.value)
        best = optimum(window, whole_flow(window))
        incumbent = Incumbent(window, schedule, Highs(), 0)
        bound_by_relaxing_trips(incumbent, groups_of(window), Deadline(60))
        if window.unlimited:
            relaxation = LagrangianRelaxation(window, groups_of(window))
            incumbent.prove(min(relaxation.volume.step(schedule.value).bound for _ in range(30)))
        assert schedule.value - 2e-3 <= best <= incumbent.bound + 2e-3, seed


@pytest.mark.parametrize("seed", seeds([500], range(501, 508)))
def test_prices_prove_the_optimum_of_a_window_too_large_to_list(seed):
    window = random_window(seed, buses=24, spans=24, mers=4, rules=seed % 2 == 1)
    window = prune(window, np.tile(np.arange(24), (1, 1))).window  # keep every station
    plan = planned(window, "flow")
    assert plan.status == "optimal"
    assert plan.objective == near(optimum(window, whole_flow(window)))
