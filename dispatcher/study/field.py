"""Running a policy through a storm, with trucks whose trips run late."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime

from dispatcher.district.index import DistrictIndex
from dispatcher.horizon.solution import Options
from dispatcher.orders.controller import Batch
from dispatcher.orders.from_plan import SAME_POWER
from dispatcher.orders.situation import Situation
from dispatcher.replay.loop import ReplayLoop
from dispatcher.replay.simulator import Simulator, Totals
from dispatcher.replay.truck import SimulatedMer
from dispatcher.state.events import Event, Position
from dispatcher.state.fold import apply, initial_state
from dispatcher.state.model import Action, Command
from dispatcher.study.storms import START, Storm
from dispatcher.study.tally import Tally, tally
from dispatcher.times import after, minutes_between

Step = tuple[str, Action, str, float]  # MER, action, station, kW
Policy = Callable[[Situation, dict[str, SimulatedMer]], Iterator[Step]]
_REPORTED_AT = 0.8  # share of its expected trip after which a crew says that it will be late


@dataclass(frozen=True)
class Outcome:
    totals: Totals
    tally: Tally


def run_dispatcher(
    district: DistrictIndex, storm: Storm, options: Options
) -> tuple[Outcome, list[Event]]:
    """The daemon's loop, in its two stages. Also returns all the events that it was told."""
    told, crews = list(storm.events), _Crews(district, storm)
    loop, now = ReplayLoop(district, storm.events, START, options, two_stage=True), START
    while True:
        # In short steps, since a report is sent only if its trip has not been given up by then.
        for report in crews.due(now):
            told.append(report)
            loop.schedule(report)
        result = loop.run(now, crews.hear)
        if now >= storm.end:
            break
        times = (e.time for e in (*storm.events, *crews.reports.values()) if e.time > now)
        now = min([storm.end, loop.controller.wake_at(now), *times])
    told.sort(key=lambda event: event.time)
    return Outcome(loop.simulator.totals, tally(district, result.commands, storm.end)), told


class _Crews:
    """Crews who find that their road is slow, and say so."""

    def __init__(self, district: DistrictIndex, storm: Storm) -> None:
        self._district, self._storm = district, storm
        self._heading = {name: mer.start for name, mer in district.fleet.items()}
        self.reports: dict[str, Position] = {}  # by MER, not yet sent

    def due(self, now: datetime) -> list[Position]:
        names = [name for name, report in self.reports.items() if report.time <= now]
        return [self.reports.pop(name) for name in names]

    def hear(self, loop: ReplayLoop, batch: Batch) -> None:
        # A thorough answer may overrule the first in one instant, so only the last word counts.
        for name, command in {command.mer: command for command in batch.commands}.items():
            to, now, truck = command.station, command.time, loop.simulator.trucks[name]
            if not truck.driving(now):
                self._heading[name] = "" if truck.spot else truck.station
                self.reports.pop(name, None)
            if command.arrive is None or truck.trip is None or to == self._heading[name]:
                continue
            self._heading[name], trip = to, truck.trip
            self.reports.pop(name, None)
            minutes = self._storm.minutes_from(self._district, name, trip.spot, to, now)
            expected = minutes_between(now, command.arrive)
            if minutes > expected + 1e-6:
                time, eta = (after(now, m) for m in (_REPORTED_AT * expected, minutes))
                self.reports[name] = Position(time=time, mer=name, to=to, eta=eta)


def run_policy(district: DistrictIndex, storm: Storm, policy: Policy) -> Outcome:
    """Ask a policy at every tick, which is whenever anything can have changed."""
    state, coming, given = initial_state(district), list(storm.events), list[Command]()
    simulator = Simulator(district, state, START)
    while (now := simulator.now) < storm.end:
        while coming and coming[0].time <= now:
            before, state = state, apply(district, state, coming[0])
            simulator.hear(coming.pop(0), before, state)
        end = after(now, storm.tick_min)
        for mer, action, station, kw in list(
            policy(Situation(district, state, now), simulator.trucks)
        ):
            truck = simulator.trucks[mer]
            command = Command(
                seq=len(given) + 1, time=now, mer=mer, action=action, station=station, reason=""
            )
            if action == "go":
                minutes = storm.trip_min(district, truck.mer, truck.station, station)
                command = command.but(arrive=after(now, minutes))
            elif kw:
                command = command.but(power_kw=kw, until=end)
            if _differs(truck.command, command):
                given.append(command)
            simulator.obey(command)
        simulator.advance(end)
    return Outcome(simulator.totals, tally(district, given, storm.end))


def _differs(old: Command | None, new: Command) -> bool:
    if old is None:
        return new.action != "standby"
    change = abs((old.power_kw or 0) - (new.power_kw or 0))
    return (old.action, old.station) != (new.action, new.station) or change > SAME_POWER * (
        new.power_kw or 0
    )
