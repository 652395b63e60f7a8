"""Choosing among routes that the objective cannot tell apart.

A tidy route makes no idle visit, leaves as soon as it has nothing more to do, and drives to the
nearest of equivalent stations. Otherwise a rolling plan could say "leave next span" for ever.
"""

from collections.abc import Iterator

import numpy as np

from dispatcher.arrays import Bools, Floats, Ints
from dispatcher.horizon.formulations.supply import supply_of
from dispatcher.horizon.problem.routes import (
    Schedule,
    Trip,
    appraise,
    energy_path,
    has_room,
    lay,
    trips_of,
)
from dispatcher.horizon.problem.window import PlannedMer, Window
from dispatcher.horizon.solvers.base import Solver

_IDLE_KW = 1e-6


def tidy(window: Window, schedule: Schedule, solver: Solver | None) -> Schedule:
    """Routes that are no worse. With no solver, the power stays as it is."""
    for _ in range(3):
        repowered = supply_of(window).value(schedule.routes, solver) if solver else None
        if repowered and repowered[0].value >= schedule.value - 1e-6 * (abs(schedule.value) + 1):
            schedule = repowered[0]
        routes = schedule.routes.copy()
        for j in range(len(routes)):
            while _improve(window, routes, j, schedule.power[j]):
                pass
        if (routes == schedule.routes).all():
            break
        schedule = appraise(window, routes, schedule.power * (routes >= 0))
    return schedule


def _improve(window: Window, routes: Ints, j: int, power: Floats) -> bool:
    """Make one change to a route, in place, that leaves every working span as it was."""
    vehicle, before = window.vehicles[j], routes[j].copy()
    trips, busy = trips_of(vehicle, before), np.abs(power) > _IDLE_KW
    for changed in _alternatives(window, vehicle, before, trips, busy):
        routes[j] = route = lay(vehicle, changed, window.spans)
        possible = has_room(window, routes) and _can_get_home(window, vehicle, route, power)
        if possible and (route[busy] >= 0).all() and (route != before).any():
            return True
    routes[j] = before
    return False


def _can_get_home(window: Window, vehicle: PlannedMer, route: Ints, power: Floats) -> bool:
    """Arriving early at a charger that is not live yet, a MER must hold enough to leave again."""
    if not (vehicle.store and vehicle.store.drive_kwh):
        return True
    energy, parked = energy_path(window, vehicle, route, power), route >= 0
    return bool((energy[parked] >= vehicle.store.floors[route[parked]] - 1e-6).all())


def _alternatives(
    window: Window, vehicle: PlannedMer, route: Ints, trips: list[Trip], busy: Bools
) -> Iterator[list[Trip]]:
    origin, free = vehicle.anchor, len(vehicle.committed)
    for n, (first, station) in enumerate(trips):
        arrival = first + int(vehicle.trips[origin, station])
        leaves, onward = trips[n + 1] if n + 1 < len(trips) else (window.spans, None)
        working = arrival + np.flatnonzero(busy[arrival:leaves])
        if not len(working):
            direct = [] if onward is None else [(first, onward)]
            yield [*trips[:n], *direct, *trips[n + 2 :]]
        done = free + int(np.flatnonzero(busy[free:first]).max(initial=-1)) + 1
        if done < first:
            yield [*trips[:n], (done, station), *trips[n + 1 :]]
        if len(working):
            for other in _nearer(window, vehicle, (origin, station, onward), working):
                yield [*trips[:n], (first, other), *trips[n + 1 :]]
        origin, free = station, arrival + 1


def _nearer(
    window: Window, vehicle: PlannedMer, way: tuple[int, int, int | None], working: Ints
) -> list[int]:
    """The station, if any, that does the same job in as few spans and fewer real minutes."""
    origin, station, onward = way
    if window.charger_kw[working, station].any():
        return []
    same = vehicle.allowed & np.isinf(window.station_kw)
    same &= vehicle.trips[origin] <= vehicle.trips[origin, station]
    same &= vehicle.trip_min[origin] < vehicle.trip_min[origin, station] - 1e-9
    if onward is not None:
        same &= vehicle.trips[:, onward] <= vehicle.trips[station, onward]
        same[onward] = False
    if vehicle.store:
        same &= vehicle.store.floors <= vehicle.store.floors[station]
    same[origin] = False
    others = np.flatnonzero(same)
    others = others[(window.cell[working][:, others] == window.cell[working, station, None]).all(0)]
    return [int(others[vehicle.trip_min[origin, others].argmin()])] if len(others) else []
