"""How faults, repairs and lost sources change the state, in whatever order they arrive.

An outage is worked out afresh from the reports that are dated after its subject's last repair, so
it does not matter which of them came first.
"""

from datetime import datetime, timedelta
from typing import Any

from dispatcher import limits
from dispatcher.district.index import DistrictIndex
from dispatcher.errors import InputError
from dispatcher.state import events
from dispatcher.state.grid.names import named_line
from dispatcher.state.model import Outage, OutageReport, State
from dispatcher.state.stamps import outdated, put, revise
from dispatcher.times import after, clock_face

_REPORTS = 12  # kept for each outage, since a feed may repeat it every minute for days
_LONGEST = timedelta(days=3_650)
_CLOCK_DOUBT = timedelta(minutes=1)  # two senders' clocks may differ by less than this unnoticed
_FIELD = {"line": "faults", "source": "lost_sources"}
_FLAGS = ("cut_clear", "ready")


def fault(district: DistrictIndex, state: State, event: events.Fault) -> State:
    line, state = named_line(district, state, event.line)
    state = _reported_out(district, state, "line", line, event)
    limits.within(len(state.faults), limits.FAULTS, "lines out at once")
    return state


def repair(district: DistrictIndex, state: State, event: events.Repair) -> State:
    line, state = named_line(district, state, event.line)
    return _reported_back(district, state, "line", line, event.time)


def source(district: DistrictIndex, state: State, event: events.Source) -> State:
    bus = district.grid.buses.resolve(event.bus)
    if district.grid.buses.index[bus] not in district.grid.sources:
        sources = ", ".join(district.grid.buses.ids[b] for b in district.grid.sources[:10])
        raise InputError(f"bus {bus!r} is not a source; the sources are {sources or 'none'}")
    if event.available:
        return _reported_back(district, state, "source", bus, event.time)
    return _reported_out(district, state, "source", bus, event)


def _reported_out(
    district: DistrictIndex, state: State, kind: str, name: str, event: events.Outage
) -> State:
    subject, known = f"{kind} {name}", getattr(state, _FIELD[kind]).get(name)
    reports = list(known.reports if known else ())
    if outdated(state, f"back {subject}", event.time):
        return state
    state = revise(state, subject, event.time)
    eta = event.estimate
    if eta and not event.time <= eta <= event.time + _LONGEST:
        if not (known and known.eta == eta):  # a feed goes on repeating an estimate that has passed
            cause = "before its own event" if eta < event.time else "over ten years away"
            face = clock_face(eta, district.zone, event.time)
            message = f"The {subject} is out, but its estimate {face} is {cause}"
            state = state.doubting(name, f"{message}, and was passed over.")
        eta = None
    flags = event.model_dump(include=set(_FLAGS))
    report = OutageReport(time=event.time, eta=eta, id=event.id, **flags)
    if [known for known in reports if known.time == report.time][-1:] == [report]:
        return state
    if not reports or event.time > reports[-1].time:
        state = _disputing(state, subject, False)
    return _with_reports(
        district, state, kind, name, sorted([*reports, report], key=lambda r: r.time)
    )


def _reported_back(
    district: DistrictIndex, state: State, kind: str, name: str, time: datetime
) -> State:
    subject, known = f"{kind} {name}", getattr(state, _FIELD[kind]).get(name)
    reports = list(known.reports if known else ())
    later, last_back = [r for r in reports if r.time > time], state.stamps.get(f"back {subject}")
    if last_back and (time < last_back or (time == last_back and later)):
        return state
    state = revise(revise(state, subject, time), f"back {subject}", time)
    state = _with_reports(district, state, kind, name, later)
    if not later:
        return _disputing(state, subject, False)

    back, out = (clock_face(at, district.zone, later[-1].time) for at in (time, later[-1].time))
    message = f"The {kind} {name} was reported back at {back}, but also out at {out}"
    if time <= reports[0].time - _CLOCK_DOUBT:
        return state.doubting(name, f"{message}, so it stays out.")
    # The later report may be a new fault, or only a new estimate from someone who had not heard.
    message += ". It may be live, so no MER feeds beside it until it is reported back or out again."
    return _disputing(state, subject, True).doubting(name, message)


def _with_reports(
    district: DistrictIndex, state: State, kind: str, name: str, reports: list[OutageReport]
) -> State:
    outages: dict[str, Outage] = getattr(state, _FIELD[kind])
    known, outage = outages.get(name), _outage(district, reports) if reports else None
    news = (known and known.but(reports=())) != (outage and outage.but(reports=()))
    return state.but(**{_FIELD[kind]: put(outages, name, outage)}, news=state.news + news)


def _outage(district: DistrictIndex, reports: list[OutageReport]) -> Outage:
    """A report that brings no estimate leaves one that still stands."""
    eta, guess = reports[0].time, True
    for report in reports:
        if report.eta or eta <= report.time:
            eta = report.eta or after(report.time, district.settings.default_repair_min)
            guess = report.eta is None
    if len(reports) > _REPORTS:
        stated = max((n for n, report in enumerate(reports) if report.eta), default=0)
        oldest = 2 if stated == 1 else 1
        reports[oldest : oldest + 2] = [reports[oldest + 1].but(**_flags(reports[: oldest + 2]))]
    since, flags = reports[0].time, _flags(reports)
    return Outage(since=since, eta=eta, guess=guess, reports=tuple(reports), **flags)


def _flags(reports: list[OutageReport]) -> dict[str, Any]:
    """Each flag as the last report that gives it has it."""
    given = ((flag, getattr(report, flag)) for report in reports for flag in _FLAGS)
    return {flag: value for flag, value in given if value is not None}


def _disputing(state: State, subject: str, disputed: bool) -> State:
    if (subject in state.disputed) == disputed:
        return state
    return state.but(disputed=tuple(sorted({*state.disputed} ^ {subject})), news=state.news + 1)
