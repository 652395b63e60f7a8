"""Running a policy through a storm, with trucks whose trips run late."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from dispatcher.district.index import DistrictIndex
from dispatcher.horizon.solution import Options
from dispatcher.orders.controller import Batch
from dispatcher.orders.from_plan import SAME_POWER
from dispatcher.orders.situation import Situation
from dispatcher.replay.loop import ReplayLoop
from dispatcher.replay.simulator import Simulator, Totals
from dispatcher.replay.truck import SimulatedMer
from dispatcher.state.events import Event, Position, Switch
from dispatcher.state.fold import apply, initial_state
from dispatcher.state.model import Action, Command
from dispatcher.state.model import Step as SwitchStep
from dispatcher.study.storms import START, Storm
from dispatcher.study.tally import Tally, tally
from dispatcher.times import after, minutes_between

Step = tuple[str, Action, str, float]  # MER, action, station, kW
Policy = Callable[[Situation, dict[str, SimulatedMer]], Iterator[Step]]
Operations = dict[str, Literal["open", "close"]]  # by line: the steps that should be in force
SwitchingPolicy = Callable[[Situation, dict[str, SimulatedMer]], tuple[list[Step], Operations]]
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
        deeds = (time for time in crews.deeds if time > now)
        now = min([storm.end, loop.controller.wake_at(now), *times, *deeds])
    told.sort(key=lambda event: event.time)
    counts = tally(district, result.commands, storm.end, len(result.switching or ()))
    return Outcome(loop.simulator.totals, counts), told


class _Crews:
    """Crews who find that their road is slow, and say so."""

    def __init__(self, district: DistrictIndex, storm: Storm) -> None:
        self._district, self._storm = district, storm
        self._heading = {name: mer.start for name, mer in district.fleet.items()}
        self.reports: dict[str, Position] = {}  # by MER, not yet sent
        self.deeds: set[datetime] = set()  # when switches are to move, which may start a trip

    def due(self, now: datetime) -> list[Position]:
        names = [name for name, report in self.reports.items() if report.time <= now]
        return [self.reports.pop(name) for name in names]

    def hear(self, loop: ReplayLoop, batch: Batch) -> None:
        self.deeds.update(_deed(self._district, step) for step in batch.steps)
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
    field = _Field(district, storm)
    while (now := field.simulator.now) < storm.end:
        field.hear_news()
        end = after(now, storm.tick_min)
        field.obey(list(policy(field.situation(), field.simulator.trucks)), end)
        field.simulator.advance(end)
    return field.outcome()


def run_switching_policy(district: DistrictIndex, storm: Storm, policy: SwitchingPolicy) -> Outcome:
    """Ask at every tick, and again whenever a switch has moved. Crews answer at once."""
    field, tick = _Field(district, storm), START
    while (now := field.simulator.now) < storm.end:
        field.hear_news()
        tick = tick if tick > now else after(now, storm.tick_min)
        # It is asked before a switch that is due moves, so that news can still withdraw the step.
        work, operations = policy(field.situation(), field.simulator.trucks)
        field.obey(work, tick)
        field.order(operations)
        if not field.operate():
            field.simulator.advance(min([tick, *field.deeds.values()]))
    return field.outcome()


class _Field:
    """The trucks and switches under a rival policy, and what it has told them."""

    def __init__(self, district: DistrictIndex, storm: Storm) -> None:
        self._district, self._storm, self._coming = district, storm, list(storm.events)
        self._state, self._given, self._steps = initial_state(district), list[Command](), 0
        self.simulator = Simulator(district, self._state, START)
        self.deeds: dict[str, datetime] = {}  # when each switch that is ordered will move

    def situation(self) -> Situation:
        return Situation(self._district, self._state, self.simulator.now)

    def outcome(self) -> Outcome:
        counts = tally(self._district, self._given, self._storm.end, self._steps)
        return Outcome(self.simulator.totals, counts)

    def hear_news(self) -> None:
        while self._coming and self._coming[0].time <= self.simulator.now:
            self._hear(self._coming.pop(0))

    def _hear(self, event: Event) -> None:
        before, self._state = self._state, apply(self._district, self._state, event)
        self.simulator.hear(event, before, self._state)

    def obey(self, work: list[Step], until: datetime) -> None:
        now = self.simulator.now
        for mer, action, station, kw in work:
            truck, seq = self.simulator.trucks[mer], len(self._given) + 1
            command = Command(seq=seq, time=now, mer=mer, action=action, station=station, reason="")
            if action == "go":
                minutes = self._storm.trip_min(self._district, truck.mer, truck.station, station)
                command = command.but(arrive=after(now, minutes))
            elif kw:
                command = command.but(power_kw=kw, until=until)
            if _differs(truck.command, command):
                self._given.append(command)
            self.simulator.obey(command)

    def order(self, operations: Operations) -> None:
        """Publish the steps that are new, and withdraw those that are no longer among them."""
        now, old = self.simulator.now, self._state.steps
        steps = {line: step for line, step in old.items() if operations.get(line) == step.action}
        self.deeds = {line: self.deeds[line] for line in steps}
        self._steps += len(old) - len(steps)
        for line, action in operations.items():
            if line not in steps:
                self._steps += 1
                steps[line] = SwitchStep(
                    step=self._steps, time=now, line=line, action=action, reason=""
                )
                self.deeds[line] = _deed(self._district, steps[line])
        self._state = self._state.but(steps=steps)
        self.simulator.note_steps(self._state)

    def operate(self) -> bool:
        """Move the switches that are due, and say whether there were any."""
        now = self.simulator.now
        due = [line for line, time in self.deeds.items() if time <= now]
        for line in due:
            del self.deeds[line]
            opened = self._state.steps[line].action == "open"
            self._hear(Switch(type="switch", time=now, line=line, open=opened))
        return bool(due)


def _deed(district: DistrictIndex, step: SwitchStep) -> datetime:
    grid = district.grid
    return after(step.time, float(grid.operate_min[grid.lines.names.index[step.line]]))


def _differs(old: Command | None, new: Command) -> bool:
    if old is None:
        return new.action != "standby"
    change = abs((old.power_kw or 0) - (new.power_kw or 0))
    return (old.action, old.station) != (new.action, new.station) or change > SAME_POWER * (
        new.power_kw or 0
    )
