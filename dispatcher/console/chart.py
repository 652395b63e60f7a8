"""What a page is sent once: the district as a drawing. Also the path of a trip across it."""

from functools import lru_cache
from typing import Any

import networkx as nx
import numpy as np

from dispatcher.arrays import Floats
from dispatcher.console.layout import lay_out
from dispatcher.district.index import DEPOT, DistrictIndex
from dispatcher.district.roads import Delays

Json = dict[str, Any]
_SIZE = 1_000  # of the drawing's longer side


class Chart:
    def __init__(self, district: DistrictIndex) -> None:
        self.district, self._places = district, lay_out(district)
        points = np.concatenate([self._places.buses, self._places.stations])
        self._corner = np.array([points[:, 0].min(), points[:, 1].max()])
        self._scale = _SIZE / (float(np.ptp(points, axis=0).max()) or 1)
        self._roads = lru_cache(4)(self._open_roads)
        self.way = lru_cache(1_024)(self._way)

    def document(self) -> Json:
        district, grid = self.district, self.district.grid
        listed = district.file.stations
        return {
            "name": district.file.name,
            "zone": district.file.timezone,
            "schematic": self._places.schematic,
            "buses": list(grid.buses.ids),
            "points": self._drawn(self._places.buses),
            "load_kw": grid.load_kw.round(1).tolist(),
            "bus_names": {bus.id: bus.name for bus in district.file.buses if bus.name},
            "station_names": {s.id: s.name for s in listed or () if s.name},
            "customers": {bus.id: bus.customers for bus in district.file.buses if bus.customers},
            "roads": list(district.roads.links.names.ids) if district.file.roads else None,
            "sources": grid.sources,
            "lines": list(grid.lines.names.ids),
            "ends": grid.ends.tolist(),
            "stations": list(district.stations.ids),
            "station_points": self._drawn(self._places.stations),
            "station_buses": district.station_bus.tolist() if listed else None,
            "every_bus_is_a_station": listed is None,
            "depots": np.flatnonzero(district.station_bus == DEPOT).tolist(),
            "chargers": [n for n, station in enumerate(listed or ()) if station.charge_kw],
            "switching": district.settings.switching,
            "isolate_sections": district.settings.switching and district.settings.isolate_sections,
            "switches": np.flatnonzero(grid.is_switch & district.settings.switching).tolist(),
            "locked": np.flatnonzero(grid.locked).tolist(),
        }

    def _drawn(self, points: Floats) -> list[list[float]]:
        """On a screen, y grows downwards."""
        drawn: list[list[float]] = (
            ((points - self._corner) * (self._scale, -self._scale)).round(3).tolist()
        )
        return drawn

    def _way(self, origin: str, to: str, speed_kmh: float, delays: Delays) -> list[list[float]]:
        """The quickest drive; a straight line where every road has since been closed."""
        stations = [self.district.stations.index[name] for name in (origin, to)]
        nodes = self.district.roads.of_station[stations].tolist()
        try:
            path = nx.bidirectional_dijkstra(self._roads(speed_kmh, delays), *nodes)[1]
        except (nx.NetworkXNoPath, nx.NodeNotFound):
            path = []
        start, end = self._places.stations[stations]
        return self._drawn(np.array([start, *self._places.nodes[path[1:-1]], end]))

    def _open_roads(self, speed_kmh: float, delays: Delays) -> "nx.DiGraph[int]":
        roads = self.district.roads
        minutes = roads.minutes(speed_kmh, delays)
        graph: nx.DiGraph[int] = nx.DiGraph()
        for road in np.argsort(-minutes):  # of parallel roads the quickest comes last, and stays
            if np.isfinite(minutes[road]):
                tail, head = roads.ends[road].tolist()
                graph.add_edge(tail, head, weight=minutes[road])
                if not roads.one_way[road]:
                    graph.add_edge(head, tail, weight=minutes[road])
        return graph
