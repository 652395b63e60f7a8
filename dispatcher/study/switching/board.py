"""The rule's view with switching: each MER gets an area of its own, which it lights whole."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dispatcher.arrays import Ints
from dispatcher.bits import Bits, bits, has, members
from dispatcher.district.index import DEPOT
from dispatcher.district.model import Mer
from dispatcher.orders.situation import Situation
from dispatcher.replay.truck import SimulatedMer
from dispatcher.study.board import UNLIKELY, Board
from dispatcher.study.prospects import Prospects
from dispatcher.study.switching.areas import Area, Survey

_SHARES = (1, 0.6, 0.3)  # of its power: a smaller area makes a store go further
_WORTH_REDOING = 1.25  # a MER's area is redrawn only for one that offers this many times as much
_NO_REFILL_H = 24


@dataclass(frozen=True)
class Job:
    station: str
    area: Area
    buses: Ints  # whose load it takes. These outlast the blocks, which change with each fault


class SwitchedBoard(Board):
    def __init__(
        self,
        situation: Situation,
        trucks: dict[str, SimulatedMer],
        hours: float,
        survey: Survey,
        jobs: dict[str, Job],
    ) -> None:
        """`jobs` are those of the last tick, which no other MER may take."""
        super().__init__(situation, trucks, hours)
        self._live, self._survey = situation.live, survey
        # An outage lasts until the grid could feed the place in the normal way.
        self._prospects = Prospects(replace(situation, state=situation.state.but(switched={})))
        self._held = {
            name: bits(survey.feeder.load_block[job.buses])
            for name, job in jobs.items()
            if job.station == trucks[name].station
        }
        self._grid_kw = self._live.load_kw(60 * hours)
        self.jobs: dict[str, Job] = {}

    def claim(self, mer: Mer, station: str) -> None:
        self._take(mer, station, self._choose(mer, station))

    def ration(self, truck: SimulatedMer) -> float:
        """It has no need to: the area is chosen with the store in mind."""
        return math.inf

    def serve(self, truck: SimulatedMer, most: float = math.inf) -> float:
        """The kW of its area, though the switches may not yet be set for that."""
        mer, station = truck.mer, truck.station
        area = self._choose(mer, station)
        kw = self._kw(mer, station, area)
        if not kw or kw > self.lasting_kw(truck):
            area, kw = Area(), 0
        self._take(mer, station, area)
        return kw

    def loss(self, truck: SimulatedMer, kw: float) -> float:
        return self._worth(truck.mer, truck.station, self.jobs[truck.mer.id].area)

    def charge(self, truck: SimulatedMer, most: float = math.inf) -> float:
        """Within what the ties and lines on the way can still carry."""
        block, circuit = self._live.block(truck.station, charging=True), self._live.circuit
        if block == DEPOT:
            return super().charge(truck, most)
        spare = circuit.spare_kw(self._grid_kw)
        room = min([most, *(spare.get(rating, math.inf) for rating in circuit.way_up(block))])
        kw = super().charge(truck, room)
        self._grid_kw[block] += kw
        return kw

    def best_island(self, truck: SimulatedMer, elsewhere: bool = False) -> tuple[float, str] | None:
        mer, offers, free = truck.mer, [], self._free(truck.mer)
        names = [s for s in self._district.stations.ids if self._is_in(s, free)]
        for minutes, station in self._by_distance(truck, names) if names else ():
            spare = self._spare_kwh(truck, station, minutes)
            if spare <= 1e-6 or self._prospects.chance(station, minutes) < UNLIKELY:
                continue
            for area in self._areas(mer, station, free):
                drawn = mer.drawn_kw(self._kw(mer, station, area))
                hours = self._prospects.dark_h(station, minutes, spare / drawn)
                rate = self._worth(mer, station, area) * hours / (max(minutes, 1) / 60 + hours)
                offers.append((rate, station))
        return max((offer for offer in offers if offer[0] > 0), default=None)

    def rated_kw(self, mer: Mer, station: str) -> float:
        return min(mer.power_kw or math.inf, self._district.station(station).max_kw or math.inf)

    def pickup_kw(self, mer: Mer, station: str) -> float:
        """The most that it can light from cold."""
        settings = self._district.settings
        return self.rated_kw(mer, station) / (settings.cold_load if settings.cold_min else 1)

    def lasting_kw(self, truck: SimulatedMer) -> float:
        """The most that its store allows for one tick."""
        energy = truck.energy - self._way_home_kwh(truck, truck.station)
        return truck.mer.sustainable_kw(energy, self._hours)

    def _is_in(self, station: str, blocks: Bits) -> bool:
        block = self._live.block(station)
        return block != DEPOT and has(blocks, block)

    def _free(self, mer: Mer) -> Bits:
        """What neither the grid nor another MER is to light. A site waits for the grid itself."""
        feeder, live = self._survey.feeder, self._live
        waiting = self._held.get(mer.id, 0)
        waiting = 0 if waiting & ~feeder.sites else waiting & ~live.circuit.fed
        taken = (self._survey.grid.blocks & ~waiting) | (live.cut.dead & ~feeder.sites)
        for name, blocks in self._held.items():
            taken |= blocks if name != mer.id else 0
        return ((1 << feeder.count) - 1) & ~taken

    def _areas(self, mer: Mer, station: str, free: Bits) -> list[Area]:
        block, most = self._live.block(station), self.pickup_kw(mer, station)
        shares = _SHARES if mer.capacity_kwh else _SHARES[:1]
        areas = dict.fromkeys(self._survey.pickup(block, share * most, free) for share in shares)
        return [area for area in areas if self._kw(mer, station, area)]

    def _choose(self, mer: Mer, station: str) -> Area:
        """The area that gives the most over a stay and the refill after it."""
        free = self._free(mer)
        if not (self._is_in(station, free) and mer.may_use(self._district.station(station))):
            return Area()
        kept = self._areas(mer, station, free & self._held.get(mer.id, 0))[:1]
        areas = list(dict.fromkeys([*kept, *self._areas(mer, station, free)]))
        if len(areas) < 2:
            return areas[0] if areas else Area()
        usable = (mer.capacity_kwh or math.inf) - mer.reserve_kwh
        away = min(self._refill_h(mer, station), _NO_REFILL_H) if mer.capacity_kwh else 0

        def offer(area: Area) -> float:
            drawn = mer.drawn_kw(self._kw(mer, station, area))
            hours = max(self._prospects.dark_h(station, 0, usable / drawn), self._hours)
            rate = self._worth(mer, station, area) * hours / (hours + away)
            return rate * (_WORTH_REDOING if area in kept else 1)

        return max(areas, key=offer)

    def _take(self, mer: Mer, station: str, area: Area) -> None:
        self._held[mer.id] = area.blocks
        if area.blocks:
            inside = np.isin(self._survey.feeder.load_block, list(members(area.blocks)))
            self.jobs[mer.id] = Job(station, area, np.flatnonzero(inside))

    def _kw(self, mer: Mer, station: str, area: Area) -> float:
        """Nothing if the area is too small for the MER to run."""
        kw = min(self._survey.kw(area.blocks), self.pickup_kw(mer, station))
        return kw if kw >= max(mer.min_kw, 1e-6) else 0

    def _worth(self, mer: Mer, station: str, area: Area) -> float:
        share = self._kw(mer, station, area) / self._survey.kw(area.blocks)
        return self._survey.worth(area.blocks) * share
