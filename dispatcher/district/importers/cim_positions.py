"""Where the nodes of a CIM model are, from the locations of the equipment at them."""

from collections import defaultdict

from dispatcher.district.importers.cim_objects import CimModel, CimObject
from dispatcher.district.importers.crs import (
    Point,
    as_position,
    choose_crs,
    declared_crs,
    to_degrees,
)
from dispatcher.district.importers.drafting import drawn_backwards
from dispatcher.district.importers.raw import Part
from dispatcher.reading.notices import notice_each

Sited = tuple[CimObject, list[str]]  # a node or some equipment, and the buses of its terminals


def place_nodes(
    model: CimModel, sited: list[Sited], buses: dict[str, Part], crs: str | None
) -> None:
    """A model may draw its equipment in several systems. One that is on the globe wins."""
    drawings: dict[str | None, list[tuple[list[str], list[Point]]]] = defaultdict(list)
    for equipment, ends in sited:
        location = model.follow(equipment, "Location")
        if location and (points := _points(model, location)):
            system = model.follow(location, "CoordinateSystem") or CimObject("")
            drawings[declared_crs(system.values.get("crsUrn", ""))].append((ends, points))
    placed: dict[str, Part] = {}
    for declared in sorted(drawings, key=lambda declared: declared is None):
        found = _positions(drawings[declared])
        points = list(found.values())
        if chosen := choose_crs(declared, crs, points):
            positions = [as_position(point) for point in to_degrees(points, chosen)]
        elif any("lat" in position for position in placed.values()):
            continue
        else:
            positions = [{"x": x, "y": y} for x, y in points]
        placed = dict(zip(found, positions, strict=True)) | placed
    for name, position in placed.items():
        buses[name].update(position)
    if placed:
        notice_each("buses with no position", [name for name in buses if name not in placed])


def _points(model: CimModel, location: CimObject) -> list[Point]:
    pairs = (
        (point.number("xPosition"), point.number("yPosition"))
        for point in model.children(location, "PositionPoint", "Location")
    )
    return [(x, y) for x, y in pairs if x is not None and y is not None]


def _positions(drawing: list[tuple[list[str], list[Point]]]) -> dict[str, Point]:
    """Exporters write 0, 0 for a node that has no position."""
    known = {ends[0]: ps[0] for ends, ps in reversed(drawing) if len(ends) == 1 and any(ps[0])}
    spans = [(at[0], at[1], ps[0], ps[-1]) for at, ps in drawing if len(at) == 2 and len(ps) > 1]
    lines = [(a, b, first, last) for a, b, first, last in spans if any(first) and any(last)]
    for (a, b, first, last), backwards in zip(lines, drawn_backwards(lines, known), strict=True):
        known.setdefault(a, last if backwards else first)
        known.setdefault(b, first if backwards else last)
    for ends, points in drawing:
        if len(points) != len(ends):
            points = [points[0], *[points[-1]] * (len(ends) - 1)]
        for bus, point in zip(ends, points, strict=True):
            if any(point):
                known.setdefault(bus, point)
    return known
