"""Trips that a MER need not finish, and where one goes that has been stopped on the road."""

import math
from collections import Counter
from collections.abc import Container

import numpy as np

from dispatcher.orders.situation import Situation
from dispatcher.state.fleet import spots
from dispatcher.state.fleet.gauge import nearly_full
from dispatcher.state.forecast import barred, delays, energy_at, settled
from dispatcher.state.model import Move, Order, State, Trip
from dispatcher.times import after, minutes_between


def new_trip(situation: Situation, order: Order) -> Trip:
    """The trip on which a `go` sends a MER, with what it is for."""
    mer, unit, now = situation.spec(order.mer), situation.state.fleet[order.mer], situation.now
    spot = spots.locate(
        situation.district, mer, unit, now, delays(situation.district, situation.state)
    )
    trip = Trip(spot=spot, left_fed=unit.parked(now) and not _needs_a_mer(situation, unit.station))
    if not situation.unfit(order.station, charging=False):
        return trip.but(errand="serve")
    if mer.charges_at(situation.district.station(order.station)):
        trip = trip.but(errand=None if situation.unfit(order.station, charging=True) else "charge")
    # One that is only being led off the road is free for any work that comes up.
    return trip.but(may_turn=unit.halted or unit.travelling(now))


def freed(situation: Situation, bound: Container[str] = ()) -> dict[str, str]:
    """The MERs whose trip news has spoilt, and which may therefore be turned; with where to.

    Those that are `bound` keep their trips in any case.
    """
    return {
        name: unit.station
        for name, unit in situation.state.fleet.items()
        if name not in bound and _may_turn(situation, name)
    }


def as_if_stopped(situation: Situation, names: dict[str, str]) -> State:
    """The state with these MERs standing where they have got to, and about to drive on."""
    state, now = situation.state, situation.now
    for name, station in names.items():
        mer, unit = situation.spec(name), state.fleet[name]
        spot = spots.locate(situation.district, mer, unit, now, delays(situation.district, state))
        moves = (Move(depart=now, station=station), *unit.moves)
        unit = settled(mer, unit, now).but(spot=spot, arrive=None, moves=moves)
        state = state.with_unit(name, unit)
    return state


def _may_turn(situation: Situation, name: str) -> bool:
    unit, mer, now = situation.state.fleet[name], situation.spec(name), situation.now
    trip = unit.trip
    if not (trip and unit.travelling(now) and unit.in_service) or situation.state.hold:
        return False
    if unit.pinned_to(now) == unit.station:
        return False
    left_min = minutes_between(unit.departed, now) if unit.departed else math.inf
    just_left = left_min <= max(situation.district.settings.recall_min, mer.disconnect_min)
    # It was serving there until a repair that has now been taken back, or it is still close by.
    wanted_back = trip.left_fed and (just_left or unit.served == unit.origin)
    if trip.may_turn or (wanted_back and unit.origin and _needs_a_mer(situation, unit.origin)):
        return True
    if trip.errand == "charge":
        full = nearly_full(mer, energy_at(mer, unit, now) or 0)
        return (just_left and full) or bool(situation.unfit(unit.station, charging=True))
    return trip.errand == "serve" and just_left and bool(situation.unfit(unit.station, False))


def _needs_a_mer(situation: Situation, station: str) -> bool:
    return not situation.unfit(station, charging=False)


def off_the_road(situation: Situation, name: str) -> Order | None:
    """A `go` to the nearest station that a MER with no work may use, and has the energy for."""
    district, state, now = situation.district, situation.state, situation.now
    mer, unit, roads = situation.spec(name), state.fleet[name], delays(district, state)
    spot = spots.locate(district, mer, unit, now, roads)
    minutes = spots.minutes_to_each(district, mer, spot, now, roads)
    crowd = Counter(u.station for other, u in state.fleet.items() if other != name and not u.spot)
    for number in np.argsort(minutes, kind="stable")[: np.isfinite(minutes).sum()]:
        station = district.station(district.stations.ids[number])
        left = (energy_at(mer, unit, now) or 0) - mer.drive_kwh(minutes[number])
        short = mer.drives_on_store and left < (0 if mer.charges_at(station) else mer.reserve_kwh)
        full = crowd[station.id] >= (station.max_mers or math.inf)
        if not (short or full or barred(district, state, name, station.id, now)):
            reason = f"It has no work for now, and {station.id} is the nearest place to wait."
            arrive = after(now, min(max(float(minutes[number]), 1 / 60), 1e6))
            order = Order(time=now, mer=name, action="go", station=station.id, reason=reason)
            return order.but(depart=now, arrive=arrive)
    return None
