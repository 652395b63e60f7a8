"""What a rival policy sees at one tick, and the limits within which it hands out work."""

import math
from collections import Counter, defaultdict

import numpy as np

from dispatcher.arrays import Floats
from dispatcher.district.model import Mer, Station
from dispatcher.orders.situation import Situation
from dispatcher.replay.truck import SimulatedMer
from dispatcher.study.field import Step
from dispatcher.study.prospects import Prospects

_NO_LIMIT_KW = 1e12  # finite, so that claims can be added and subtracted
UNLIKELY = 0.1  # no trip is made on a smaller chance that the island is still dark


class Board:
    """The operator's view at one tick: what is dark, and what has been handed out so far."""

    def __init__(self, situation: Situation, trucks: dict[str, SimulatedMer], hours: float) -> None:
        self._situation, self._district, self._hours = situation, situation.district, hours
        self._claimed: dict[int | None, float] = defaultdict(float)  # kW by island, promised
        self._served: dict[int | None, float] = defaultdict(float)  # and being fed
        self._drawn: dict[str, float] = defaultdict(float)  # kW by station, in either direction
        self._booked: dict[str, float] = defaultdict(float)  # kW by station, of MERs on their way
        self._prospects = Prospects(situation)
        self._crowd = Counter(truck.station for truck in trucks.values())

    def send(self, truck: SimulatedMer, station: str) -> Step:
        self._crowd.update({truck.station: -1, station: 1})
        return truck.mer.id, "go", station, 0

    def claim(self, mer: Mer, station: str) -> None:
        kw = self._could_feed(mer, station)
        self._claimed[self._situation.grid.island(station)] += kw
        self._booked[station] += kw

    def _could_feed(self, mer: Mer, station: str) -> float:
        most = self._district.station(station).max_kw
        room = _NO_LIMIT_KW if most is None else most - self._drawn[station] - self._booked[station]
        return max(min(mer.power_kw or _NO_LIMIT_KW, room), 0)

    def serve(self, truck: SimulatedMer, most: float = math.inf) -> float:
        """Take as many kW as the truck can feed where it is."""
        mer, station, island = (
            truck.mer,
            self._district.station(truck.station),
            self._situation.grid.island(truck.station),
        )
        if (
            island is None
            or self._situation.unfit(station.id, charging=False)
            or not mer.may_use(station)
        ):
            return 0
        kw = min(
            most,
            mer.power_kw or math.inf,
            (station.max_kw or math.inf) - self._drawn[station.id],
            self._situation.grid.island_kw(island) - self._served[island],
            mer.sustainable_kw(truck.energy - self._way_home_kwh(truck, station.id), self._hours),
        )
        if kw < max(mer.min_kw, 1e-6):
            return 0
        self._served[island] += kw
        self._claimed[island] += kw
        self._drawn[station.id] += kw
        return kw

    def charge(self, truck: SimulatedMer, most: float = math.inf) -> float:
        """Take as many kW as the truck can charge at where it is."""
        mer, station = truck.mer, self._district.station(truck.station)
        if not self._can_charge(mer, station):
            return 0
        room = mer.acceptable_kwh(truck.energy) / self._hours
        kw = min(most, mer.charge_rate_kw, station.charge_kw - self._drawn[station.id], room)
        self._drawn[station.id] += max(kw, 0)
        return kw if kw > 1e-6 else 0

    def nearest_charger(self, truck: SimulatedMer) -> str | None:
        """None if it is at a live one already, waiting its turn."""
        if self._can_charge(truck.mer, self._district.station(truck.station)):
            return None
        found = self._by_distance(truck, self._chargers(truck.mer))
        return next((station for _, station in found), None)

    def has_charger(self, truck: SimulatedMer) -> bool:
        """Whether a road leads to a live one, though it may be busy."""
        drives, index = self._drives(truck.mer, truck.station), self._district.stations.index
        return any(math.isfinite(drives[index[name]]) for name in self._chargers(truck.mer))

    def best_island(self, truck: SimulatedMer, elsewhere: bool = False) -> tuple[float, str] | None:
        """The most weighted kWh to be expected for each hour of trip and stay, and where."""
        grid, district, mer = self._situation.grid, self._district, truck.mer
        offers = []
        for island in np.unique(grid.islands.label[0][grid.islands.servable[0]]).tolist():
            demand, taken, most = self._prospects.demand(island), self._claimed[island], 0.0
            wanted = float(demand.kw.sum()) - taken
            if wanted < max(mer.min_kw, 1e-6) or (
                elsewhere and island == grid.island(truck.station)
            ):
                continue
            inside = (grid.station_islands == island) & grid.suits[0]
            names = [district.stations.ids[i] for i in np.flatnonzero(inside)]
            for minutes, station in self._by_distance(truck, names):
                power = min(self._could_feed(mer, station), wanted)
                if power <= most or power < mer.min_kw:
                    continue
                spare = self._spare_kwh(truck, station, minutes)
                if spare <= 1e-6 or self._prospects.chance(station, minutes) < UNLIKELY:
                    continue
                most = power  # a farther station is worth a look only if it takes more
                for kw in self._powers(mer, island, taken, power):
                    hours = self._prospects.dark_h(station, minutes, spare / mer.drawn_kw(kw))
                    rate = demand.worth(taken, kw) * hours / (max(minutes, 1) / 60 + hours)
                    offers.append((rate, station))
        return max((offer for offer in offers if offer[0] > 0), default=None)

    def loss(self, truck: SimulatedMer, kw: float) -> float:
        """The weighted kW that would go dark if it stopped feeding so much."""
        island = self._situation.grid.island(truck.station)
        assert island is not None
        return self._prospects.demand(island).worth(self._served[island] - kw, kw)

    def ration(self, truck: SimulatedMer) -> float:
        """The kW to feed. It sheds low weights if that gains on this store and over refills."""
        mer, island = truck.mer, self._situation.grid.island(truck.station)
        if (
            mer.capacity_kwh is None
            or island is None
            or self._situation.unfit(truck.station, False)
        ):
            return math.inf
        demand, taken = self._prospects.demand(island), self._served[island]
        powers = self._powers(mer, island, taken, mer.power_kw or _NO_LIMIT_KW)
        if len(powers) < 2:
            return math.inf
        left, refill_h = truck.energy - mer.reserve_kwh, self._refill_h(mer, truck.station)
        usable = mer.capacity_kwh - mer.reserve_kwh

        def on_this_store(kw: float) -> float:
            hours = self._prospects.dark_h(truck.station, 0, left / mer.drawn_kw(kw))
            return demand.worth(taken, kw) * hours

        def over_refills(kw: float) -> float:
            return demand.worth(taken, kw) / (usable + refill_h * mer.drawn_kw(kw))

        if math.isinf(refill_h):
            return max(powers, key=on_this_store)
        return max(max(powers, key=on_this_store), max(powers, key=over_refills))

    def _powers(self, mer: Mer, island: int, taken: float, most: float) -> list[float]:
        """Each power at which it would feed whole tiers of what is left, the largest first."""
        tiers = (kw - taken for kw in self._prospects.demand(island).tiers())
        return sorted({min(max(kw, mer.min_kw), most) for kw in tiers if kw > 1e-6}, reverse=True)

    def _refill_h(self, mer: Mer, origin: str) -> float:
        """To the best live charger, from empty to full, and back."""
        district = self._district
        drawn = mer.acceptable_kwh(mer.reserve_kwh)
        hours = (
            2 * district.trip_min(mer, origin, name, ()) / 60
            + drawn / min(mer.charge_rate_kw, district.station(name).charge_kw)
            for name in self._chargers(mer)
            if mer.charge_rate_kw
        )
        return min(hours, default=math.inf)

    def _spare_kwh(self, truck: SimulatedMer, station: str, minutes: float) -> float:
        mer = truck.mer
        there = mer.drive_kwh(minutes) if mer.drives_on_store else 0
        return truck.energy - there - self._way_home_kwh(truck, station) - mer.reserve_kwh

    def _chargers(self, mer: Mer) -> list[str]:
        return [s.id for s in self._district.file.stations or () if self._can_charge(mer, s)]

    def _drives(self, mer: Mer, origin: str) -> Floats:
        return self._district.roads.from_station(
            self._district.stations.index[origin], mer.speed_kmh
        )

    def _can_charge(self, mer: Mer, station: Station) -> bool:
        suits = mer.charges_at(station) and mer.may_use(station)
        return suits and not self._situation.unfit(station.id, charging=True)

    def _by_distance(self, truck: SimulatedMer, names: list[str]) -> list[tuple[float, str]]:
        """The stations that the truck can reach and that have room for it, nearest first."""
        drives, found = self._drives(truck.mer, truck.station), []
        for name in names:
            station, drive = (
                self._district.station(name),
                drives[self._district.stations.index[name]],
            )
            has_room = self._crowd[name] < (station.max_mers or math.inf)
            if (
                name != truck.station
                and has_room
                and truck.mer.may_use(station)
                and math.isfinite(drive)
            ):
                found.append((truck.mer.trip_min(drive, station), name))
        return sorted(found)

    def _way_home_kwh(self, truck: SimulatedMer, origin: str) -> float:
        """To the nearest live charger; nothing if no road leads to one."""
        mer = truck.mer
        if not mer.drives_on_store:
            return 0
        trips = (self._district.trip_min(mer, origin, name, ()) for name in self._chargers(mer))
        return mer.drive_kwh(min(filter(math.isfinite, trips), default=0))
