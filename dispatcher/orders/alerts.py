"""What an operator should look at. A standing alert is raised once, when it begins."""

from collections.abc import Iterator
from datetime import datetime

from dispatcher.orders.dark import DarkIsland
from dispatcher.orders.situation import Situation
from dispatcher.state.durations import due
from dispatcher.state.events import Answer
from dispatcher.state.forecast import due_times
from dispatcher.state.model import Alert, State
from dispatcher.times import after, iso, minutes_between

WATCHED = ("overdue", "live_island", "late", "silent")
Standing = Iterator[tuple[str, Alert]]  # each with what tells it from the last of its subject


def watch(situation: Situation) -> Standing:
    """The alerts of the `WATCHED` kinds that hold now."""
    yield from _outages(situation)
    yield from _fleet(situation)


def dark_islands(now: datetime, dark: tuple[DarkIsland, ...]) -> Standing:
    for island in dark:
        alert = Alert(time=now, kind="dark", subject=island.name, message=str(island))
        yield (
            island.why,
            alert.but(
                load_kw=round(island.load_kw, 1), rank="warning" if island.critical else "notice"
            ),
        )


def declines(before: State, event: Answer, now: datetime) -> list[Alert]:
    """The alert for a command that its crew has turned down."""
    commands = (unit.command for unit in before.fleet.values() if event.type == "decline")
    why = f": {event.reason.rstrip('.')}" if event.reason else ", and gave no reason"
    return [
        Alert(
            time=now,
            kind="declined",
            subject=c.mer,
            message=f"{c.mer} declined command {c.seq} ({c.action}, {c.station}){why}.",
        )
        for c in commands
        if c and c.seq == event.seq
    ]


def alarm_times(situation: Situation) -> Iterator[datetime]:
    """When an alert may begin with no event to prompt it."""
    settings, state = situation.district.settings, situation.state
    for time in due_times(situation.district, state, situation.now):
        yield after(time, -settings.reclose_warning_min)
    for unit in state.fleet.values():
        if unit.heard and settings.silent_min:
            yield after(unit.heard, settings.silent_min)


def _outages(situation: Situation) -> Standing:
    state, now, settings = situation.state, situation.now, situation.district.settings
    outages = [("line", *each) for each in state.faults.items()]
    for kind, name, outage in [*outages, *(("source", *e) for e in state.lost_sources.items())]:
        if outage.guess:
            continue
        eta, what = due(outage, now, settings) or outage.eta, f"{kind.capitalize()} {name}"
        if outage.eta <= now:
            message = f"{what} was due back at {situation.face(outage.eta)} and is still out"
            message += f"; planning for {situation.face(eta)}." if eta > now else "."
            yield iso(eta), Alert(time=now, kind="overdue", subject=name, message=message)
        if minutes_between(now, eta) > settings.reclose_warning_min:
            continue
        if mers := ", ".join(situation.live_beside(f"{kind} {name}")):
            message = (
                f"{what} {'is' if eta > now else 'was'} due back at {situation.face(eta)} "
                f"and would close onto an island that is live from {mers}."
            )
            alert = Alert(time=now, kind="live_island", subject=name, message=message)
            yield f"{iso(eta)} {mers}", alert


def _fleet(situation: Situation) -> Standing:
    settings, now = situation.district.settings, situation.now
    for mer, unit in situation.state.fleet.items():
        command = unit.command
        if command and command.arrive and unit.arrive and command.station == unit.station:
            late = minutes_between(command.arrive, unit.arrive)
            if late > settings.late_min:
                message = (
                    f"{mer} is {late:,.0f} min late, and reaches {unit.station} "
                    f"at {situation.face(unit.arrive)}."
                )
                yield str(command.seq), Alert(time=now, kind="late", subject=mer, message=message)
        working = unit.in_service and command and command.action != "standby"
        if working and unit.heard and 0 < settings.silent_min <= minutes_between(unit.heard, now):
            message = f"{mer} has not reported since {situation.face(unit.heard)}."
            yield iso(unit.heard), Alert(time=now, kind="silent", subject=mer, message=message)
