"""Where stations are on the globe, and which point of a road network each is nearest."""

from collections import defaultdict, deque
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from dispatcher.district.importers.raw import Part
from dispatcher.district.model import District, Station
from dispatcher.errors import InputError
from dispatcher.reading.notices import notice, notice_each, some

FAR_M = 250
Position = tuple[float, float]  # latitude, longitude
_EARTH_M = 6_371_008.8
_ANOTHER_PLACE_M = 50_000


def stations_of(district: District) -> Sequence[Station]:
    if district.stations is not None:
        return district.stations
    return [Station(id=bus.id, bus=bus.id) for bus in district.buses]


def nearest_points(points: Sequence[Position], to: Sequence[Position]) -> list[tuple[int, float]]:
    """For each of `to`, the index of the nearest of `points` and the metres to it."""
    chords, indices = KDTree(_on_unit_sphere(points)).query(_on_unit_sphere(to))
    metres = 2 * _EARTH_M * np.arcsin(np.minimum(1, np.asarray(chords) / 2))
    return list(zip(np.asarray(indices).tolist(), metres.tolist(), strict=True))


def _on_unit_sphere(positions: Sequence[Position]) -> np.ndarray:
    lat, lon = np.radians(np.array(positions, dtype=float)).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def locate_stations(district: District, points: Sequence[Position]) -> dict[str, Position]:
    """Each station's own position, or else its bus's, where there is one to be had."""
    stations = stations_of(district)
    found = {s.id: (s.lat, s.lon) for s in stations if s.lat is not None and s.lon is not None}
    if len(found) == len(stations):
        return found
    buses = _bus_positions(district, points)
    spread = _spread_along_lines(district, buses)
    borrowers = [s for s in stations if s.id not in found and s.bus in spread]
    what = "stations with no position, put at the nearest bus along the lines that has one"
    notice_each(what, [station.id for station in borrowers if station.bus not in buses])
    return found | {station.id: spread[station.bus or ""] for station in borrowers}


def _bus_positions(district: District, points: Sequence[Position]) -> dict[str, Position]:
    buses = district.buses
    if given := {b.id: (b.lat, b.lon) for b in buses if b.lat is not None and b.lon is not None}:
        return given
    # Network models keep degrees in x and y too. They are degrees if they land on the map.
    drawn = {bus.id: (bus.y, bus.x) for bus in buses if bus.x is not None and bus.y is not None}
    if not drawn or any(abs(lat) > 90 or abs(lon) > 180 for lat, lon in drawn.values()):
        return {}
    gaps = [metres for _, metres in nearest_points(points, list(drawn.values()))]
    if np.median(gaps) > _ANOTHER_PLACE_M:
        return {}
    notice("the buses' x and y lie on the road map, and are taken as longitude and latitude")
    return drawn


def _spread_along_lines(district: District, known: dict[str, Position]) -> dict[str, Position]:
    neighbours = defaultdict(list)
    for line in district.lines:
        neighbours[line.from_].append(line.to)
        neighbours[line.to].append(line.from_)
    spread, queue = dict(known), deque(known)
    while queue:
        bus = queue.popleft()
        for other in neighbours[bus]:
            if other not in spread:
                spread[other] = spread[bus]
                queue.append(other)
    return spread


def snap(
    district: District, located: dict[str, Position], points: Sequence[Position]
) -> dict[str, tuple[int, float]]:
    """Each station's nearest point and the metres to it, with a warning for one far off."""
    if lost := [station.id for station in stations_of(district) if station.id not in located]:
        raise InputError(
            f"stations need lat and lon to be put on these roads, and {some(lost)} have none; "
            "list the stations and their positions with --stations"
        )
    snapped = dict(zip(located, nearest_points(points, list(located.values())), strict=True))
    gaps = sorted(((metres, name) for name, (_, metres) in snapped.items()), reverse=True)
    if gaps[-1][0] > _ANOTHER_PLACE_M:
        raise InputError(
            f"the nearest station is {gaps[-1][0] / 1000:,.0f} km from these roads; "
            "is this the right map, and are lat and lon the right way round?"
        )
    far = [f"{name} ({metres:,.0f} m)" for metres, name in gaps if metres > FAR_M]
    notice_each("warning: stations far from the roads, each joined by a straight drive", far)
    return snapped


def placed_stations(district: District, located: dict[str, Position]) -> list[Part]:
    return [
        station.model_dump(exclude_unset=True)
        | dict(zip(("lat", "lon"), located[station.id], strict=True))
        for station in stations_of(district)
    ]


def fold_directions(trips: dict[tuple[str, str], Part]) -> list[Part]:
    """Roads from one-way trips. Two that match but for direction make one two-way road."""
    roads = []
    for (start, end), trip in trips.items():
        is_two_way = trips.get((end, start)) == trip
        if not is_two_way or start < end:
            roads.append({"from": start, "to": end, **trip, "one_way": not is_two_way})
    return roads
