"""The features of GeoJSON files, with their properties understood and in degrees."""

import math
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from dispatcher.district.importers.bundles import files_in
from dispatcher.district.importers.crs import (
    Point,
    can_be_degrees,
    choose_crs,
    declared_crs,
    to_degrees,
)
from dispatcher.district.importers.geo_properties import Properties, PropertyReader
from dispatcher.district.importers.raw import ImportOptions
from dispatcher.errors import InputError
from dispatcher.reading.documents import parse_json
from dispatcher.reading.notices import notice_each
from dispatcher.reading.records import at
from dispatcher.reading.text import decode

SUFFIXES = (".geojson", ".json")
_POINTS, _LINES = ("Point", "MultiPoint"), ("LineString", "MultiLineString")


@dataclass
class Feature:
    properties: Properties
    paths: list[list[Point]]  # a point is one path of one point; a feature may have none
    is_line: bool

    @property
    def name(self) -> str:
        return self.properties.id or ""


def read_features(path: Path, options: ImportOptions) -> list[Feature]:
    reader = PropertyReader(options)
    features: list[Feature] = []
    layers = set()
    for name, data in files_in(path, SUFFIXES):
        layer = PurePosixPath(name).stem or path.stem
        with at(name) if name else nullcontext():
            text = decode(data, name or path, options.encoding)
            if '"Feature' not in text:
                reader.remark("files that hold no GeoJSON, and are not read", name)
                continue
            features += _read_layer(parse_json(text), layer, reader, options.crs)
            layers.add(layer.lower())
    for shapes in sorted(path.glob("*.[sS][hH][pP]")):
        if shapes.stem.lower() not in layers:
            reader.remark(
                "warning: shapefiles not read; ogr2ogr makes GeoJSON of them", shapes.name
            )
    reader.mapping.tell_of_absent(reader.headings, path)
    for what, names in reader.remarks.items():
        notice_each(what, list(names))
    return features


def _read_layer(
    document: Any, layer: str, reader: PropertyReader, crs: str | None
) -> list[Feature]:
    top = document if isinstance(document, dict) else {"features": document}
    entries = [top] if top.get("type") == "Feature" else top.get("features")
    if not isinstance(entries, list):
        raise InputError("expected a GeoJSON FeatureCollection, with a list of features")
    features: list[Feature] = []
    is_mixed = {_kind(entry) in _LINES for entry in entries if _kind(entry)} == {True, False}
    hint = "" if is_mixed else layer  # the name of a whole network says nothing of its points
    for number, entry in enumerate(entries, 1):
        with at(f"feature {number}"):
            features += _read_feature(entry, hint, f"{layer}-{number}", reader)
    points = [point for feature in features for path in feature.paths for point in path]
    if chosen := choose_crs(_declared(top.get("crs"), reader), crs, points):
        degrees = iter(to_degrees(points, chosen))
        for feature in features:
            feature.paths = [[next(degrees) for _ in path] for path in feature.paths]
    elif not can_be_degrees(points):
        x, y = next(point for point in points if not can_be_degrees([point]))
        is_swapped = can_be_degrees([(y, x) for x, y in points])
        raise InputError(
            f"{x:.10g}, {y:.10g} cannot be a longitude and a latitude; "
            + ("GeoJSON puts the longitude first. If they are projected, " if is_swapped else "")
            + "give the coordinate system with --crs, such as --crs EPSG:2232"
        )
    return features


def _kind(entry: Any) -> Any:
    geometry = entry.get("geometry") if isinstance(entry, dict) else None
    return geometry.get("type") if isinstance(geometry, dict) else None


def _declared(crs: Any, reader: PropertyReader) -> str | None:
    """The `crs` member, which GeoJSON has dropped but which GDAL and ArcGIS still write."""
    if not crs:
        return None
    inner = crs.get("properties") if isinstance(crs, dict) else None
    if isinstance(inner, dict):
        crs = inner.get("name") or inner.get("href") or f"EPSG:{inner.get('code')}"
    if not (code := declared_crs(str(crs))):
        reader.remark("warning: a crs with no EPSG code, which is not used", repr(str(crs)[:60]))
    return code


def _read_feature(entry: Any, layer: str, name: str, reader: PropertyReader) -> Iterator[Feature]:
    if not isinstance(entry, dict):
        raise InputError("expected an object with geometry and properties")
    given, geometry = entry.get("properties") or {}, entry.get("geometry") or {}
    if not isinstance(given, dict) or not isinstance(geometry, dict):
        raise InputError("its geometry and its properties must each be an object, or null")
    kind = _kind(entry)
    coordinates: Any = geometry.get("coordinates")
    own = entry.get("id")
    properties = reader.read(given, layer, name if own is None else str(own), kind not in _LINES)
    if properties is None:
        return
    is_line = kind in _LINES or bool(properties.start and properties.end)
    if kind not in (*_POINTS, *_LINES) or not coordinates:
        if is_line and properties.start and properties.end:
            yield Feature(properties, [], True)
        elif not kind and (properties.bus or properties.role in ("", "bus", "source")):
            yield Feature(properties, [], False)
        else:
            reader.remark("warning: left out, as neither a line nor a point", properties.id or name)
        return
    depth: dict[str, Any] = {
        "Point": [[coordinates]],
        "MultiPoint": [coordinates],
        "LineString": [coordinates],
    }
    try:
        paths = [[_point(point) for point in path] for path in depth.get(str(kind), coordinates)]
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"its coordinates are not those of a {kind}") from None
    if kind in _LINES and any(len(path) < 2 for path in paths):
        raise InputError("a line needs two points or more")
    if kind == "MultiPoint" and len(paths[0]) > 1:
        reader.remark("features of several points, put at the first", properties.id or name)
    yield Feature(properties, paths if kind in _LINES else [paths[0][:1]], is_line)


def _point(position: Any) -> Point:
    x, y, *_ = position if isinstance(position, list) else []
    if any(isinstance(number, bool) or not math.isfinite(float(number)) for number in (x, y)):
        raise ValueError
    return float(x), float(y)
