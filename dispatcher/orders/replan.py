"""One solve of the rolling loop. It reads only its arguments, so it can run in another process."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial

from dispatcher.arrays import Ints
from dispatcher.district.flows import Engine
from dispatcher.district.index import DistrictIndex
from dispatcher.horizon.deadline import Deadline
from dispatcher.horizon.plan import Plan
from dispatcher.horizon.planner import checked, make_plan
from dispatcher.horizon.problem.rolling import rolling_window
from dispatcher.horizon.problem.routes import idle, lay, trips_of
from dispatcher.horizon.problem.window import Window
from dispatcher.horizon.search.incumbent import PriceList
from dispatcher.horizon.solution import Options, Steering
from dispatcher.horizon.solvers.gurobi import one_environment
from dispatcher.horizon.switching.carrying import as_planned
from dispatcher.horizon.switching.causes import cause_of, danger_of
from dispatcher.horizon.switching.judge import Checking
from dispatcher.horizon.switching.planner import plan_switching
from dispatcher.horizon.switching.problem import rolling_problem
from dispatcher.horizon.switching.verdicts import Memory
from dispatcher.orders.dark import DarkIsland, left_dark
from dispatcher.orders.divert import best_diversion
from dispatcher.orders.situation import Situation
from dispatcher.orders.switching.intent import Intent, intent_of
from dispatcher.orders.switching.staging import staged
from dispatcher.orders.turning import as_if_stopped, freed
from dispatcher.state.model import Move, State
from dispatcher.times import after, spans_until

_ALL_BUT_DUE = 0.1  # of a span
Moves = Mapping[str, tuple[Move, ...]]


@dataclass(frozen=True)
class Request:
    state: State
    now: datetime
    options: Options
    thorough: bool = False  # it follows a first answer that was not proven
    hint: "Reply | None" = None  # a thorough answer that came too late to be used
    prices: PriceList | None = None  # from the last reply
    last: Plan | None = None  # the plan to go on from
    bounding: float = 0  # share of any time left over that goes to bounding a limited fleet's plan
    checks: bool = True  # it waits for the power flow, if the district has a model
    flows: Memory | None = None  # from the last reply

    @property
    def just_sent(self) -> set[str]:
        """The MERs that the first answer sent off. A thorough one has no news to turn them on."""
        if not (self.thorough and self.last):
            return set()
        fleet, since = self.state.fleet.items(), self.last.time
        return {mer for mer, unit in fleet if unit.departed and unit.departed >= since}


@dataclass(frozen=True)
class Reply:
    plan: Plan
    moves: Moves
    proven: bool
    dark: tuple[DarkIsland, ...] = ()
    diverted: Mapping[str, tuple[str, float]] = field(default_factory=dict)  # MER: station, gain
    prices: PriceList | None = None
    turned: tuple[str, ...] = ()  # MERs on the road whose trip the plan gives up
    intent: Intent | None = None  # with switching
    flows: Memory | None = None  # with a model
    awaits_check: bool = False  # it answers a breach, and was made without the power flow
    unchecked: str | None = None  # the warning, if the power flow has failed
    unsound: str | None = None  # how what a tie feeds now fails it, if it does


@one_environment()
def replan(district: DistrictIndex, request: Request, engine: Engine | None = None) -> Reply:
    state, now, options = request.state, request.now, request.options
    deadline = options.begin()
    if district.settings.switching:
        return _with_switching(district, request, engine, deadline)
    diverted, bound = {}, request.just_sent
    if not options.failure and (
        found := best_diversion(district, state, now, options, deadline, bound)
    ):
        state, mer, gain = found
        diverted[mer] = state.fleet[mer].station, gain
    free = freed(Situation(district, state, now), {*bound, *diverted})
    state = as_if_stopped(Situation(district, state, now), free)

    window = rolling_window(district, state, now)
    planned = {mer: unit.moves for mer, unit in state.fleet.items()}
    hinted = request.hint.moves if request.hint else None
    starts = [_laid(window, moves) for moves in (planned, hinted) if moves]
    settings = district.settings
    steering = Steering(
        starts,
        request.prices,
        settings.change_threshold_kwh,
        settings.gather_idle,
        request.bounding,
    )
    solution, plan = make_plan(window, options, deadline, steering)
    if solution.refused and diverted:  # the turn was made for the plan that was refused
        state, window, diverted = request.state, rolling_window(district, request.state, now), {}
        solution = replace(solution, schedule=idle(window))
        solution, plan = checked(window, solution, options.gap, deadline)
    moves, turned = _moves(window, solution.schedule.routes, planned, free)
    dark = left_dark(district, state, window, plan)
    return Reply(plan, moves, solution.proven, dark, diverted, solution.prices, turned)


def _with_switching(
    district: DistrictIndex, request: Request, engine: Engine | None, deadline: Deadline
) -> Reply:
    situation = Situation(district, request.state, request.now)
    free = freed(situation, request.just_sent)
    state = as_if_stopped(situation, free)
    failure = None if engine else request.options.failure or "no engine was started"
    checking = Checking(engine, request.flows, failure)
    if not request.checks:
        checking = Checking(memory=request.flows)
    problem = rolling_problem(district, state, request.now, checking)
    planned = {mer: unit.moves for mer, unit in state.fleet.items()}
    earlier = [(request.last, planned)] if request.last else []
    earlier += [(request.hint.plan, dict(request.hint.moves))] if request.hint else []
    last = [
        as_planned(problem, plan, _laid(problem.window, moves), early)
        for plan, moves in earlier
        for early in (0, 1)  # trips are rounded up to spans, so a MER may well arrive one early
    ]
    draft, plan = plan_switching(problem, request.options, deadline, last)
    moves, turned = _moves(problem.window, draft.routes, planned, free)
    intent = staged(problem, intent_of(district, state, request.now, plan))
    switched = state.but(switched=intent.switched)
    causes = partial(cause_of, problem), partial(danger_of, problem)
    dark = left_dark(district, switched, problem.window, plan, *causes)
    reply = Reply(plan, moves, not problem.epochs[0].dark, dark, turned=turned, intent=intent)
    if (judge := problem.judge) is None:
        return reply
    verdict = judge.on_the_ties(problem.epochs[0], problem.outlook.live.circuit)
    unsound = verdict.detail if verdict and verdict.cause else None
    reply = replace(reply, flows=judge.memory, awaits_check=not request.checks)
    return replace(reply, unchecked=judge.warning, unsound=unsound)


def _moves(
    window: Window, routes: Ints, planned: Moves, free: Mapping[str, str]
) -> tuple[Moves, tuple[str, ...]]:
    """The moves still to be made, and the MERs that were `free` to give up their trip and do."""
    moves = _timed(window, routes, planned)
    going_on = {
        m for m, to in free.items() if moves[m][:1] == (Move(depart=window.time, station=to),)
    }
    coming = {mer: own[1:] if mer in going_on else own for mer, own in moves.items()}
    return coming, tuple(mer for mer in free if mer not in going_on)


def _first_span(window: Window, move: Move) -> int:
    """A departure rounds up to this window's spans, as estimates do, unless it is all but due."""
    return spans_until(
        after(window.time, _ALL_BUT_DUE * window.span_min), move.depart, window.span_min
    )


def _laid(window: Window, moves: Moves) -> Ints:
    """Timed moves as routes of this window."""
    index = {name: number for number, name in enumerate(window.stations)}
    routes = window.resting.copy()
    for j, vehicle in enumerate(window.vehicles):
        known = [move for move in moves.get(vehicle.id, ()) if move.station in index]
        if known:
            trips = [(_first_span(window, m), index[m.station]) for m in known]
            routes[j] = lay(vehicle, trips, window.spans)
    return routes


def _timed(window: Window, routes: Ints, before: Moves) -> Moves:
    """Routes as timed moves. One that was already planned keeps its time, off the grid or not."""
    moves = {}
    for vehicle, route in zip(window.vehicles, routes, strict=True):
        known = {
            (_first_span(window, move), move.station): move.depart
            for move in before.get(vehicle.id, ())
        }
        under_way = max(vehicle.residual - 1, 0)
        timed = []
        for first, number in trips_of(
            replace(vehicle, committed=vehicle.committed[:under_way]), route
        ):
            station, on_grid = window.stations[number], after(window.time, first * window.span_min)
            depart = known.get((first, station), on_grid) if first else window.time
            timed.append(Move(depart=depart, station=station))
        moves[vehicle.id] = tuple(timed)
    return moves
