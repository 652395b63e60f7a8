"""A false bound is dropped and reported, and nothing is kept of a plan that the checker refuses."""

from dataclasses import replace

import pytest

import dispatcher
from dispatcher.horizon import planner
from dispatcher.horizon.deadline import Deadline
from dispatcher.horizon.problem.build import build_window
from dispatcher.horizon.search.incumbent import Incumbent
from dispatcher.horizon.solution import _FALSE_BOUND
from dispatcher.horizon.tuning import Tuning
from dispatcher.orders.replan import Request, replan
from dispatcher.runs import make_options
from tests.random_windows import random_window
from tests.support import START, at, folded, latitude, legs, mapped, mer, replay, tiny

FAULT = (0, "fault line=a-b eta_min=60")
OPTIONS = make_options(tiny().settings, solver="highs")


def halve_bounds(monkeypatch):
    prove, ceiling = Incumbent.prove, dispatcher.horizon.search.incumbent.ceiling
    monkeypatch.setattr(Incumbent, "prove", lambda self, bound: prove(self, bound / 2))
    monkeypatch.setattr(
        "dispatcher.horizon.search.incumbent.ceiling", lambda window: ceiling(window) / 2
    )


def planned(window, method):
    options = replace(OPTIONS, method=method, tuning=Tuning(compact_patience=1))
    return planner.make_plan(window, options, Deadline(60))[1]


@pytest.mark.parametrize("method", ["auto", "compact", "flow"])
@pytest.mark.parametrize("size", [(1, 6, 6, 3), (19, 16, 16, 3)], ids=["listed", "priced"])
def test_a_false_bound_is_dropped_and_does_not_end_the_search(monkeypatch, size, method):
    seed, buses, spans, mers = size
    window = random_window(seed, buses=buses, spans=spans, mers=mers)
    best = planned(window, "flow")
    assert best.status == "optimal"
    assert planned(window, "greedy").objective < 0.99 * best.objective
    halve_bounds(monkeypatch)
    made = planned(window, method)
    assert (made.status, made.bound) == ("feasible", None)
    assert made.objective == pytest.approx(best.objective)
    assert made.warnings == (_FALSE_BOUND,)


def test_a_false_bound_raises_one_alert_however_many_plans_it_spoils(monkeypatch):
    halve_bounds(monkeypatch)
    result = replay(tiny(), FAULT, until=40)
    assert result.solves > 1
    assert [a.message for a in result.alerts if a.kind == "solver"] == [_FALSE_BOUND]


@pytest.mark.parametrize(("short", "status"), [(1e-5, "optimal"), (0.01, "feasible")])
def test_only_rounding_is_made_up_in_a_bound(short, status):
    window, deadline = build_window(*folded(tiny(), FAULT), START), Deadline(60)
    solution = planner.solve(window, OPTIONS, deadline)
    solution = replace(solution, bound=solution.schedule.value - short)
    solution, made = planner.checked(window, solution, OPTIONS.gap, deadline)
    assert (made.status, solution.proven) == (status, status == "optimal")
    assert made.bound == (made.objective if status == "optimal" else None)


def test_a_false_bound_from_the_relaxation_is_dropped_too(monkeypatch):
    monkeypatch.setattr(planner, "bound_only", lambda found, *_: found.prove(1))
    fleet = [mer(power_kw=60, capacity_kwh=20)]
    district, state = folded(tiny(fleet=fleet), FAULT)
    reply = replan(district, Request(state, START, replace(OPTIONS, patience=1), bounding=1))
    assert (reply.plan.bound, reply.plan.warnings) == (None, (_FALSE_BOUND,))


def overfeed(monkeypatch):
    """Spoil the loop's schedule after the planner's own check."""

    sound = planner.solve

    def solve(*arguments):
        found = sound(*arguments)
        return replace(found, schedule=replace(found.schedule, power=found.schedule.power + 1e4))

    monkeypatch.setattr(planner, "solve", solve)


def test_a_refused_plan_leaves_no_move_no_proof_and_no_bound(monkeypatch):
    district, state = folded(tiny(), FAULT)
    sound = replan(district, request := Request(state, START, OPTIONS))
    assert sound.proven and sound.moves["m1"]
    overfeed(monkeypatch)
    reply = replan(district, request)
    assert (reply.moves, reply.proven, reply.plan.bound) == ({"m1": ()}, False, None)
    assert (reply.plan.status, legs(reply.plan)) == ("fallback", ["park grid 1-12"])
    assert "stands by" in reply.plan.warnings[0]


def test_a_refused_plan_turns_no_mer_round(monkeypatch):
    district, state = folded(
        mapped({"divert": True}),
        (0, "position mer=m1 to=d eta_min=10"),
        (2, f"position mer=m1 lat={latitude(-0.2)} lon=10"),
        (3, "fault line=a-b eta_min=110"),
    )
    request = Request(state, at(3), OPTIONS)
    assert replan(district, request).diverted["m1"][0] == "b"
    overfeed(monkeypatch)
    reply = replan(district, request)
    assert (reply.diverted, legs(reply.plan)) == ({}, ["travel d 1-1", "park d 2-12"])
