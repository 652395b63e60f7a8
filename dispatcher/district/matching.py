"""Matching a GPS fix to the stations and roads near it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from dispatcher.district.roads import Roads

LatLon = tuple[float, float]

_METRES_PER_DEGREE = 111_195
_SAMPLE_M = 40  # roads are indexed by points this far apart
_MOST_SAMPLES = 500_000
_SAME_STREET_M = 15  # a fix cannot tell two roads this close apart


@dataclass(frozen=True)
class OnRoad:
    road: int
    along: float  # 0 at the road's `from`, 1 at its `to`
    off_m: float


class RoadMap:
    """The stations and roads that have coordinates, on a flat map in metres."""

    def __init__(
        self, roads: Roads, nodes: Mapping[str, LatLon], stations: Sequence[LatLon | None]
    ) -> None:
        self._places = list(stations)
        self._origin = next(iter(nodes.values()), None) or next(filter(None, stations), (0, 0))
        self._stations = {i: self._flat(*at) for i, at in enumerate(stations) if at}
        self._station_ids = list(self._stations)
        self._station_tree = KDTree(np.array(list(self._stations.values())).reshape(-1, 2))

        nowhere = (math.nan, math.nan)
        points = np.array([self._flat(*nodes.get(name, nowhere)) for name in roads.nodes.ids])
        starts, ends = points[roads.ends[:, 0]], points[roads.ends[:, 1]]
        lengths = np.hypot(*(ends - starts).T)
        mapped = np.flatnonzero(np.isfinite(lengths))
        spacing = max(_SAMPLE_M, lengths[mapped].sum() / _MOST_SAMPLES)
        counts = (lengths[mapped] // spacing).astype(int) + 1
        road = np.repeat(mapped, counts)
        nth = np.arange(len(road)) - np.repeat(np.cumsum(counts) - counts, counts)
        along = (nth + 0.5) / np.repeat(counts, counts)
        self._road_tree = KDTree(starts[road] + (ends - starts)[road] * along[:, None])
        self._sample_road = road.tolist()
        self._segments = np.hstack([starts, ends - starts]).tolist()

    def _flat(self, lat: float, lon: float) -> tuple[float, float]:
        east = ((lon - self._origin[1] + 180) % 360 - 180) * math.cos(math.radians(self._origin[0]))
        return east * _METRES_PER_DEGREE, (lat - self._origin[0]) * _METRES_PER_DEGREE

    @property
    def empty(self) -> bool:
        return not (self._stations or self._sample_road)

    def place_of(self, station: int) -> LatLon | None:
        return self._places[station]

    def metres_between(self, one: LatLon, other: LatLon) -> float:
        return math.dist(self._flat(*one), self._flat(*other))

    def metres_to(self, fix: LatLon, station: int) -> float | None:
        """None for a station that has no coordinates."""
        at = self._stations.get(station)
        return None if at is None else math.dist(self._flat(*fix), at)

    def station_at(self, fix: LatLon, within_m: float) -> int | None:
        metres, found = self._station_tree.query(self._flat(*fix))
        return self._station_ids[int(found)] if metres <= within_m else None

    def match(self, fix: LatLon) -> list[OnRoad]:
        """The nearest road, and any that the fix cannot tell from it."""
        x, y = self._flat(*fix)
        samples = np.asarray(self._road_tree.query((x, y), k=6)[1]).tolist()
        found = []
        for road in {self._sample_road[s] for s in samples if s < len(self._sample_road)}:
            x0, y0, dx, dy = self._segments[road]
            along = min(max(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy or 1), 0), 1)
            found.append(OnRoad(road, along, math.hypot(x0 + along * dx - x, y0 + along * dy - y)))
        nearest = min((place.off_m for place in found), default=0)
        return [place for place in found if place.off_m <= nearest + _SAME_STREET_M]
