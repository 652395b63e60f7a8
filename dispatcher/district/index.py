"""A district, indexed for look-ups. Build one for a district and keep it: it caches."""

import hashlib
import math
from functools import cached_property, lru_cache, partial

import numpy as np

from dispatcher.arrays import Bools, Floats, Ints
from dispatcher.district.feeder import Feeder
from dispatcher.district.grid import Grid
from dispatcher.district.islands import Sections
from dispatcher.district.matching import LatLon, RoadMap
from dispatcher.district.model import District, Mer, Station
from dispatcher.district.roads import Delays, Roads
from dispatcher.district.settings import MATTER_IF_GIVEN
from dispatcher.district.unfed import without_unfed
from dispatcher.district.wiring import Drawing
from dispatcher.reading.names import Names

DEPOT = -1


class DistrictIndex:
    def __init__(self, district: District) -> None:
        self.file = district
        self.settings = district.settings
        self.zone = district.zone
        self.conventions = district.conventions
        self.fleet = {mer.id: mer for mer in district.fleet}
        self.has_model = bool(district.model and self.settings.switching)  # else it is not used
        self.grid = Grid(district)
        self._planned = without_unfed(district, self.grid)
        if self._planned is not district:
            self.grid = Grid(self._planned)
        self.sections = lru_cache(8)(partial(Sections, self.grid))

        listed = district.stations
        ids = self.grid.buses.ids if listed is None else [station.id for station in listed]
        self.stations = Names("station", ids)
        buses = ids if listed is None else [station.bus for station in listed]
        index = self.grid.buses.index
        self.station_bus: Ints = np.array([index.get(bus or "", DEPOT) for bus in buses], int)
        self.is_site = np.zeros(len(ids), bool)  # by station
        if self.settings.switching and listed:
            self.is_site[:] = [s.feeds == "site" and s.bus is not None for s in listed]
        site_buses = np.unique(self.station_bus[self.is_site])
        self.feeder = lru_cache(8)(partial(Feeder, self.grid, site_buses))
        self._connect_min = np.array(
            [s.connect_min for s in listed or ()] or [None] * len(ids), float
        )
        if district.roads is None:  # roads run along the lines, so none leads to a depot
            ids = [bus or f"depot {name}" for bus, name in zip(buses, ids, strict=True)]
        self.roads = Roads(district, ids)

    def station(self, name: str) -> Station:
        if self.file.stations is None:
            return Station.model_construct(id=name, bus=name)
        return self.file.stations[self.stations.index[name]]

    def critical(self, weight: Floats) -> Bools:
        """By bus, given the weights as they stand."""
        least, loaded = self.settings.critical_weight, weight[self.grid.load_kw > 0]
        if least is None:
            top = loaded == loaded.max(initial=0)
            few = top.any() and not top.all() and top.sum() <= max(len(loaded) / 10, 1)
            least = float(loaded.max()) if few else math.inf
        found = weight >= least
        found[self.station_bus[self.is_site]] = True
        return found

    def bus_of(self, station: str) -> int:
        return int(self.station_bus[self.stations.index[station]])

    def feeds_site(self, station: str) -> bool:
        return bool(self.is_site[self.stations.index[station]])

    def block(self, feeder: Feeder, station: str, charging: bool = False) -> int:
        """The block that a MER there feeds, or draws on; `DEPOT` if it is off the grid."""
        number = self.stations.index[station]
        blocks = feeder.load_block if self.is_site[number] and not charging else feeder.of_bus
        return DEPOT if self.station_bus[number] == DEPOT else int(blocks[self.station_bus[number]])

    def connect_min(self, mer: Mer, station: str) -> float:
        return mer.connect_min_at(self.station(station))

    def connect_minutes(self, mer: Mer) -> Floats:
        """`connect_min` at every station."""
        return np.where(np.isnan(self._connect_min), mer.connect_min, self._connect_min)

    def trip_min(self, mer: Mer, origin: str, to: str, delays: Delays) -> float:
        """Minutes from serving at `origin` to connected at `to`; infinite with no road."""
        node = int(self.roads.of_station[self.stations.index[origin]])
        drive = self.roads.drive(node, self.stations.index[to], mer.speed_kmh, delays)
        return mer.trip_min(drive, self.station(to))

    @cached_property
    def fingerprint(self) -> str:
        """The same for two files that say the same, however they are laid out."""
        text = self.file.model_dump_json(exclude_defaults=True, exclude={"model"})
        text += "".join(sorted(MATTER_IF_GIVEN & self.settings.model_fields_set))
        return hashlib.blake2s(text.encode(), digest_size=8).hexdigest()

    @cached_property
    def drawing(self) -> Drawing:
        return Drawing(self._planned)

    @cached_property
    def road_map(self) -> RoadMap:
        district = self.file
        places = (*district.buses, *district.junctions, *(district.stations or ()))
        at = [None if p.lat is None or p.lon is None else (p.lat, p.lon) for p in places]
        own = at[-len(district.stations) :] if district.stations else at[: len(self.station_bus)]
        stations = [
            here or (None if bus == DEPOT else at[bus])
            for here, bus in zip(own, self.station_bus.tolist(), strict=True)
        ]
        nodes: dict[str, LatLon] = {p.id: h for p, h in zip(places, at, strict=True) if h}
        for node, here in zip(self.roads.of_station.tolist(), stations, strict=True):
            if here:
                nodes[self.roads.nodes.ids[node]] = here
        return RoadMap(self.roads, nodes, stations)
