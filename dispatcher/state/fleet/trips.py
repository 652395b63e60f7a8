"""What becomes of a trip that is called off, declined, or overtaken by news of the roads."""

import math
from datetime import datetime

import numpy as np

from dispatcher.district.index import DistrictIndex
from dispatcher.district.model import Mer
from dispatcher.district.roads import Delays
from dispatcher.state.fleet import spots
from dispatcher.state.forecast import delays, energy_at, settled, spec
from dispatcher.state.model import MerState, Spot, State, Trip
from dispatcher.times import after, minutes_between

_YARD = 5  # times `at_station_m`: how far from a station's point a truck may park
_KWH = 0.01  # a shortfall below this is rounding
_LONGEST_MIN = 1e6  # keeps an arrival within the calendar


def yard_m(district: DistrictIndex) -> float:
    return _YARD * district.settings.at_station_m


def parked_at(unit: MerState, station: str) -> MerState:
    return unit.but(
        station=station,
        arrive=None,
        departed=None,
        origin=None,
        turned_from=None,
        trip=None,
        spot=None,
        halted=False,
    )


def minutes_to(
    district: DistrictIndex, state: State, name: str, station: str, now: datetime
) -> float:
    """Minutes until a MER that makes for a station now is connected; infinite with no road."""
    mer, unit, roads = spec(district, state, name), state.fleet[name], delays(district, state)
    if unit.parked(now):
        return district.trip_min(mer, unit.station, station, roads)
    spot = spots.locate(district, mer, unit, now, roads)
    return spots.minutes_to(district, mer, spot, station, now, roads)


def shortfall_kwh(mer: Mer, unit: MerState, now: datetime) -> float:
    """How much more the rest of its trip takes than it holds."""
    if not (mer.drives_on_store and unit.arrive and unit.travelling(now)):
        return 0
    needed = mer.drive_kwh(minutes_between(now, unit.arrive))
    short = needed - (energy_at(mer, unit, now) or 0)
    return short if short > _KWH else 0


def halt(
    district: DistrictIndex, state: State, name: str, now: datetime, spot: Spot | None = None
) -> MerState:
    """The unit stopped in mid-trip: at `spot`, or else where it should have got to."""
    mer, roads = spec(district, state, name), delays(district, state)
    unit = settled(mer, state.fleet[name], now).but(moves=(), proposal=None)
    spot = spot or spots.locate(district, mer, unit, now, roads)
    minutes = spots.minutes_to_each(district, mer, spot, now, ())
    minutes[district.stations.index[unit.station]] = np.inf
    station = unit.origin or district.stations.ids[int(minutes.argmin())]
    if unit.departed in (None, now) and spots.drive_min(district, mer, spot, station, ()) == 0:
        return parked_at(unit, station)
    return parked_at(unit, station).but(spot=spot, halted=True)


def declined(district: DistrictIndex, state: State, name: str, now: datetime) -> State:
    """Where a MER is left when its crew declines the `go` that it was taken to be following."""
    settings, unit = district.settings, state.fleet[name]
    trip, fix = unit.trip, unit.fix
    if old := unit.turned_from:
        unit = unit.but(station=old.station, arrive=old.arrive, turned_from=None)
        return state.with_unit(name, unit.but(trip=trip and Trip(spot=trip.spot)))
    if unit.sighting and unit.sighting.frozen:  # its receiver was right: it never left
        unit, trip = unit.but(sighting=unit.sighting.but(frozen=False)), None
    if trip is None:
        return state.with_unit(name, parked_at(unit, unit.origin) if unit.origin else unit)

    fix = fix if fix and unit.departed and fix.time > unit.departed else None
    located = fix is not None and minutes_between(fix.time, now) <= settings.fix_fresh_min
    known = located or minutes_between(trip.spot.time, now) <= settings.eta_tolerance_min
    if known and unit.origin:
        mer = spec(district, state, name)
        metres = spots.drive_min(district, mer, trip.spot, unit.origin, ()) * mer.speed_kmh / 0.06
        if metres <= yard_m(district):
            return state.with_unit(name, parked_at(unit, unit.origin))
    stopped = halt(district, state, name, now, trip.spot if known else None)
    if not known:
        message = (
            f"{name} declined its trip to {unit.station} with no fresh GPS fix, and is taken to "
            "have driven until then. Send its position."
        )
        state = state.doubting(name, message)
    # A crew that will not be led off the road is not offered every other station in turn.
    return state.with_unit(name, stopped.but(halted=stopped.halted and unit.origin is not None))


def rerouted(district: DistrictIndex, before: State, state: State, now: datetime) -> State:
    """Every trip under way, set against a change to the roads."""
    old, new = delays(district, before), delays(district, state)
    for name, unit in state.fleet.items():
        if unit.trip and unit.travelling(now):
            mer = spec(district, state, name)
            trip, arrive = retimed(district, mer, unit, now, old, new)
            state = state.with_unit(name, settled(mer, unit, now).but(trip=trip, arrive=arrive))
    return state


def retimed(
    district: DistrictIndex, mer: Mer, placed: spots.Placed, now: datetime, old: Delays, new: Delays
) -> tuple[Trip, datetime]:
    """A trip and its arrival once the roads have changed. What lies behind the MER is no matter."""
    assert placed.trip and placed.arrive
    spot, to = spots.locate(district, mer, placed, now, old), placed.station
    trip, settings = placed.trip.but(spot=spot), district.settings
    was, will = (spots.drive_min(district, mer, spot, to, roads) for roads in (old, new))
    ids = district.roads.links.names.ids
    shut = {ids[road] for road, factor in set(new) - set(old) if math.isinf(factor)}
    ahead = spots.way(district, mer, spot, to, old) or spots.way(district, mer, spot, to, ())
    closed = next((part.road for part in ahead if part.road in shut), None)
    if math.isinf(will):
        return trip.but(cut_by=closed or trip.cut_by), placed.arrive
    if math.isinf(was):
        return trip.but(cut_by=None), placed.arrive

    later = min(will - was, _LONGEST_MIN)
    if closed:
        trip = trip.but(notice=f"Road {closed} is closed, so take the way round")
    elif abs(later) > settings.eta_tolerance_min:
        trip = trip.but(notice="The roads have changed, so take the quickest way")
    if trip.errand and later > settings.late_min:
        trip = trip.but(may_turn=True)
    soonest = after(now, min(will + district.connect_min(mer, to), _LONGEST_MIN))
    arrive = after(placed.arrive, later)
    return trip, max(arrive, min(soonest, placed.arrive))
