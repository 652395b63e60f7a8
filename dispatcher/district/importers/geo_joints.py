"""Which ends of drawn lines meet, and where a point or another line's end lies on a line."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from dispatcher.district.importers.crs import Point

_EQUATOR_M = 6_378_137
_ECCENTRICITY_SQUARED = 0.00669438


def _metres_per_degree(lat: float) -> Point:
    """Eastward and northward, on the WGS 84 ellipsoid."""
    flattened = 1 - _ECCENTRICITY_SQUARED * math.sin(math.radians(lat)) ** 2
    across = math.radians(_EQUATOR_M) / math.sqrt(flattened)
    return across * math.cos(math.radians(lat)), across * (1 - _ECCENTRICITY_SQUARED) / flattened


def offset_m(start: Point, end: Point, lat: float | None = None) -> Point:
    east, north = _metres_per_degree((start[1] + end[1]) / 2 if lat is None else lat)
    return ((end[0] - start[0] + 180) % 360 - 180) * east, (end[1] - start[1]) * north


def length_m(path: Sequence[Point]) -> float:
    return sum(math.hypot(*offset_m(start, end)) for start, end in pairwise(path))


def flat(points: Sequence[Point], origin: Point) -> np.ndarray:
    """Metres east and north of `origin`, near enough to tell what touches."""
    return np.array([offset_m(origin, point, origin[1]) for point in points]).reshape(-1, 2)


@dataclass(eq=False)
class Joint:
    """A place where things meet, which becomes a bus."""

    point: Point | None
    name: str | None = None  # by which `from`, `to` or `bus` refers to it
    apart: list["Joint"] = field(default_factory=list)  # the other ends of its lines
    merged: "Joint | None" = None

    @property
    def root(self) -> "Joint":
        joint = self
        while joint.merged:
            joint = joint.merged
        return joint


@dataclass(eq=False)
class Route:
    """A drawn line, or a piece of one."""

    path: list[Point]
    start: Joint
    end: Joint


def merge_near(joints: list[Joint], tolerance: float) -> None:
    """Nearest first, and never two names or the two ends of one line, however short."""
    heaps: dict[Point, Joint] = {}  # many points on one spot would make very many pairs
    for joint in joints:
        if joint.point and not joint.apart and heaps.setdefault(joint.point, joint) is not joint:
            joint.merged = heaps[joint.point]
    placed = [joint for joint in joints if joint.point and not joint.merged]
    points = [joint.point for joint in placed if joint.point]
    if not points:
        return
    metres = flat(points, points[0])
    pairs = KDTree(metres).query_pairs(tolerance, output_type="ndarray")
    gaps = np.linalg.norm(metres[pairs[:, 0]] - metres[pairs[:, 1]], axis=1)
    for first, second in pairs[np.lexsort((pairs[:, 1], pairs[:, 0], gaps))].tolist():
        kept, other = placed[first].root, placed[second].root
        if kept is other or (kept.name and other.name):
            continue
        if all(end.root is not other for end in kept.apart):
            kept, other = (other, kept) if other.name else (kept, other)
            other.merged = kept
            kept.apart += other.apart


def find_taps(
    routes: list[Route], joints: list[Joint], tolerance: float
) -> dict[Route, list[tuple[float, Joint]]]:
    """Each joint on the nearest line that passes it, at a vertex's number and a share of the next.

    A stub so short that both of its ends lie on a line is joined to that by only one.
    """
    taps: dict[Route, list[tuple[float, Joint]]] = defaultdict(list)
    on = {route: {route.start.root, route.end.root} for route in routes}
    tapped = set()
    for _, along, number, at in sorted(_passing(routes, joints, tolerance)):
        route, joint = routes[number], joints[at]
        is_stub = any(
            end.root in on[route] and _gap(joint, end.root) <= 2 * tolerance for end in joint.apart
        )
        if joint not in tapped and joint not in on[route] and not is_stub:
            tapped.add(joint)
            on[route].add(joint)
            taps[route].append((along, joint))
    return taps


def _gap(one: Joint, other: Joint) -> float:
    return length_m([one.point, other.point]) if one.point and other.point else math.inf


def _passing(
    routes: list[Route], joints: list[Joint], tolerance: float
) -> Iterator[tuple[float, float, int, int]]:
    """The gap, the place along the route, and the numbers of the route and the joint."""
    spans = [(n, k) for n, route in enumerate(routes) for k in range(len(route.path) - 1)]
    if not spans or not joints:
        return
    origin = routes[spans[0][0]].path[0]
    points = flat([joint.point or origin for joint in joints], origin)
    starts = flat([routes[n].path[k] for n, k in spans], origin)
    steps = flat([routes[n].path[k + 1] for n, k in spans], origin) - starts
    reach = np.linalg.norm(steps, axis=1) / 2 + tolerance
    near = KDTree(points).query_ball_point(starts + steps / 2, reach)
    span = np.repeat(np.arange(len(spans)), [len(found) for found in near])
    joint = np.array([at for found in near for at in found], dtype=int)
    offsets, step = points[joint] - starts[span], steps[span]
    share = np.clip((offsets * step).sum(1) / np.maximum((step * step).sum(1), 1e-12), 0, 1)
    gaps = np.linalg.norm(offsets - share[:, None] * step, axis=1)
    for hit in np.flatnonzero(gaps <= tolerance).tolist():
        number, vertex = spans[span[hit]]
        along = vertex + float(share[hit])
        if 0 < along < len(routes[number].path) - 1:
            yield float(gaps[hit]), along, number, int(joint[hit])


def split(route: Route, taps: list[tuple[float, Joint]]) -> list[Route]:
    pieces: list[Route] = []
    start, head, passed = route.start.root, route.path[:1], 0
    for along, joint in sorted(taps, key=lambda tap: tap[0]):
        vertex, share = int(along), along % 1
        (x, y), (next_x, next_y) = route.path[vertex : vertex + 2]
        cut = x + share * (next_x - x), y + share * (next_y - y)
        pieces.append(Route([*head, *route.path[passed + 1 : vertex + 1], cut], start, joint))
        start, head, passed = joint, [cut], vertex
    return [*pieces, Route([*head, *route.path[passed + 1 :]], start, route.end.root)]
