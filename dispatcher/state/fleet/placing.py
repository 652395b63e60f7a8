"""Where a report puts a MER, if it is believed."""

import math
from datetime import datetime

from dispatcher.district.index import DistrictIndex
from dispatcher.district.model import Mer
from dispatcher.errors import InputError, Refusal
from dispatcher.state.fleet import spots
from dispatcher.state.fleet.trips import parked_at, yard_m
from dispatcher.state.forecast import delays
from dispatcher.state.model import Fix, MerState, Spot, State, Trip
from dispatcher.times import after, minutes_between

_CRAWL = 0.3  # share of its speed below which a MER is standing still


def on_the_road(
    district: DistrictIndex,
    state: State,
    mer: Mer,
    unit: MerState,
    to: str,
    eta: datetime,
    now: datetime,
) -> MerState:
    """The unit as reported on its way, with no fix. It is taken to come from where it was."""
    if _same_trip(unit, to, now) and unit.trip:
        return unit.but(arrive=eta, trip=unit.trip.but(cut_by=None))
    roads = delays(district, state)
    spot = spots.locate(district, mer, unit, now, roads)
    drive = spots.drive_min(district, mer, spot, to, ())
    left = max(minutes_between(now, eta) - district.connect_min(mer, to), 0)
    if left < drive < math.inf:  # it must have set off earlier
        spot = spots.advanced(district, mer, spot, to, 1 - left / drive, roads)
    spare = max(left - drive, 0)
    spot = spot.but(time=min(spot.time, after(now, spare)) if spot.time > now else now)
    return _bound_for(unit, to, eta, spot if drive else None, now)


def at_fix(
    district: DistrictIndex, state: State, mer: Mer, unit: MerState, fix: Fix, to: str | None
) -> MerState:
    now, target, command = fix.time, to or unit.station, unit.command
    metres = metres_to(district, fix, target)
    if math.isinf(metres):
        # On a district that is mapped, the same fix is good once the MER is bound elsewhere.
        error = InputError if district.road_map.empty else Refusal
        raise error(f"station {target!r} has no lat and lon to match a GPS fix against")

    sent = command and command.action == "go" and unit.answer != "decline" and unit.spot is None
    on_a_trip = bool(to or unit.travelling(now) or sent)
    if target == unit.station and unit.parked(now) and metres <= yard_m(district):
        near = district.settings.at_station_m
        beside_another = metres > near and _station_within(district, fix, near)
        if on_a_trip or unit.connected(now) or not beside_another:
            return parked_at(unit, target)
    if on_a_trip:
        return _under_way(district, state, mer, unit, fix, target)
    station = _station_within(district, fix, yard_m(district))
    if station and (unit.spot is None or _standing_still(district, mer, unit, fix)):
        return parked_at(unit, station)
    spot = spots.of_fix(district, mer, fix, _last_spot(unit), None, delays(district, state))
    return parked_at(unit, unit.station).but(spot=spot, halted=unit.halted)


def metres_to(district: DistrictIndex, fix: Fix, station: str) -> float:
    """Infinite for a station that has no coordinates."""
    metres = district.road_map.metres_to((fix.lat, fix.lon), district.stations.index[station])
    return math.inf if metres is None else metres


def metres_between(district: DistrictIndex, one: Fix, other: Fix) -> float:
    return district.road_map.metres_between((one.lat, one.lon), (other.lat, other.lon))


def _under_way(
    district: DistrictIndex, state: State, mer: Mer, unit: MerState, fix: Fix, to: str
) -> MerState:
    now, roads = fix.time, delays(district, state)
    believed = unit.arrive if to == unit.station and unit.travelling(now) else None
    if _has_pulled_in(district, mer, unit, fix, to):
        spot = spots.of_station(district, to, now)
        minutes = min(
            district.connect_min(mer, to), minutes_between(now, believed) if believed else math.inf
        )
    else:
        spot = spots.of_fix(district, mer, fix, _last_spot(unit), to, roads)
        if believed and unit.departed and unit.origin:
            spot = spot.but(time=max(now, after(unit.departed, mer.disconnect_min)))
        minutes = spots.minutes_to(district, mer, spot, to, now, roads)
    if math.isinf(minutes):
        if not (believed and unit.trip and unit.command):
            raise Refusal(f"no open road leads from the GPS fix to station {to!r}")
        return unit.but(trip=unit.trip.but(spot=spot, cut_by=spot.road or spot.start))

    arrive = after(now, minutes)
    if believed and abs(minutes_between(believed, arrive)) <= district.settings.eta_tolerance_min:
        arrive = believed
    return _bound_for(unit, to, arrive, spot, now) if arrive > now else parked_at(unit, to)


def _has_pulled_in(
    district: DistrictIndex, mer: Mer, unit: MerState, fix: Fix, station: str
) -> bool:
    """At the station's point, or at a standstill in its yard."""
    metres = metres_to(district, fix, station)
    if metres <= district.settings.at_station_m:
        return True
    has_left = unit.origin is None or metres < metres_to(district, fix, unit.origin)
    return metres <= yard_m(district) and has_left and _standing_still(district, mer, unit, fix)


def _standing_still(district: DistrictIndex, mer: Mer, unit: MerState, fix: Fix) -> bool:
    if unit.sighting is None:
        return False
    last = unit.sighting.fix
    crawl_m = _CRAWL * mer.speed_kmh / 0.06 * minutes_between(last.time, fix.time)
    return metres_between(district, last, fix) < min(crawl_m, 2 * district.settings.at_station_m)


def _station_within(district: DistrictIndex, fix: Fix, metres: float) -> str | None:
    found = district.road_map.station_at((fix.lat, fix.lon), metres)
    return None if found is None else district.stations.ids[found]


def _last_spot(unit: MerState) -> Spot | None:
    return unit.spot or (unit.trip.spot if unit.trip else None)


def _same_trip(unit: MerState, to: str, now: datetime) -> bool:
    return to == unit.station and unit.spot is None and unit.connected(now) is None


def _bound_for(
    unit: MerState, to: str, arrive: datetime, spot: Spot | None, now: datetime
) -> MerState:
    if not _same_trip(unit, to, now):
        unit = parked_at(unit, to)
    trip = spot and (unit.trip.but(spot=spot, cut_by=None) if unit.trip else Trip(spot=spot))
    return unit.but(arrive=arrive, trip=trip)
