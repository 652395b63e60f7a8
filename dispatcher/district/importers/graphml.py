"""Roads from a street graph saved by OSMnx."""

import io
import math
import re
from collections import defaultdict
from statistics import fmean
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx

from dispatcher.district.importers import snapping
from dispatcher.district.importers.raw import Part, RawDistrict
from dispatcher.district.model import District
from dispatcher.errors import InputError
from dispatcher.reading.names import Names
from dispatcher.reading.notices import notice, notice_each

_SPEED = re.compile(r"(\d+(?:\.\d+)?)\s*(mph|knots)?")
_KMH = {"": 1.0, "mph": 1.609344, "knots": 1.852}  # OpenStreetMap's bare numbers are km/h
_Edge = tuple[str, str, dict[str, Any]]


def lay_graphml(raw: RawDistrict, district: District, text: str) -> None:
    graph = _read(text)
    positions = {node: _position(node, data) for node, data in graph.nodes(data=True)}
    edges = _directed_edges(graph)
    if not edges:
        raise InputError("the graph has no roads")
    # A station on a node that cannot be both reached and left would strand its MER.
    linked: nx.DiGraph[str] = nx.DiGraph([(start, end) for start, end, _ in edges])
    core = max(map(sorted, nx.strongly_connected_components(linked)), key=lambda part: len(part))
    if stranded := len(positions) - len(core):
        notice(f"{stranded:,} road nodes cannot be both reached and left; no station snaps to them")

    points = [positions[node] for node in core]
    located = snapping.locate_stations(district, points)
    snapped = snapping.snap(district, located, points)
    stations = Names("station", located)
    prefix = "node_" if any(stations.find(node) for node in positions) else ""
    trips = {(prefix + a, prefix + b): trip for (a, b), trip in _trips(edges, positions).items()}
    drives = [
        {"from": station, "to": prefix + core[index], "length_m": round(metres, 1)}
        for station, (index, metres) in snapped.items()
    ]
    raw.set_parts("stations", snapping.placed_stations(district, located))
    raw.set_parts("roads", snapping.fold_directions(trips) + drives)
    junctions = [{"id": prefix + n, "lat": lat, "lon": lon} for n, (lat, lon) in positions.items()]
    raw.set_parts("junctions", junctions)


def _read(text: str) -> Any:
    if "<!ENTITY" in text:
        raise InputError("XML entities are not supported")
    body = re.sub(r"^\s*<\?xml[^>]*\?>", "", text)  # it is decoded, whatever it declares
    try:
        return nx.read_graphml(io.BytesIO(body.encode()), force_multigraph=True)
    except (ParseError, nx.NetworkXError, ValueError, KeyError) as error:
        raise InputError(f"not readable GraphML: {error}") from error


def _number(value: Any) -> float | None:
    try:
        number = float(value)
    except (TypeError, ValueError):
        return None
    return number if math.isfinite(number) else None


def _position(node: str, data: dict[str, Any]) -> snapping.Position:
    lat, lon = _number(data.get("lat", data.get("y"))), _number(data.get("lon", data.get("x")))
    if lat is None or lon is None or abs(lat) > 90 or abs(lon) > 180:
        raise InputError(
            f"node {node} has no latitude and longitude; save the graph unprojected (EPSG:4326)"
        )
    return lat, lon


def _directed_edges(graph: Any) -> list[_Edge]:
    edges: list[_Edge] = []
    for start, end, data in graph.edges(data=True):
        if start == end:
            continue
        if graph.is_directed():
            edges.append((start, end, data))
        elif str(data.get("oneway")).lower() not in ("true", "yes", "1"):
            edges += [(start, end, data), (end, start, data)]
        elif {str(data.get("from")), str(data.get("to"))} == {start, end}:
            edges.append((str(data["from"]), str(data["to"]), data))
        else:
            raise InputError(
                f"the road {start}-{end} is one-way, but an undirected graph does not say "
                "which way; save the directed graph"
            )
    return edges


def _posted_kmh(data: dict[str, Any]) -> float | None:
    """A simplified edge may list the limits of all the streets that it was made from."""
    limits = _SPEED.findall(str(data.get("speed_kph") or data.get("maxspeed") or ""))
    speeds = [float(value) * _KMH[unit] for value, unit in limits if float(value) > 0]
    return fmean(speeds) if speeds else None


def _trips(
    edges: list[_Edge], positions: dict[str, snapping.Position]
) -> dict[tuple[str, str], Part]:
    """The quickest edge for each ordered pair of nodes."""
    posted = defaultdict(list)
    for _, _, data in edges:
        if kmh := _posted_kmh(data):
            posted[str(data.get("highway"))].append(kmh)
    usual = {kind: fmean(speeds) for kind, speeds in posted.items()}
    trips: dict[tuple[str, str], Part] = {}
    straight, guessed, untimed = [], 0, 0
    for start, end, data in edges:
        if (metres := _number(data.get("length"))) is None:
            metres = snapping.nearest_points([positions[start]], [positions[end]])[0][1]
            straight.append(f"{start}-{end}")
        trip = {"length_m": round(metres, 1)}
        if (seconds := _number(data.get("travel_time"))) is not None:
            trip["minutes"] = round(seconds / 60, 4)
        elif kmh := _posted_kmh(data) or usual.get(str(data.get("highway"))):
            trip["minutes"] = round(metres / 1000 / kmh * 60, 4)
            guessed += _posted_kmh(data) is None
        else:
            untimed += 1
        trips[start, end] = min(trips.get((start, end), trip), trip, key=_slowness)
    notice_each("roads with no length, taken as straight", straight)
    if guessed:
        notice(f"{guessed:,} road edges have no speed limit, and take the mean of their class")
    if untimed:
        notice(f"{untimed:,} road edges have no speed to go by, and take each MER's speed_kmh")
    return trips


def _slowness(trip: Part) -> tuple[float, float]:
    return trip.get("minutes", math.inf), trip["length_m"]
