"""Counting a policy's commands as its crews would."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from dispatcher.district.index import DistrictIndex
from dispatcher.state.model import Command


@dataclass(frozen=True)
class Tally:
    commands: int
    trips: int
    idle_trips: int  # given up on the road, or followed by no `serve` or `charge` there
    steps: int = 0  # of switching, withdrawals included


def tally(
    district: DistrictIndex, commands: Iterable[Command], end: datetime, steps: int = 0
) -> Tally:
    """A `go` that only retimes a trip is no new one, and a trip under way at `end` is not idle."""
    heading = {name: mer.start for name, mer in district.fleet.items()}
    unpaid: dict[str, datetime] = {}  # the arrival of each trip that has led to no work so far
    count = trips = idle = 0
    for command in commands:
        mer, count = command.mer, count + 1
        if command.action == "go":
            if command.station != heading[mer]:
                trips, idle = trips + 1, idle + (mer in unpaid)
            if command.station != heading[mer] or mer in unpaid:
                unpaid[mer] = command.arrive or command.time
        elif command.power_kw and command.station == heading[mer]:
            unpaid.pop(mer, None)
        heading[mer] = command.station
    return Tally(count, trips, idle + sum(arrive < end for arrive in unpaid.values()), steps)
