"""Simulated crews and operators of switches, who take `operate_min` and answer at once."""

from collections.abc import Iterator
from datetime import datetime

from dispatcher.district.index import DistrictIndex
from dispatcher.orders.controller import Batch
from dispatcher.state.events import Answer, Event, Switch
from dispatcher.state.model import Step
from dispatcher.times import after


class StepRecord(Step):
    done: datetime | None = None


class Crews:
    def __init__(self, district: DistrictIndex) -> None:
        self._district = district
        self._coming: dict[int, Switch] = {}  # by step
        self._called_off: list[Switch] = []

    def answers(self, batch: Batch) -> Iterator[Event]:
        """The events with which they will answer. Without switching, none are needed."""
        grid = self._district.grid
        for command in batch.commands if self._district.settings.switching else ():
            if command.action == "standby":
                yield Answer(type="ack", time=command.time, seq=command.seq, mer=command.mer)
        for step in batch.steps:
            if step.withdraws:
                self._called_off += filter(None, [self._coming.pop(step.withdraws, None)])
                yield Answer(type="ack", time=step.time, step=step.step)
            else:
                time = after(step.time, float(grid.operate_min[grid.lines.names.index[step.line]]))
                report = Switch(
                    type="switch", time=time, line=step.line, open=step.action == "open"
                )
                self._coming[step.step] = report
                yield report

    def called_off(self, event: Event) -> bool:
        """Whether this is the report of a step that was withdrawn before they got to it."""
        return any(event is report for report in self._called_off)
