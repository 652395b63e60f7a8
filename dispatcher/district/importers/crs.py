"""Turning x and y in a coordinate reference system into latitude and longitude."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

from dispatcher.district.importers.raw import Part, RawDistrict, missing_extra
from dispatcher.errors import InputError
from dispatcher.reading.notices import notice, notice_each
from dispatcher.reading.records import at
from dispatcher.reading.text import read_text

if TYPE_CHECKING:
    from pyproj import CRS, Transformer

Point = tuple[float, float]  # x and y, or longitude and latitude

WGS84 = "EPSG:4326"
_CODE = re.compile(r"(EPSG|ESRI)(?:[:/][\d.]{0,12}[:/]|[:/ ])(\d{4,6})\s*$", re.IGNORECASE)
_DEGREES = re.compile(r"(CRS:?84|^WGS[ _-]?(19)?84)\s*$", re.IGNORECASE)
_MARGIN_DEGREES = 0.1  # a feeder may run a little past the edge of its zone


def declared_crs(text: str) -> str | None:
    """The code in a file's name for its system, such as urn:ogc:def:crs:EPSG::2232."""
    if code := _CODE.search(text):
        return f"{code[1].upper()}:{code[2]}"
    return WGS84 if _DEGREES.search(text) else None


def can_be_degrees(points: Sequence[Point]) -> bool:
    return all(abs(x) <= 180 and abs(y) <= 90 for x, y in points)


def choose_crs(declared: str | None, given: str | None, points: Sequence[Point]) -> str | None:
    """A file's own system wins over `--crs`, unless it claims degrees that cannot be."""
    if declared and not can_be_degrees(points) and _is_geographic(declared):
        notice(f"warning: the file declares {declared}, but its coordinates cannot be degrees")
        return given
    if declared and given and declared != declared_crs(given):
        notice(f"--crs is not used where a file declares its own system, {declared}")
    return declared or given


def _is_geographic(crs: str) -> bool:
    return crs == WGS84 or _system(crs)[0].is_geographic


@lru_cache(maxsize=8)
def _system(crs: str) -> tuple["CRS", "Transformer"]:
    try:
        from pyproj import CRS, Transformer
        from pyproj.exceptions import ProjError
    except ImportError as error:
        raise missing_extra(f"coordinates in {crs[:60]}", "crs") from error
    try:
        system = CRS.from_user_input(crs)
        if system.is_projected or system.is_geographic:
            return system, Transformer.from_crs(system, WGS84, always_xy=True)
    except ProjError:
        pass
    raise InputError(
        f"{crs[:60]!r} is no known system of map coordinates; "
        "--crs takes a code such as EPSG:2232, a .prj file, WKT or a PROJ string"
    )


def to_degrees(points: Sequence[Point], crs: str) -> list[Point]:
    """Longitude and latitude. x is taken as the easting, whatever order the system lists."""
    if not points:
        return []
    if crs.upper() == WGS84:
        return _on_the_globe(points, list(points), "WGS 84")
    if crs.lower().endswith(".prj"):
        with at(crs):
            crs = read_text(Path(crs)).strip()
    system, transformer = _system(crs)
    lons, lats = transformer.transform([x for x, _ in points], [y for _, y in points])
    degrees = _on_the_globe(points, list(zip(lons, lats, strict=True)), system.name)
    notice(f"x and y are read as {system.name} (unit: {system.axis_info[0].unit_name})")
    if area := system.area_of_use:
        outside = [point for point in degrees if not _is_within(point, area.bounds)]
        if outside:
            notice(
                f"warning: {len(outside):,} of {len(points):,} points fall outside the area of "
                f"use of {system.name}, such as at lat {outside[0][1]:.3f}, lon "
                f"{outside[0][0]:.3f}; check --crs for its zone, for feet against metres, "
                "and that x is the easting"
            )
    return degrees


def _on_the_globe(points: Sequence[Point], degrees: list[Point], system: str) -> list[Point]:
    for (x, y), found in zip(points, degrees, strict=True):
        if not can_be_degrees([found]):
            raise InputError(f"x {x:.10g}, y {y:.10g} is nowhere in {system}; check --crs")
    return degrees


def _is_within(point: Point, bounds: tuple[float, float, float, float]) -> bool:
    west, south, east, north = bounds
    width = east - west if east >= west else east - west + 360  # it may span the date line
    across = (point[0] - west + _MARGIN_DEGREES) % 360 <= width + 2 * _MARGIN_DEGREES
    return across and south - _MARGIN_DEGREES <= point[1] <= north + _MARGIN_DEGREES


def as_position(point: Point) -> Part:
    return {"lat": round(point[1], 7), "lon": round(point[0], 7)}


def place_buses(raw: RawDistrict, crs: str | None) -> None:
    """Give lat and lon, in place of x and y, to each bus that has only those."""
    if not crs:
        return
    unplaced = [bus for bus in raw.data["buses"] if bus.get("lat") is None]
    drawn = [bus for bus in unplaced if bus.get("x") is not None and bus.get("y") is not None]
    if not drawn and len(unplaced) == len(raw.data["buses"]):
        notice("warning: --crs is not used, as no bus has x and y")
    points = [(bus.pop("x"), bus.pop("y")) for bus in drawn]
    placed = [(bus, p) for bus, p in zip(drawn, points, strict=True) if math.hypot(*p)]
    lost = [bus["id"] for bus, point in zip(drawn, points, strict=True) if not math.hypot(*point)]
    notice_each("buses at x 0, y 0, taken to have no position", lost)
    for (bus, _), point in zip(placed, to_degrees([p for _, p in placed], crs), strict=True):
        bus.update(as_position(point))
