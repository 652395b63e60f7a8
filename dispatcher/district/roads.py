"""The road network, and shortest drives over it."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from dispatcher.arrays import Bools, Floats, Ints
from dispatcher.district.model import District, Line, Road
from dispatcher.reading.names import Links, Names

Delays = tuple[tuple[int, float], ...]  # road, factor on its time: infinite when it is closed
JUNCTION = -1
_PLAIN_SPEED = 60.0  # km/h; where speed only scales the drives, one matrix serves every speed
_CHUNK = 2**24  # distances held at once while searching


class Roads:
    def __init__(self, district: District, station_nodes: Sequence[str]) -> None:
        """`station_nodes` names the node of each station."""
        roads: Sequence[Line | Road] = district.lines if district.roads is None else district.roads
        pairs = [(road.from_, road.to) for road in roads]
        names = dict.fromkeys([*station_nodes, *(end for pair in pairs for end in pair)])
        self.nodes = Names("junction", names)
        self.links = Links(Names("road", _road_ids(roads)), self.nodes, pairs)
        index = self.nodes.index
        self.of_station: Ints = np.array([index[name] for name in station_nodes], int)
        self.ends: Ints = np.array([(index[a], index[b]) for a, b in pairs], int).reshape(-1, 2)
        listed = district.roads
        self.one_way = np.array([r.one_way for r in listed] if listed else [0] * len(roads), bool)
        self._minutes = np.array(
            [r.minutes for r in listed] if listed else [None] * len(roads), float
        )
        self._metres = np.array([road.length_m or 0 for road in roads], float)
        self._timed = ~np.isnan(self._minutes)
        self._all_timed, self._none_timed = bool(self._timed.all()), not self._timed.any()

        # Drives are kept until a road changes, since `Delays` is part of each key.
        self.minutes = lru_cache(16)(self._road_minutes)
        self._graph = lru_cache(8)(self._build_graph)
        self._matrix = lru_cache(8)(self._search_between)
        self._towards = lru_cache(max(8, min(1024, _CHUNK // max(len(names), 1))))(self._search_to)
        self._onward = lru_cache(64)(self._search_onward)
        self._outward = lru_cache(64)(self._search_from)

    def between(self, stations: Sequence[int], speed_kmh: float, delays: Delays) -> Floats:
        """Minutes of driving from each of `stations` to each; infinite where no road leads."""
        speed, scale = self._shared_speed(speed_kmh)
        return self._matrix(tuple(stations), speed, delays) * scale

    def drive(self, node: int, station: int, speed_kmh: float, delays: Delays) -> float:
        """Minutes of driving from a node of the network to a station."""
        speed, scale = self._shared_speed(speed_kmh)
        return float(self._towards(station, speed, delays)[node]) * scale

    def from_node(self, node: int, speed_kmh: float, delays: Delays) -> Floats:
        """Minutes of driving from a node of the network to each station."""
        speed, scale = self._shared_speed(speed_kmh)
        return self._outward(node, speed, delays) * scale

    def way(
        self, node: int, station: int, speed_kmh: float, delays: Delays
    ) -> list[tuple[int, int]]:
        """The roads of the quickest drive, each with the node at which it is entered."""
        onward = self._onward(station, self._shared_speed(speed_kmh)[0], delays)
        minutes, found = self.minutes(speed_kmh, delays), []
        while (following := int(onward[node])) >= 0:
            found.append((min(self._joining[node, following], key=minutes.__getitem__), node))
            node = following
        return found

    def from_station(self, station: int, speed_kmh: float) -> Floats:
        """Minutes of driving from one station to each, on open roads."""
        speed, scale = self._shared_speed(speed_kmh)
        minutes = dijkstra(self._graph(speed, ()), indices=self.of_station[[station]]).ravel()
        return minutes[self.of_station] * scale

    def unreachable(self, station: int) -> Ints:
        """The stations to which no road leads from this one."""
        return np.flatnonzero(np.isinf(self.from_station(station, _PLAIN_SPEED)))

    def core(self, label: Ints, keep: Bools) -> Bools:
        """The nodes left when dead ends are cut back, one node at a time.

        A dead end goes unless it is in `keep`, if it is a `JUNCTION` or has its neighbour's label.
        """
        degree, neighbour = (array.tolist() for array in self._neighbours)
        labels, kept = label.tolist(), keep.tolist()
        ends = [node for node, count in enumerate(degree) if count == 1]
        while ends:
            node = ends.pop()
            other = neighbour[node]
            if degree[node] == 1 and not kept[node] and labels[node] in (JUNCTION, labels[other]):
                degree[node] = 0
                degree[other] -= 1
                neighbour[other] ^= node
                if degree[other] == 1:
                    ends.append(other)
        left: Bools = np.array(degree) > 0
        return left | keep

    @cached_property
    def _joining(self) -> dict[tuple[int, int], list[int]]:
        """The roads that lead straight from one node to another."""
        found: dict[tuple[int, int], list[int]] = {}
        for road, (tail, head) in enumerate(self.ends.tolist()):
            found.setdefault((tail, head), []).append(road)
            if not self.one_way[road]:
                found.setdefault((head, tail), []).append(road)
        return found

    @cached_property
    def _neighbours(self) -> tuple[Ints, Ints]:
        """Each node's number of neighbours and their exclusive-or, which names the last one."""
        size = len(self.nodes.ids)
        low, high = np.sort(self.ends[self.ends[:, 0] != self.ends[:, 1]], axis=1).T
        low, high = np.divmod(np.unique(low * size + high), size)
        nodes, others = np.concatenate([low, high]), np.concatenate([high, low])
        combined = np.zeros(size, int)
        np.bitwise_xor.at(combined, nodes, others)
        return np.bincount(nodes, minlength=size), combined

    def _shared_speed(self, speed_kmh: float) -> tuple[float, float]:
        """The speed to search at, and the factor that turns its minutes into this speed's."""
        if self._all_timed:
            return _PLAIN_SPEED, 1
        return (_PLAIN_SPEED, _PLAIN_SPEED / speed_kmh) if self._none_timed else (speed_kmh, 1)

    def _road_minutes(self, speed_kmh: float, delays: Delays) -> Floats:
        minutes = np.where(self._timed, self._minutes, self._metres * 0.06 / speed_kmh)
        for road, factor in delays:
            minutes[road] = minutes[road] * factor if np.isfinite(factor) else np.inf
        return minutes

    def _build_graph(self, speed_kmh: float, delays: Delays) -> "csr_array[np.float64]":
        minutes = self.minutes(speed_kmh, delays)
        ends = np.concatenate([self.ends, self.ends[~self.one_way, ::-1]])
        minutes = np.concatenate([minutes, minutes[~self.one_way]])
        size = len(self.nodes.ids)
        order = np.argsort(minutes)[: np.isfinite(minutes).sum()]
        # A sparse matrix would add parallel roads up, so only the quickest of them goes in.
        quickest = order[np.unique(ends[order, 0] * size + ends[order, 1], return_index=True)[1]]
        tails, heads = ends[quickest].astype(np.int32).T
        return csr_array((minutes[quickest], (tails, heads)), shape=(size, size))

    def _search_between(self, stations: tuple[int, ...], speed: float, delays: Delays) -> Floats:
        if not stations:
            return np.zeros((0, 0))
        nodes = self.of_station[list(stations)]
        keep = np.zeros(len(self.nodes.ids), bool)
        keep[nodes] = True
        core = np.flatnonzero(self.core(np.full(len(keep), JUNCTION), keep))
        graph = self._graph(speed, delays)[core][:, core]
        nodes = np.searchsorted(core, nodes)
        chunks = np.array_split(nodes, len(nodes) * len(core) // _CHUNK + 1)
        return np.vstack([dijkstra(graph, indices=chunk)[:, nodes] for chunk in chunks])

    def _search_to(self, station: int, speed: float, delays: Delays) -> Floats:
        return dijkstra(self._graph(speed, delays).T, indices=self.of_station[[station]]).ravel()

    def _search_onward(self, station: int, speed: float, delays: Delays) -> Ints:
        """Each node's next node on the way to a station; negative where there is none."""
        graph, target = self._graph(speed, delays).T, self.of_station[[station]]
        return np.asarray(dijkstra(graph, indices=target, return_predecessors=True)[1], int).ravel()

    def _search_from(self, node: int, speed: float, delays: Delays) -> Floats:
        return dijkstra(self._graph(speed, delays), indices=[node]).ravel()[self.of_station]


def _road_ids(roads: Sequence[Line | Road]) -> list[str]:
    """A road with no id is known by its ends, and a count where those repeat."""
    ids, seen = [], dict.fromkeys((road.id for road in roads if road.id), 1)
    for road in roads:
        if road.id is None:
            name = f"{road.from_}{'>' if getattr(road, 'one_way', False) else '<>'}{road.to}"
            seen[name] = seen.get(name, 0) + 1
        ids.append(road.id or (name if seen[name] == 1 else f"{name}#{seen[name]}"))
    return ids
