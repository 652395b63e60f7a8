"""Turning a MER round in mid-trip: the one exception to (12), and off by default."""

import math
from collections.abc import Container
from dataclasses import replace
from datetime import datetime

import numpy as np

from dispatcher.district.index import DistrictIndex
from dispatcher.errors import Refusal
from dispatcher.horizon.deadline import Deadline
from dispatcher.horizon.planner import solve
from dispatcher.horizon.problem.rolling import rolling_window
from dispatcher.horizon.problem.window import NO_CELL, Window
from dispatcher.horizon.solution import Options
from dispatcher.state.fleet import spots
from dispatcher.state.forecast import delays, settled, spec
from dispatcher.state.model import Fix, State
from dispatcher.times import after, minutes_between

_ISLANDS = 4  # tried for each MER
_STATIONS = 12  # looked at in each island


def best_diversion(
    district: DistrictIndex,
    state: State,
    now: datetime,
    options: Options,
    deadline: Deadline,
    bound: Container[str] = (),
) -> tuple[State, str, float] | None:
    """The state with one MER diverted, that MER and the gain, if a diversion clearly pays.

    Those that are `bound` keep their trips in any case.
    """
    fixes = {mer: fix for mer, fix in _divertible(district, state, now).items() if mer not in bound}
    if not fixes:
        return None
    trial, budget = replace(options, patience=1), deadline.share(0.6)
    each = budget.left / (1 + _ISLANDS * len(fixes))

    window = rolling_window(district, state, now)
    staying = solve(window, trial, budget.another(2 * each)).schedule.value
    best, most = None, district.settings.divert_gain_kwh
    for name, fix in fixes.items():
        mer = spec(district, state, name)
        for station, minutes in _destinations(district, state, window, name, fix):
            unit = settled(mer, state.fleet[name], now)
            short = (unit.energy_kwh or 0) - mer.drive_kwh(minutes) < mer.reserve_kwh
            if budget.passed or (mer.drives_on_store and short):
                continue
            unit = unit.but(station=station, arrive=after(now, minutes), departed=now, moves=())
            turned = state.with_unit(name, unit)
            turned_window = rolling_window(district, turned, now)
            gain = solve(turned_window, trial, budget.another(each)).schedule.value - staying
            if gain > most:
                best, most = (turned, name, gain), gain
    return best


def minutes_from(district: DistrictIndex, state: State, name: str, fix: Fix, station: str) -> float:
    """Minutes from a GPS fix to connected at a station; infinite with no road."""
    mer, trip, roads = spec(district, state, name), state.fleet[name].trip, delays(district, state)
    try:
        spot = spots.of_fix(district, mer, fix, trip.spot if trip else None, station, roads)
    except Refusal:  # a fix sent along with an eta was never matched to a road
        return math.inf
    return spots.minutes_to(district, mer, spot, station, fix.time, roads)


def _divertible(district: DistrictIndex, state: State, now: datetime) -> dict[str, Fix]:
    """The MERs on the road whose place is known from a fresh GPS fix."""
    if not district.settings.divert or state.hold:
        return {}
    return {
        name: unit.fix
        for name, unit in state.fleet.items()
        if unit.in_service and unit.travelling(now) and not unit.pinned_to(now)
        if unit.fix and minutes_between(unit.fix.time, now) <= district.settings.fix_fresh_min
    }


def _destinations(
    district: DistrictIndex, state: State, window: Window, name: str, fix: Fix
) -> list[tuple[str, float]]:
    """The nearest station of each of the most valuable islands, and the minutes to it."""
    vehicle = next(vehicle for vehicle in window.vehicles if vehicle.id == name)
    worth = window.by_station(window.cell_value).sum(axis=0) * vehicle.allowed
    cells = np.where(worth > 0, window.cell[0], NO_CELL)
    ranked = dict.fromkeys(cells[np.argsort(-worth)].tolist())
    found = []
    for cell in [c for c in ranked if c not in (NO_CELL, cells[vehicle.start])][:_ISLANDS]:
        names = [window.stations[station] for station in np.flatnonzero(cells == cell)]
        names.sort(
            key=lambda s: (
                district.road_map.metres_to((fix.lat, fix.lon), district.stations.index[s]) or 0
            )
        )
        minutes, station = min(
            (minutes_from(district, state, name, fix, s), s) for s in names[:_STATIONS]
        )
        if math.isfinite(minutes):
            found.append((station, max(minutes, 0.1)))
    return found
