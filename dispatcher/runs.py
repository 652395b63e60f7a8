"""From files and options to one plan or one replay. The API and the command line share this."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from numbers import Integral
from os import PathLike
from typing import get_args

from dispatcher.district.index import DistrictIndex
from dispatcher.district.settings import Settings
from dispatcher.errors import InputError, Refusal
from dispatcher.horizon import compiled
from dispatcher.horizon.deadline import TRY_S
from dispatcher.horizon.plan import Method, Plan
from dispatcher.horizon.planner import make_plan
from dispatcher.horizon.problem.build import build_window
from dispatcher.horizon.solution import Options
from dispatcher.horizon.solvers.choice import SolverChoice, SolverName
from dispatcher.horizon.solvers.environment import configured
from dispatcher.horizon.switching.judge import Checking
from dispatcher.horizon.switching.planner import plan_switching
from dispatcher.horizon.switching.problem import given_problem
from dispatcher.orders.dark import short_of_phases
from dispatcher.powerflow.process import engine_for
from dispatcher.reading.instants import read_instant
from dispatcher.reading.records import at as place
from dispatcher.replay.loop import ReplayLoop
from dispatcher.safety.exposure import Safety
from dispatcher.safety.warnings import standing_warnings
from dispatcher.state.events import Event
from dispatcher.state.fold import apply, in_order
from dispatcher.state.forecast import forecast
from dispatcher.state.grid.live import Live
from dispatcher.state.log import read_rows
from dispatcher.state.model import State
from dispatcher.state.receipts import fold
from dispatcher.times import clock_face, full_date

_MOST_TRIES = 10_000_000


def make_options(
    settings: Settings,
    method: Method = "auto",
    solver: SolverName = "auto",
    time_limit_s: float | None = None,
    gurobi_params: Mapping[str, object] | None = None,
    evaluation: bool = True,
    tries: int | None = None,
) -> Options:
    """With `tries`, each solve has that budget in place of any time limit, and repeats exactly."""
    for name, value, kind in (("method", method, Method), ("solver", solver, SolverName)):
        if value not in get_args(kind):
            raise InputError(f"{name} {value!r} is not one of {', '.join(get_args(kind))}")
    if time_limit_s is not None and not 0 < time_limit_s <= 86_400:
        raise InputError("the time limit must be more than 0 seconds and at most a day")
    whole = isinstance(tries, Integral) and not isinstance(tries, bool)
    if tries is not None and not (whole and 0 < tries <= _MOST_TRIES):
        raise InputError(f"the tries must be a whole number from 1 to {_MOST_TRIES:,}")
    params = tuple((name, str(value)) for name, value in (gurobi_params or {}).items())
    choice = SolverChoice(solver, evaluation, params)
    if solver != "highs":
        configured(params).close()  # a bad parameter is refused now
        choice.access()  # so that the probe is not counted as solving
    if tries is not None:
        return Options(method, choice, int(tries) * TRY_S, settings.gap, counted=True)
    return Options(method, choice, time_limit_s or settings.time_limit_s, settings.gap)


def read_log(
    path: str | PathLike[str],
    district: DistrictIndex,
    state: State,
    default_time: datetime | None = None,
) -> list[Event]:
    """Read a log that follows on from `state`, and check every name in it."""
    rows = read_rows(path, district.file, default_time)
    where = {id(event): row for row, event in rows}
    log = in_order(event for _, event in rows)
    for event in log:
        with place(path), place(where[id(event)]):
            try:
                state = apply(district, state, event).but(doubts=())
            except Refusal:  # this depends on the commands given, so it is for the loop to judge
                continue
    return log


def state_at(
    district: DistrictIndex, state: State, events: Iterable[Event], at: datetime | None
) -> tuple[State, datetime, list[str]]:
    """The state after the events up to a time, that time, and a line for each event in doubt."""
    log = in_order(events)
    if at is None and not log:
        raise InputError("there are no events, so give the time to plan at")
    now = read_instant(at, district.conventions) if at else max(event.time for event in log)
    state, refused = fold(district, state, (event for event in log if event.time <= now))
    lines = [
        f"Refused the {event.type} of {clock_face(event.time, district.zone, now)}: {why}"
        for event, why in refused
    ]
    return state.but(doubts=()), now, [*lines, *(doubt.message for doubt in state.doubts)]


def plan_state(
    district: DistrictIndex,
    state: State,
    now: datetime,
    options: Options,
    warnings: Iterable[str] = (),
) -> Plan:
    if engine := engine_for(district):
        engine.start()
    compiled.load_for(district, state, once=True)
    deadline = options.begin()
    if district.settings.switching:
        problem = given_problem(district, state, now, Checking(engine))
        plan = plan_switching(problem, options, deadline)[1]
    else:
        plan = make_plan(build_window(district, state, now), options, deadline)[1]
    short = short_of_phases(forecast(district, state, now), plan) if district.grid.phases else ()
    dangers = (
        _dangers(Safety(Live(district, state, now))) if state.clearances or state.suspects else ()
    )
    return plan.but(warnings=(*warnings, *plan.warnings, *dangers, *map(str, short)))


def _dangers(safety: Safety) -> list[str]:
    """What the loop would say of the crews and the suspect lines, which one plan cannot show."""
    alerts = (alert for _, alert in standing_warnings(safety))
    return [a.message for a in alerts if a.kind in ("clearance", "suspect") and a.rank != "notice"]


def prepare_replay(
    district: DistrictIndex,
    events: Iterable[Event],
    until: datetime | None,
    options: Options,
    two_stage: bool = False,
) -> tuple[ReplayLoop, datetime]:
    log = in_order(events)
    if not log:
        raise InputError("there are no events to replay")
    end = read_instant(until, district.conventions) if until else max(event.time for event in log)
    if end < log[0].time:
        when = full_date(end, district.zone)
        raise InputError(f"the replay would end at {when}, before its first event")
    return ReplayLoop(district, log, log[0].time, options, two_stage), end
