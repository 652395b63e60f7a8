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
from dispatcher.times import SLACK, after

START = datetime(2026, 1, 15, 8, tzinfo=UTC)
LENGTH_MIN = 720
_ARRIVALS_MIN = 240  # half of the faults are there at the start, and the rest come within this
_REPAIR_MIN, _REPAIR_SPREAD = 240, 0.5  # median, and standard deviation of the logarithm
_OPTIMISM = 0.85  # the median first estimate, as a share of the truth
_FIRST_ERROR, _LATER_ERROR = 0.5, 0.3
_NOTICED_MIN = 30  # a passed estimate is revised after this long
_SLOW_SHARE, _SLOW_FACTORS = 0.25, (1.5, 4)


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

    @property
    def end(self) -> datetime:
        return after(START, LENGTH_MIN)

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


def make_storm(district: DistrictIndex, seed: int, faults: int | None = None) -> Storm:
    """By default there are as many faults as the square root of the number of lines."""
    random = np.random.default_rng(seed)
    tick = 5 if any(mer.limited for mer in district.file.fleet) else 2
    count = faults or round(math.sqrt(len(district.file.lines)))

    def on_tick(minutes: float) -> int:
        return round(minutes / tick) * tick

    outages, events = [], []
    for number, line in enumerate(_lines_that_matter(district, random, count)):
        begins = on_tick(random.uniform(0, _ARRIVALS_MIN)) if number % 2 else 0
        lasts = max(random.lognormal(math.log(_REPAIR_MIN), _REPAIR_SPREAD), 30)
        outages.append(outage := Outage(line, begins, min(begins + on_tick(lasts), LENGTH_MIN)))
        for told, eta in _estimates(outage, random):
            time = after(START, math.floor(told / tick) * tick)
            events.append(Fault(time=time, line=line, eta=after(START, round(eta))))
    repairs = [Repair(time=after(START, outage.ends), line=outage.line) for outage in outages]

    slow = np.flatnonzero(random.random(len(district.roads.ends)) < _SLOW_SHARE)
    factors = random.uniform(*_SLOW_FACTORS, len(slow))
    log = in_order([*events, *repairs])
    return Storm(
        tick, tuple(outages), tuple(zip(slow.tolist(), factors.tolist(), strict=True)), tuple(log)
    )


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
        fed = sections.islands(2, [1], {}, []).fed[:, sections.loads.section]
        (darkening if (fed[0] != fed[1]).any() else others).append(
            district.grid.lines.names.ids[line]
        )
        if len(darkening) == count:
            break
    return (darkening + others)[:count]


def _estimates(outage: Outage, random: np.random.Generator) -> list[tuple[float, float]]:
    """When each estimate is given, and what it says. One comes after assessment, and one more
    whenever the last has passed.
    """
    lasts = outage.ends - outage.begins
    eta = outage.begins + lasts * random.lognormal(math.log(_OPTIMISM), _FIRST_ERROR)
    given = [(float(outage.begins), eta)]
    told = outage.begins + random.uniform(0.3, 0.6) * (min(eta, outage.ends) - outage.begins)
    while told < outage.ends:
        eta = told + max((outage.ends - told) * random.lognormal(0, _LATER_ERROR), 10)
        given.append((told, eta))
        told = eta + _NOTICED_MIN
    return given
