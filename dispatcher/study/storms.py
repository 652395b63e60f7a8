"""Seeded storms: what really happens, and what the control room is told of it."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from dispatcher.district.index import DistrictIndex
from dispatcher.district.islands import Layout
from dispatcher.district.model import Mer
from dispatcher.district.roads import Delays
from dispatcher.errors import InputError
from dispatcher.state.events import Event, Fault, Repair, RoadChange
from dispatcher.state.fleet.spots import minutes_to
from dispatcher.state.fold import in_order
from dispatcher.state.model import Spot
from dispatcher.study.records import PastOutage
from dispatcher.study.timings import (
    MILD_MIN,
    REAL_MIN,
    mild_timings,
    real_timings,
    recorded_timings,
)
from dispatcher.times import SLACK, after

START = datetime(2026, 1, 15, 8, tzinfo=UTC)
_SLOW_SHARE, _SLOW_FACTORS = 0.25, (1.5, 4)


@dataclass(frozen=True)
class Climate:
    """Where storms come from: recorded outages if there are any, and otherwise a law."""

    mild: bool = False
    records: tuple[tuple[PastOutage, ...], ...] = ()  # by file, each in order of start


REAL, MILD = Climate(), Climate(mild=True)


@dataclass(frozen=True)
class Outage:
    line: str
    begins: int  # minutes from the start
    ends: int


@dataclass(frozen=True)
class Storm:
    """Every outage and every trip takes a whole number of ticks.

    So a plan on spans of one tick loses nothing to rounding, and its bound holds for any policy.
    """

    tick_min: int
    outages: tuple[Outage, ...]
    slow_roads: Delays  # known to no one until a trip runs late
    events: tuple[Event, ...]
    length_min: int = MILD_MIN  # it is scored for this long, though repairs may come later

    @property
    def end(self) -> datetime:
        return after(START, self.length_min)

    def trip_min(self, district: DistrictIndex, mer: Mer, origin: str, to: str) -> float:
        return self._whole_ticks(district.trip_min(mer, origin, to, self.slow_roads))

    def minutes_from(
        self, district: DistrictIndex, mer: str, spot: Spot, to: str, now: datetime
    ) -> float:
        """The same for a trip that may begin between stations."""
        return self._whole_ticks(
            minutes_to(district, district.fleet[mer], spot, to, now, self.slow_roads)
        )

    def with_slow_roads(self, district: DistrictIndex) -> list[Event]:
        """Its events, and its slow roads as known from the start.

        A crew's report of a late trip belongs to one run. A slow road holds for whichever is made.
        """
        ids = district.roads.links.names.ids
        slow = (RoadChange(time=START, road=ids[r], factor=f) for r, f in self.slow_roads)
        return [*slow, *self.events]

    def _whole_ticks(self, minutes: float) -> float:
        return max(math.ceil(minutes / self.tick_min - SLACK), 1) * self.tick_min


def make_storm(
    district: DistrictIndex, seed: int, faults: int | None = None, climate: Climate = REAL
) -> Storm:
    """By default there are as many faults as the square root of the number of lines."""
    random = np.random.default_rng(seed)
    tick = 5 if not climate.mild or any(mer.limited for mer in district.file.fleet) else 2
    count = faults or round(math.sqrt(len(district.file.lines)))

    lines = _lines_that_matter(district, random, count)
    if climate.records:
        timings = recorded_timings(random, len(lines), tick, climate.records)
    else:
        timings = (mild_timings if climate.mild else real_timings)(random, len(lines), tick)

    outages, events = [], []
    for line, timing in zip(lines, timings, strict=False):  # the records may hold fewer
        outages.append(Outage(line, timing.begins, timing.ends))
        stated = [(math.floor(told / tick) * tick, round(eta)) for told, eta in timing.estimates]
        if not stated or stated[0][0] > timing.begins:
            events.append(Fault(time=after(START, timing.begins), line=line))
        events += [Fault(time=after(START, t), line=line, eta=after(START, e)) for t, e in stated]
    repairs = [Repair(time=after(START, outage.ends), line=outage.line) for outage in outages]

    slow = np.flatnonzero(random.random(len(district.roads.ends)) < _SLOW_SHARE)
    factors = random.uniform(*_SLOW_FACTORS, len(slow))
    log = in_order([*events, *repairs])
    delays = tuple(zip(slow.tolist(), factors.tolist(), strict=True))
    return Storm(tick, tuple(outages), delays, tuple(log), MILD_MIN if climate.mild else REAL_MIN)


def _lines_that_matter(
    district: DistrictIndex, random: np.random.Generator, count: int
) -> list[str]:
    """Random closed lines, by preference those whose loss alone darkens some load."""
    closed = np.flatnonzero(~district.grid.normally_open)
    if not len(closed):
        raise InputError("a storm needs a district with a closed line to fault")
    darkening: list[str] = []
    others: list[str] = []
    for line in random.permutation(closed)[: 20 * count].tolist():
        sections = district.sections(Layout((line,), isolate=district.settings.isolate_sections))
        fed = sections.islands(2, [1], {}, []).lit
        (darkening if (fed[0] != fed[1]).any() else others).append(
            district.grid.lines.names.ids[line]
        )
        if len(darkening) == count:
            break
    return (darkening + others)[:count]
