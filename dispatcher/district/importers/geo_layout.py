"""GIS features laid out as joints, and as routes between them."""

import math

from scipy.spatial import KDTree

from dispatcher.district.importers.crs import Point
from dispatcher.district.importers.drafting import drawn_backwards
from dispatcher.district.importers.geo_features import Feature
from dispatcher.district.importers.geo_joints import (
    Joint,
    Route,
    find_taps,
    flat,
    length_m,
    merge_near,
    split,
)
from dispatcher.reading.notices import notice, notice_each

SERVICE_M = 100  # a load or source this near a bus is taken to be wired to it


class Layout:
    """`routes` holds the pieces of each line, and `joints` where each point is."""

    def __init__(
        self, lines: list[Feature], points: list[Feature], tolerance: float, exact: bool
    ) -> None:
        self._exact = exact
        self._named: dict[str, Joint] = {}
        ends = [name for f in lines for name in (f.properties.start, f.properties.end) if name]
        for name in ends:
            self._named.setdefault(self._key(name), Joint(None, name))
        self.joints = self._joints_of(points)
        self._turn_round(lines)
        self.routes = [self._routes_of(line, tolerance) for line in lines]

        whole = [route for routes in self.routes for route in routes]
        line_ends = [joint for route in whole for joint in (route.start, route.end)]
        everything = list(dict.fromkeys([*line_ends, *self.joints]))
        merge_near(everything, tolerance)
        loose = [j for j in everything if j.root is j and j.point and not j.name]
        taps = find_taps(whole, loose, tolerance)
        self.joints = [joint.root for joint in self.joints]
        if len(ends) < 2 * len(lines):
            notice(
                f"lines with no from and to are joined where an end lies within {tolerance:g} m "
                "of another line (--snap-m changes that)"
            )
        cut = [f.name for f, own in zip(lines, self.routes, strict=True) if taps.keys() & own]
        notice_each("lines cut into numbered pieces, where a line or a point meets them", cut)
        self.routes = [
            [piece for route in routes for piece in split(route, taps.get(route, []))]
            for routes in self.routes
        ]
        self.wired = dict.fromkeys(
            joint for routes in self.routes for r in routes for joint in (r.start, r.end)
        )

    def nearest_wired(self, joints: list[Joint]) -> list[Joint | None]:
        """For each joint, the nearest end of a line, if that is within a service's length."""
        ends = [joint for joint in self.wired if joint.point]
        points = [joint.point for joint in ends if joint.point]
        if not points or not joints:
            return [None] * len(joints)
        tree = KDTree(flat(points, points[0]))
        found = [tree.query(flat([j.point or points[0]], points[0])[0]) for j in joints]
        return [
            ends[int(at)] if joint.point and gap <= SERVICE_M else None
            for joint, (gap, at) in zip(joints, found, strict=True)
        ]

    def _key(self, name: str) -> str:
        return name if self._exact else name.casefold()

    def _joints_of(self, points: list[Feature]) -> list[Joint]:
        """A point that is itself a bus says where that is. One that names its bus may be anywhere.

        A load or a switch is never matched by its own id, which may be a bus's by chance.
        """
        buses, joints = dict(self._named), {}
        for number, point in sorted(enumerate(points), key=lambda pair: _hangs(pair[1])):
            given, joint = point.properties, Joint(point.paths[0][0] if point.paths else None)
            if _hangs(point):
                joint = buses.get(self._key(given.bus or ""), joint)
            elif given.bus or given.role in ("", "bus", "source"):
                if named := self._named.get(self._key(point.name)):
                    named.point, joint = named.point or joint.point, named
                joint = joint if joint.point else buses.get(self._key(point.name), joint)
                buses.setdefault(self._key(point.name), joint)
            joints[number] = joint
        return [joints[number] for number in range(len(points))]

    def _turn_round(self, lines: list[Feature]) -> None:
        """Make each path run from its `from` to its `to`."""
        drawn = [f for f in lines if f.paths and f.properties.start and f.properties.end]
        spans = [
            (
                self._key(f.properties.start or ""),
                self._key(f.properties.end or ""),
                f.paths[0][0],
                f.paths[-1][-1],
            )
            for f in drawn
        ]
        known = {name: joint.point for name, joint in self._named.items() if joint.point}
        for line, backwards in zip(drawn, drawn_backwards(spans, known), strict=True):
            if backwards:
                line.paths = [path[::-1] for path in reversed(line.paths)]

    def _routes_of(self, line: Feature, tolerance: float) -> list[Route]:
        given = line.properties
        paths = _chained(line.paths, math.inf if given.start and given.end else tolerance) or [[]]
        routes = []
        for path in paths:
            start = self._end(given.start if path is paths[0] else None, path[:1])
            end = self._end(given.end if path is paths[-1] else None, path[-1:])
            start.apart.append(end)
            end.apart.append(start)
            routes.append(Route(path, start, end))
        return routes

    def _end(self, name: str | None, point: list[Point]) -> Joint:
        joint = self._named[self._key(name)] if name else Joint(None)
        joint.point = joint.point or next(iter(point), None)
        return joint


def _hangs(point: Feature) -> bool:
    return point.properties.bus not in (None, point.name)


def _chained(paths: list[list[Point]], tolerance: float) -> list[list[Point]]:
    """The parts of a MultiLineString, with those that follow on from each other as one."""
    chains: list[list[Point]] = []
    for path in paths:
        if chains and length_m([chains[-1][-1], path[0]]) <= tolerance:
            chains[-1] += path
        else:
            chains.append(list(path))
    return chains
