"""Where each bus, station and junction is drawn. North, or a larger `y`, is up."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array
from scipy.sparse.csgraph import (
    breadth_first_order,
    connected_components,
    dijkstra,
    minimum_spanning_tree,
)
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

from dispatcher.arrays import Bools, Floats, Ints
from dispatcher.console.fishbone import Children, children_of, fishbone
from dispatcher.district.grid import Grid
from dispatcher.district.index import DEPOT, DistrictIndex
from dispatcher.district.model import District, Place

_PLACED_SHARE = 0.2  # with a smaller share of its buses placed, a feeder is clearer as a diagram
_ASPECT = 0.65  # of the map on a wide screen
_DEPOT_GAP = 0.1  # of the map's size
_TURNS = np.exp(2j * np.pi * np.arange(8) / 8)


@dataclass(frozen=True)
class Places:
    buses: Floats
    stations: Floats
    nodes: Floats  # of the road network
    schematic: bool  # distances on it mean nothing


def lay_out(district: DistrictIndex) -> Places:
    buses, others = _given(district.file)
    known = buses[_placed(buses)]
    schematic = len(known) < _PLACED_SHARE * len(buses) or not np.ptp(known, axis=0).any()
    if schematic:
        buses, others = _diagram(district.grid), {}
    else:
        buses = _completed(district.grid, buses)
    stations = _stations(district, buses, others)

    roads = district.roads
    if district.file.roads is None:
        others = dict(zip(district.grid.buses.ids, buses, strict=True))
    nodes = np.array([others.get(name, (np.nan, np.nan)) for name in roads.nodes.ids])
    nodes = nodes.reshape(-1, 2)
    nodes[roads.of_station] = stations
    return Places(buses, stations, np.nan_to_num(_between(nodes, roads.ends)), schematic)


def _given(district: District) -> tuple[Floats, dict[str, Floats]]:
    """The buses in whichever coordinates most of them have, and other places in the same."""
    buses = district.buses
    flat = np.array([(bus.x, bus.y) for bus in buses], float)
    latitudes = [bus.lat for bus in buses if bus.lat is not None]
    if not latitudes or len(latitudes) < _placed(flat).sum():
        return flat, {}
    lon_scale = math.cos(math.radians(float(np.mean(latitudes))))

    def project(place: Place) -> Floats:
        point: Floats = np.array([place.lon, place.lat], float) * (lon_scale, 1)
        return point

    places = (*district.junctions, *(district.stations or ()))
    others = {place.id: project(place) for place in places if place.lat is not None}
    return np.array([project(bus) for bus in buses]), others


def _placed(points: Floats) -> Bools:
    return np.asarray(~np.isnan(points).any(axis=1))


def _graph(ends: Ints, size: int, weights: Floats | None = None) -> "csr_array[np.float64]":
    weights = np.ones(len(ends)) if weights is None else weights
    tails, heads = ends.astype(np.int32).T
    return coo_array((weights, (tails, heads)), shape=(size, size)).tocsr()


def _forest(grid: Grid, first: list[int]) -> tuple[list[int], list[int], list[int]]:
    """A spanning tree for each connected part: the roots, an order from them, and the parents."""
    size = len(grid.load_kw)
    tree = minimum_spanning_tree(_graph(grid.ends, size, 1 + 9.0 * grid.normally_open)).tocoo()
    part = connected_components(tree, directed=False)[1]
    roots = list({part[bus]: bus for bus in reversed([*first, *range(size)])}.values())
    ends = np.array([*zip(tree.row, tree.col, strict=True), *((size, root) for root in roots)])
    order, parent = breadth_first_order(_graph(ends, size + 1), size, directed=False)
    return sorted(roots), order[1:].tolist(), parent.tolist()


def _diagram(grid: Grid) -> Floats:
    """Each feeder hangs from its source, side by side, stretched to the shape of the map."""
    roots, order, parent = _forest(grid, grid.sources)
    children, points, left = children_of(order, parent), np.zeros((len(order), 2)), 0.0
    for root in roots:
        members, drawn = fishbone(root, children)
        points[members] = np.column_stack([drawn[:, 1] - drawn[:, 1].min() + left, -drawn[:, 0]])
        left = points[members, 0].max() + 2
    points = np.column_stack([_spread(axis) for axis in points.T])
    width, height = np.maximum(np.ptp(points, axis=0), 1)
    stretched: Floats = points * (np.clip(_ASPECT * height / width, 1 / 3, 3), 1)
    return stretched


def _spread(values: Floats) -> Floats:
    """Give more room where there are more buses. The order stays, so right angles do too."""
    steps, place, counts = np.unique(values, return_inverse=True, return_counts=True)
    room = counts.astype(float)
    even = np.cumsum(room) - room / 2
    spread: Floats = (even / room.sum() * len(steps) * 0.8 + 0.2 * steps)[place]
    return spread


def _completed(grid: Grid, given: Floats) -> Floats:
    """Buses between placed ones are spaced along the way; the rest branch off into free room."""
    placed = _placed(given)
    if placed.all():
        return given
    roots, order, parent = _forest(grid, np.flatnonzero(placed).tolist())
    held = np.append(placed, False)  # it is placed, or leads to a bus that is
    for bus in reversed(order):
        held[parent[bus]] |= held[bus]
    points = _between(given, grid.ends[held[grid.ends].all(axis=1)])
    lengths = np.linalg.norm(points[grid.ends[:, 0]] - points[grid.ends[:, 1]], axis=1)
    lengths, extent = lengths[lengths > 0], float(np.ptp(given[placed], axis=0).max())
    step = 0.6 * float(np.median(lengths)) if len(lengths) else extent / 10

    children, loose = children_of(order, parent), set(roots)
    occupied = _Occupied(points[held[:-1]])
    corner = np.nanmax(points, axis=0)
    for bus in order:
        if not held[bus] and (bus in loose or held[parent[bus]]):
            members, shape = _branch(bus, children, step, extent / 3)
            points[members] = occupied.fit(corner if bus in loose else points[parent[bus]], shape)
            corner = corner - (0, 2 * step * (bus in loose))
    return points


def _branch(root: int, children: Children, step: float, most: float) -> tuple[Ints, Floats]:
    members, shape = fishbone(root, children)
    shape[:, 0] += 1
    return members, shape * min(step, most / np.abs(shape).max())


class _Occupied:
    """What is on the map already."""

    def __init__(self, points: Floats) -> None:
        self._tree, self._recent = KDTree(points), np.empty(0, complex)

    def fit(self, anchor: Floats, shape: Floats) -> Floats:
        """A shape that starts at `anchor`, turned to where it has the most room."""
        tries = complex(*anchor) + _TURNS[:, None] * (shape[:, 0] + 1j * shape[:, 1])
        points = np.stack([tries.real, tries.imag], axis=-1)
        room = np.asarray(self._tree.query(points)[0])
        if len(self._recent):
            room = np.minimum(room, np.abs(tries[..., None] - self._recent).min(axis=-1))
        best = int(np.sqrt(room).sum(axis=1).argmax())
        self._recent = np.append(self._recent, tries[best])[-64:]
        return np.asarray(points[best])


def _between(points: Floats, ends: Ints) -> Floats:
    """Put each unplaced node at the mean of its neighbours, if a path leads to a placed one."""
    placed, graph = _placed(points), _graph(ends, len(points))
    if placed.all():
        return points
    part = connected_components(graph, directed=False)[1]
    free = np.flatnonzero(~placed & np.isin(part, part[placed]))
    points = points.copy()
    if len(free):
        both = graph + graph.T
        rows: csr_array[np.float64] = (diags_array(both.sum(axis=1)) - both).tocsr()[free]
        pull = -(rows[:, np.flatnonzero(placed)] @ points[placed])
        points[free] = np.asarray(spsolve(rows[:, free].tocsc(), pull)).reshape(-1, 2)
    return points


def _stations(district: DistrictIndex, buses: Floats, given: dict[str, Floats]) -> Floats:
    """A depot with no coordinates stands in free room beside the station nearest to it by road."""
    points = buses[district.station_bus]
    depots = np.flatnonzero(district.station_bus == DEPOT)
    if not len(depots):
        return points
    roads, on_grid = district.roads, district.station_bus != DEPOT
    graph = _graph(roads.ends, len(roads.nodes.ids), roads.minutes(30, ()) + 1e-6)
    occupied, gap = _Occupied(buses), _DEPOT_GAP * (float(np.ptp(buses, axis=0).max()) or 1)
    for depot in depots:
        if (name := district.stations.ids[depot]) in given:
            points[depot] = given[name]
            continue
        minutes = dijkstra(graph, False, roads.of_station[[depot]])[0, roads.of_station]
        minutes[~on_grid] = np.inf
        anchor = points[minutes.argmin()] if np.isfinite(minutes.min()) else buses.max(axis=0)
        points[depot] = occupied.fit(anchor, np.array([[gap, 0]]))[0]
    return points
