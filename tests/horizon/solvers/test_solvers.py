"""The same promises from both solvers, the licence rules, and what happens when a solver fails."""

import threading
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest

import dispatcher
from dispatcher.horizon import planner
from dispatcher.horizon.solvers import environment, gurobi, licences
from dispatcher.horizon.solvers.base import Infeasible, SolverError
from dispatcher.horizon.solvers.choice import Chosen, SolverChoice, why_highs
from dispatcher.horizon.solvers.environment import SILENT, Access
from dispatcher.horizon.solvers.gurobi import Gurobi
from dispatcher.horizon.solvers.highs import Highs
from dispatcher.horizon.solvers.program import Builder
from dispatcher.orders.replan import Request, replan
from dispatcher.runs import make_options
from tests.live import eventually
from tests.support import START, case, folded, legs, mer, plan, tiny

both = pytest.mark.parametrize("solver", [Highs(), Gurobi()], ids=["highs", "gurobi"])
FAULT = (0, "fault line=a-b eta_min=60")


def knapsack(room=7, size=2):
    model = Builder()
    x = model.columns("x", (size,), upper=3, integer=True)
    model.gain([2, 3], x[:2])
    model.offset = 10
    model.rows("room", (1,), (2, x[None]), upper=room)
    return model.build()


@pytest.fixture
def licensed(monkeypatch):
    def pretend(held):
        monkeypatch.setattr(licences, "probe", lambda _: Access(held))
        licences.monitor.cache_clear()

    yield pretend
    licences.monitor.cache_clear()


@both
def test_an_integer_program_gives_values_and_a_bound(solver):
    result = solver.solve(knapsack(), 10, start=np.array([1.0, 1.0]))
    assert (result.values.round().tolist(), result.bound) == ([0, 3], pytest.approx(19))


@both
def test_a_linear_program_gives_the_gain_from_one_more_unit(solver):
    result = solver.solve(knapsack().relaxed(), 10)
    assert (result.bound, result.duals[0]) == pytest.approx((20, 1))


@both
@pytest.mark.parametrize("integer", [False, True])
def test_each_side_of_each_kind_of_row_holds_and_has_its_dual(solver, integer):
    model = Builder()
    x = model.columns("x", (7,), upper=10, integer=integer)
    model.gain([1, -2, 3, -4, 5, -6, 7], x)
    lower, upper = [-np.inf, 2, 2, 3, -np.inf, 4, -1], [np.inf, 5, 5, 3, 6, np.inf, 11]
    model.rows("row", (7,), (1, x), lower=lower, upper=upper)
    result = solver.solve(model.build(), 10)
    assert result.values == pytest.approx([10, 2, 5, 3, 6, 4, 10])
    assert result.bound == pytest.approx(85)
    assert result.duals == (None if integer else pytest.approx([0, -2, 3, -4, 5, -6, 0]))


@both
def test_a_program_whose_rows_are_all_free_is_solved(solver):
    result = solver.solve(knapsack(room=np.inf).relaxed(), 10)
    assert (result.bound, *result.duals) == pytest.approx((25, 0))


@pytest.mark.parametrize(("rows", "expected"), [(1000, "gurobi"), (1001, "highs")])
def test_a_ranged_row_counts_twice_against_the_bundled_licence(licensed, rows, expected):
    licensed("bundled")
    model, solver = Builder(), Chosen(SolverChoice())
    model.gain(-1, x := model.columns("x", (rows,), upper=9))
    model.rows("range", (rows,), (1, x), lower=1, upper=2)
    assert solver.solve(model.build(), 10).bound == pytest.approx(-rows)
    assert solver.name == expected


@both
def test_an_infeasible_program_raises(solver):
    with pytest.raises(Infeasible):
        solver.solve(knapsack(room=-1), 10)


@both
def test_no_time_gives_no_values_and_no_bound(solver):
    result = solver.solve(knapsack(), 0)
    assert (result.values, result.bound) == (None, np.inf)


@pytest.mark.parametrize(
    ("held", "evaluation", "size", "expected"),
    [
        ("full", False, 2, "gurobi"),
        ("bundled", True, 2000, "gurobi"),
        ("bundled", True, 2001, "highs"),
        ("bundled", False, 2, "highs"),
        ("none", True, 2, "highs"),
    ],
)
def test_auto_follows_the_licence(licensed, held, evaluation, size, expected):
    licensed(held)
    asked = SolverChoice("auto", evaluation)
    solver = Chosen(asked)
    assert solver.solve(knapsack(size=size), 10).bound == pytest.approx(19)
    assert solver.name == expected
    assert (why_highs(asked) is None) == (held == "full")


def test_one_environment_serves_a_whole_solve_and_ends_with_it(monkeypatch):
    steps, optimize = [], Gurobi._optimize

    @contextmanager
    def started(params):
        steps.append("start")
        with environment.started(params) as env:
            yield env
        steps.append("end")

    monkeypatch.setattr(gurobi, "started", started)
    monkeypatch.setattr(Gurobi, "_optimize", lambda *a: steps.append("solve") or optimize(*a))
    district, state = folded(tiny(fleet=[mer(power_kw=60, capacity_kwh=20)]), FAULT)
    options = make_options(district.settings, solver="gurobi")
    assert steps == []
    replan(district, Request(state, START, options, bounding=1))
    assert len(steps) > 4 and steps == ["start", *["solve"] * (len(steps) - 2), "end"]


def test_a_token_that_comes_too_late_is_given_back(monkeypatch):
    answered, closed = threading.Event(), threading.Event()
    late = SimpleNamespace(start=answered.wait, close=closed.set)
    monkeypatch.setattr(environment, "configured", lambda _: late)
    monkeypatch.setattr(environment, "ANSWER_S", 0)
    with pytest.raises(gurobi.Unlicensed, match="no answer"):
        Gurobi().solve(knapsack(), 10)
    answered.set()
    assert closed.wait(30)


def test_no_solve_waits_for_the_licence_to_be_sought_again(monkeypatch):
    answered, monitor = threading.Event(), licences.Monitor(())
    monkeypatch.setattr(licences, "_RETRY_S", 0)
    monkeypatch.setattr(licences, "probe", lambda _: answered.wait(30) and Access("full"))
    monitor.record(SILENT)
    assert [monitor.access(), monitor.access()] == [SILENT, SILENT]
    answered.set()
    eventually(lambda: monitor.access() == Access("full"))


def test_gurobi_takes_parameters_and_names_a_wrong_one():
    assert plan(tiny(), FAULT, solver="gurobi", gurobi_params={"Threads": 1}).solver == "gurobi"
    with pytest.raises(dispatcher.InputError, match="no parameter 'Thredz'"):
        plan(tiny(), FAULT, solver="gurobi", gurobi_params={"Thredz": 1})


def test_a_solver_error_gives_the_greedy_plan_and_a_warning(monkeypatch):
    def broken(*args):
        raise SolverError("it broke")

    monkeypatch.setattr(Highs, "solve", broken)
    made = plan(tiny(), FAULT)
    assert (made.status, made.method, made.bound) == ("fallback", "greedy", None)
    assert legs(made) == ["travel b 1-2", "park b 3-12"]
    assert "it broke" in made.warnings[0]


def test_a_plan_that_fails_the_check_is_never_used(monkeypatch):
    def teleporting(incumbent, *args):
        routes = np.full_like(incumbent.best.routes, incumbent.window.stations.index("b"))
        incumbent.offer(routes, "relaxation")
        return "flow"

    monkeypatch.setattr(planner, "improve", teleporting)
    made = plan(tiny(), FAULT)
    assert (made.status, legs(made)[0]) == ("fallback", "travel b 1-2")


def test_a_time_out_gives_the_best_plan_so_far_and_a_valid_bound():
    district, events, expected = case("town")
    made = dispatcher.plan_window(district, events, solver="highs", time_limit_s=1e-4)
    assert made.status == "feasible"
    assert 0 <= made.objective <= expected["best"] <= made.bound
