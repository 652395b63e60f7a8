"""Places between stations: where a MER has got to, and how long it needs from there.

None of this needs coordinates, but for turning a GPS fix into a spot.
"""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

import numpy as np

from dispatcher.arrays import Floats
from dispatcher.district.index import DistrictIndex
from dispatcher.district.matching import OnRoad
from dispatcher.district.model import Mer
from dispatcher.district.roads import Delays
from dispatcher.errors import Refusal
from dispatcher.state.model import Fix, Spot, Trip
from dispatcher.times import SLACK, after, minutes_between


class Placed(Protocol):
    """A MER as the dispatcher believes it to be, or as the simulator has it."""

    @property
    def station(self) -> str: ...
    @property
    def arrive(self) -> datetime | None: ...
    @property
    def trip(self) -> Trip | None: ...
    @property
    def spot(self) -> Spot | None: ...


@dataclass(frozen=True)
class Stretch:
    """Part of a way: along one road, from one share of it to another, counted from `start`."""

    road: str
    start: str
    begins: float
    ends: float
    minutes: float


def of_station(district: DistrictIndex, station: str, time: datetime) -> Spot:
    node = district.roads.of_station[district.stations.index[station]]
    return Spot(start=district.roads.nodes.ids[node], time=time)


def locate(
    district: DistrictIndex, mer: Mer, placed: Placed, now: datetime, delays: Delays
) -> Spot:
    """Where a MER is. One on a trip is taken to keep an even pace from its last known place."""
    if placed.spot:
        return placed.spot
    if placed.arrive is None or placed.arrive <= now:
        return of_station(district, placed.station, after(now, mer.disconnect_min))
    stops = after(placed.arrive, -district.connect_min(mer, placed.station))
    if placed.trip is None:  # only its distance is known
        metres = max(minutes_between(now, stops), 0) * mer.speed_kmh / 0.06
        return of_station(district, placed.station, now).but(off_m=metres)
    spot = placed.trip.spot
    if now <= spot.time:
        return spot
    done = (now - spot.time) / (stops - spot.time) if now < stops else 1
    return advanced(district, mer, spot, placed.station, done, delays).but(time=now)


def advanced(
    district: DistrictIndex, mer: Mer, spot: Spot, station: str, share: float, delays: Delays
) -> Spot:
    """The spot after a share of the drive to a station."""
    # A crew that says it is on its way knows of a way, though every one seems closed.
    stretches = way(district, mer, spot, station, delays) or way(district, mer, spot, station, ())
    left, off_m = share * sum(part.minutes for part in stretches), spot.off_m * (1 - share)
    for part in stretches:
        if left < part.minutes - SLACK:
            along = part.begins + (part.ends - part.begins) * max(left, 0) / part.minutes
            road = part.road if along > SLACK else None
            return Spot(start=part.start, time=spot.time, road=road, share=along, off_m=off_m)
        left -= part.minutes
    end = of_station(district, station, spot.time) if stretches or share >= 1 else spot
    return end.but(off_m=off_m)


def way(
    district: DistrictIndex, mer: Mer, spot: Spot, station: str, delays: Delays
) -> list[Stretch]:
    """The quickest way to a station; empty if there is none."""
    roads, target = district.roads, district.stations.index[station]
    minutes, node, first = _best_exit(district, mer, spot, station, delays)
    if math.isinf(minutes):
        return []
    times, nodes = roads.minutes(mer.speed_kmh, delays), roads.nodes.ids
    stretches = [
        Stretch(roads.links.names.ids[road], nodes[start], 0, 1, float(times[road]))
        for road, start in roads.way(node, target, mer.speed_kmh, delays)
    ]
    if spot.road is None:
        return stretches
    ends = 0 if nodes[node] == spot.start else 1
    return [Stretch(spot.road, spot.start, spot.share, ends, first), *stretches]


def drive_min(district: DistrictIndex, mer: Mer, spot: Spot, station: str, delays: Delays) -> float:
    """Minutes of driving to a station; infinite with no road."""
    return max(_best_exit(district, mer, spot, station, delays)[0], _off_road_min(mer, spot))


def minutes_to(
    district: DistrictIndex, mer: Mer, spot: Spot, station: str, now: datetime, delays: Delays
) -> float:
    """Minutes until it is connected at a station; infinite with no road."""
    drive = drive_min(district, mer, spot, station, delays)
    return _wait_min(spot, now) * (drive > 0) + drive + district.connect_min(mer, station)


def minutes_to_each(
    district: DistrictIndex, mer: Mer, spot: Spot, now: datetime, delays: Delays
) -> Floats:
    """`minutes_to` every station of the district."""
    drive = np.full(len(district.stations.ids), np.inf)
    for node, minutes in _exits(district, mer, spot, delays):
        drive = np.minimum(drive, minutes + district.roads.from_node(node, mer.speed_kmh, delays))
    drive = np.maximum(drive, _off_road_min(mer, spot))
    return np.asarray(_wait_min(spot, now) * (drive > 0) + drive + district.connect_minutes(mer))


def of_fix(
    district: DistrictIndex, mer: Mer, fix: Fix, last: Spot | None, to: str | None, delays: Delays
) -> Spot:
    """The spot of a GPS fix, for a MER that was at `last` and may be bound for a station."""
    places = district.road_map.match((fix.lat, fix.lon))
    if not places:
        raise Refusal("the district has no road with lat and lon at both ends to match a GPS fix")
    off_m = min(place.off_m for place in places)
    if off_m > district.settings.off_road_m:
        raise Refusal(f"the GPS fix is {off_m / 1000:,.1f} km from the nearest road")
    found = [_entered(district, mer, place, fix.time, last, to, delays) for place in places]
    if to:
        return min(found, key=lambda spot: drive_min(district, mer, spot, to, delays))
    return min(found, key=lambda spot: (-len(_exits(district, mer, spot, delays)), spot.off_m))


def _entered(
    district: DistrictIndex,
    mer: Mer,
    place: OnRoad,
    time: datetime,
    last: Spot | None,
    to: str | None,
    delays: Delays,
) -> Spot:
    """A place on a road, counted from the end by which the MER most likely came."""
    roads, name = district.roads, district.roads.links.names.ids[place.road]
    tail, head = (roads.nodes.ids[node] for node in roads.ends[place.road])
    forwards = Spot(start=tail, time=time, road=name, share=place.along, off_m=place.off_m)
    backwards = forwards.but(start=head, share=1 - place.along)
    nearer = forwards if place.along <= 0.5 else backwards
    if nearer.share <= SLACK:
        return nearer.but(road=None)
    if roads.one_way[place.road]:
        return forwards
    if last and last.road in (name, None) and last.start in (tail, head):
        return forwards if last.start == tail else backwards
    if to and math.isfinite(roads.minutes(mer.speed_kmh, delays)[place.road]):
        leaves_by = roads.nodes.ids[_best_exit(district, mer, forwards, to, delays)[1]]
        return forwards if leaves_by == head else backwards
    return nearer


def _exits(
    district: DistrictIndex, mer: Mer, spot: Spot, delays: Delays
) -> list[tuple[int, float]]:
    """The nodes by which a MER can leave its road, with the minutes to each.

    No one knows where along it a road is closed, so the only sure way off is the way it came.
    """
    roads, start = district.roads, district.roads.nodes.index[spot.start]
    if spot.road is None:
        return [(start, 0)]
    road = roads.links.names.index[spot.road]
    whole, found = float(roads.minutes(mer.speed_kmh, delays)[road]), []
    if math.isfinite(whole):
        found.append((int(roads.ends[road].sum()) - start, whole * (1 - spot.share)))
    else:
        whole = float(roads.minutes(mer.speed_kmh, ())[road])
    return found if roads.one_way[road] else [*found, (start, whole * spot.share)]


def _best_exit(
    district: DistrictIndex, mer: Mer, spot: Spot, station: str, delays: Delays
) -> tuple[float, int, float]:
    """The minutes to a station, the node by which to leave for it, and the minutes to that node."""
    target = district.stations.index[station]
    options = (
        (first + district.roads.drive(node, target, mer.speed_kmh, delays), node, first)
        for node, first in _exits(district, mer, spot, delays)
    )
    return min(options, default=(math.inf, 0, 0))


def _off_road_min(mer: Mer, spot: Spot) -> float:
    """A floor on any drive. It is not added, since real roads bend away from the straight line."""
    return spot.off_m * 0.06 / mer.speed_kmh


def _wait_min(spot: Spot, now: datetime) -> float:
    return max(minutes_between(now, spot.time), 0)
