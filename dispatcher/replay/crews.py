"""Simulated crews and operators of switches, who take `operate_min` and answer at once."""

from collections.abc import Iterable, Iterator
from datetime import datetime

from dispatcher.district.index import DistrictIndex
from dispatcher.orders.controller import Batch
from dispatcher.state.events import Answer, Event, Fault, Repair, Switch
from dispatcher.state.model import Step
from dispatcher.times import after


class StepRecord(Step):
    done: datetime | None = None


class Crews:
    def __init__(self, district: DistrictIndex) -> None:
        self._district = district
        self._undone: dict[int, Step] = {}  # by number
        self._reports: dict[int, tuple[Event, int]] = {}  # by identity: each with its step
        self._waiting_at: set[str] = set()  # the switches that they attend

    def know_of(self, steps: Iterable[Step]) -> None:
        """These were published before the replay began, and others will report them done."""
        self._undone |= {step.step: step for step in steps}

    def answers(self, batch: Batch) -> Iterator[Event]:
        """The events with which they will answer. Without switching, none are needed."""
        for command in batch.commands if self._district.settings.switching else ():
            if command.action == "standby":
                yield Answer(type="ack", time=command.time, seq=command.seq, mer=command.mer)
        for step in batch.steps:
            yield from self._heeding(step) if step.withdraws else [self._report(step)]

    def _report(self, step: Step) -> Event:
        grid, line = self._district.grid, step.line
        report: Event
        minutes = 0 if line in self._waiting_at else grid.operate_min[grid.lines.names.index[line]]
        time = after(step.time, float(minutes))
        if step.action == "attend":
            report = Answer(type="ack", time=time, step=step.step, there=True)
        elif step.ends_outage:
            report = Repair(time=time, line=line)
        else:
            report = Switch(type="switch", time=time, line=line, open=step.action == "open")
        self._waiting_at.discard(line)
        self._undone = {n: other for n, other in self._undone.items() if other.line != line}
        self._undone[step.step], self._reports[id(report)] = step, (report, step.step)
        return report

    def _heeding(self, withdrawal: Step) -> Iterator[Event]:
        """They say that they have heard, and that the switch is as it was."""
        time, line = withdrawal.time, withdrawal.line
        step = self._undone.pop(withdrawal.withdraws or 0, None)
        self._waiting_at.discard(line)
        yield Answer(type="ack", time=time, step=withdrawal.step)
        if step and step.ends_outage:
            yield Fault(time=time, line=line)
        elif step and step.action != "attend":
            yield Switch(type="switch", time=time, line=line, open=step.action == "close")

    def called_off(self, event: Event) -> bool:
        """Whether an event that is due is the report of a step that is no longer wanted."""
        if (report := self._reports.pop(id(event), None)) is None:
            return False
        step = self._undone.pop(report[1], None)
        if step and step.action == "attend":
            self._waiting_at.add(step.line)
        return step is None
