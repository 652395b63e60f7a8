"""The functions that `dispatcher` exports."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from os import PathLike
from typing import Any

from dispatcher.district.index import DistrictIndex
from dispatcher.district.model import District
from dispatcher.district.references import link
from dispatcher.horizon.plan import Method, Plan
from dispatcher.horizon.solvers.choice import SolverName
from dispatcher.replay.loop import Replay
from dispatcher.runs import make_options, plan_state, prepare_replay, read_log, state_at
from dispatcher.state import events as event_models
from dispatcher.state.events import Event
from dispatcher.state.fold import initial_state


def read_events(path: str | PathLike[str], district: District) -> list[Event]:
    """The events of a log in order of time. Raises `InputError`, naming the line, for a bad one."""
    indexed = DistrictIndex(district)
    return read_log(path, indexed, initial_state(indexed))


def parse_event(fields: Mapping[str, Any], district: District) -> Event:
    """One event from plain values, such as `{"type": "repair", "line": "713-704", "time": ...}`."""
    return event_models.parse_event(fields, conventions=district.conventions)


def plan_window(
    district: District,
    events: Iterable[Event],
    *,
    at: datetime | None = None,
    method: Method = "auto",
    solver: SolverName = "auto",
    time_limit_s: float | None = None,
    gurobi_params: Mapping[str, object] | None = None,
    tries: int | None = None,
) -> Plan:
    """Plan one window from the events up to `at`, which is the last event's time by default."""
    indexed = DistrictIndex(link(district))
    options = make_options(
        district.settings, method, solver, time_limit_s, gurobi_params, tries=tries
    )
    state, now, refused = state_at(indexed, initial_state(indexed), events, at)
    return plan_state(indexed, state, now, options, refused)


def replay_events(
    district: District,
    events: Iterable[Event],
    *,
    until: datetime | None = None,
    method: Method = "auto",
    solver: SolverName = "auto",
    time_limit_s: float | None = None,
    gurobi_params: Mapping[str, object] | None = None,
    tries: int | None = None,
) -> Replay:
    """Run the rolling loop on a virtual clock, to `until` or else to the last event."""
    options = make_options(
        district.settings, method, solver, time_limit_s, gurobi_params, tries=tries
    )
    loop, end = prepare_replay(DistrictIndex(link(district)), events, until, options)
    return loop.run(end)
