"""The two policies that plan once: at the start as the paper does, and with perfect foresight."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dispatcher.arrays import Floats
from dispatcher.district.index import DistrictIndex
from dispatcher.district.islands import Islands
from dispatcher.horizon.plan import Plan
from dispatcher.horizon.planner import bounded, checked, solve
from dispatcher.horizon.problem.build import window_over
from dispatcher.horizon.problem.window import Window
from dispatcher.horizon.solution import Options
from dispatcher.orders.situation import Situation
from dispatcher.replay.truck import SimulatedMer
from dispatcher.runs import plan_state
from dispatcher.state.fold import initial_state
from dispatcher.state.forecast import forecast
from dispatcher.state.model import Outage, RoadState
from dispatcher.state.receipts import fold
from dispatcher.study.board import Board
from dispatcher.study.field import Step
from dispatcher.study.storms import START, Storm
from dispatcher.times import after, minutes_between

_PATIENCE = 1_000  # so that the search for a limited fleet uses its time
_BOUND_S = 120


class Script:
    """Trucks keep to a plan's timetable as well as they can.

    Crews are not blind: one that has no planned work left serves whatever is dark where it stands.
    """

    def __init__(self, plan: Plan, tick_min: float) -> None:
        self._plan, self._hours = plan, tick_min / 60

    def __call__(self, situation: Situation, trucks: dict[str, SimulatedMer]) -> Iterator[Step]:
        board, plan = Board(situation, trucks, self._hours), self._plan
        span = min(
            int(minutes_between(plan.time, situation.now) / plan.span_min + 1e-9), plan.spans - 1
        )
        idle = []
        for route in plan.routes:
            truck = trucks[route.mer]
            leg = next(leg for leg in route.legs if leg.last > span)
            power = [
                kw for leg in route.legs for kw in leg.power_kw or [0] * (leg.last - leg.first + 1)
            ]
            if not truck.parked(situation.now):
                continue
            if leg.station != truck.station:
                yield route.mer, "go", leg.station, 0
            elif power[span] < 0 and (kw := board.charge(truck, -power[span])):
                yield route.mer, "charge", truck.station, kw
            elif power[span] > 0 and (kw := board.serve(truck, _ration(truck, power[span]))):
                yield route.mer, "serve", truck.station, kw
            else:
                idle.append((truck, truck.mer.capacity_kwh is None or max(power[span:]) <= 0))
        for truck, may_serve in idle:
            kw = board.serve(truck) if may_serve else 0
            yield truck.mer.id, "serve" if kw else "standby", truck.station, kw


def _ration(truck: SimulatedMer, planned_kw: float) -> float:
    """A MER that cannot run out has no reason to hold back when more is dark than was planned."""
    return math.inf if truck.mer.capacity_kwh is None else planned_kw


def first_plan(district: DistrictIndex, storm: Storm, options: Options) -> Plan:
    """One plan for the whole storm, from what is known at its start."""
    district = _rescaled(district, district.settings.span_min, storm)
    state, _ = fold(district, initial_state(district), (e for e in storm.events if e.time == START))
    return plan_state(district, state, START, replace(options, patience=_PATIENCE))


def foresight(district: DistrictIndex, storm: Storm, options: Options) -> Plan:
    """The best plan found knowing everything, with a bound on the weighted kWh of any policy."""
    window, deadline = _true_window(district, storm), options.begin()
    solution = solve(window, replace(options, method="flow", patience=_PATIENCE), deadline)
    # A policy may change power within a tick, which the relaxations allow for.
    if not window.unlimited and solution.bound is not None:
        free = _true_window(_run_freely(district), storm)
        solution = bounded(free, solution, options, deadline.another(_BOUND_S))
    return checked(window, solution, options.gap, deadline)[1]


def _run_freely(district: DistrictIndex) -> DistrictIndex:
    """With no minimum load or idle burn, which a policy can partly escape within a tick."""
    free = {"min_kw": 0, "idle_kwh_per_h": 0}
    fleet = tuple(mer.model_copy(update=free) for mer in district.file.fleet)
    return DistrictIndex(district.file.model_copy(update={"fleet": fleet}))


def _rescaled(district: DistrictIndex, span_min: float, storm: Storm) -> DistrictIndex:
    settings = district.settings.model_copy(
        update={"span_min": span_min, "horizon_min": storm.length_min}
    )
    return DistrictIndex(district.file.model_copy(update={"settings": settings}))


def _true_window(district: DistrictIndex, storm: Storm) -> Window:
    """Faults begin as well as end within it. Travel is free, as it is in the score."""
    district = _rescaled(district, storm.tick_min, storm)
    roads = district.roads.links.names.ids
    state = initial_state(district).but(
        faults={outage.line: Outage(since=START, eta=storm.end) for outage in storm.outages},
        roads={roads[road]: RoadState(factor=factor) for road, factor in storm.slow_roads},
    )
    view = forecast(district, state, START, district.settings.spans, storm.tick_min)
    steps = [
        view.sections.islands(1, [int(o.begins <= minute < o.ends) for o in storm.outages], {}, [])
        for minute in range(0, storm.length_min, storm.tick_min)
    ]
    islands = Islands.stacked(steps)
    loads = view.sections.loads
    kw = loads.kw * _metered_factors(district, storm)[:, loads.profile]
    window = window_over(replace(view, islands=islands, kw=kw), state, START)
    return replace(window, vehicles=tuple(replace(v, travel_cost=0) for v in window.vehicles))


def _metered_factors(district: DistrictIndex, storm: Storm) -> Floats:
    """Each profile in each tick, no lower than the simulator can meter it.

    It holds a reading until the minute ends, so a profile that steps within a minute counts at
    the higher of its two values.
    """
    early, late = (
        np.vstack(
            [
                district.grid.load_factors(after(START, m + into), 1e-6, 1)
                for m in range(storm.length_min)
            ]
        )
        for into in (0, 0.9999)
    )
    factors: Floats = (
        np.maximum(early, late).reshape(-1, storm.tick_min, early.shape[1]).mean(axis=1)
    )
    return factors
