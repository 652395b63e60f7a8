"""Routes and power while they are being searched for, and what they are worth."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from dispatcher.arrays import Bools, Floats, Ints
from dispatcher.horizon.problem.window import NO_CELL, PlannedMer, Window

Trip = tuple[int, int]  # its first travelling span, from 0, and its destination


@dataclass(frozen=True, eq=False)
class Schedule:
    routes: Ints  # (vehicle, span)
    power: Floats  # (vehicle, span), in kW: negative while charging
    value: float  # the objective, plus the worth of the energy left where that steers


def lay(vehicle: PlannedMer, trips: Iterable[Trip], spans: int) -> Ints:
    """The route that makes these trips, each as near its span as it can be, while they fit."""
    here, free = vehicle.anchor, len(vehicle.committed)
    route = np.full(spans, here)
    route[:free] = vehicle.committed
    for first, station in trips:
        first = max(first, free)
        arrival = first + int(vehicle.trips[here, station])
        if station != here and vehicle.allowed[station] and arrival < spans:
            route[first:arrival], route[arrival:] = ~station, station
            here, free = station, arrival + 1
    return route


def trips_of(vehicle: PlannedMer, route: Ints) -> list[Trip]:
    """The trips of a route after its committed start: the inverse of `lay`."""
    travelling = route < 0
    starts = np.flatnonzero(travelling & ~np.concatenate([[False], travelling[:-1]]))
    return [(int(t), int(~route[t])) for t in starts if t >= len(vehicle.committed)]


def connected(window: Window, routes: Ints) -> Bools:
    """(vehicle, span): parked at a station that it may use."""
    parked: Bools = routes >= 0
    return parked & np.take_along_axis(window.allowed, np.maximum(routes, 0), axis=1)


def cells_of(window: Window, routes: Ints) -> Ints:
    """(vehicle, span): the cell that it can serve."""
    cells = window.cell[np.arange(window.spans), np.maximum(routes, 0)]
    return np.where(connected(window, routes), cells, NO_CELL)


def at_stations(window: Window, routes: Ints, amount: Floats) -> Floats:
    """(span, station): the sum of a (vehicle, span) amount over the vehicles connected there."""
    vehicle, span = np.nonzero(connected(window, routes))
    keys = span * len(window.stations) + routes[vehicle, span]
    total = np.bincount(keys, amount[vehicle, span], window.cell.size)
    return total.reshape(window.cell.shape).astype(float)


def has_room(window: Window, routes: Ints) -> bool:
    if not window.has_slots:
        return True
    return bool((at_stations(window, routes, np.ones(routes.shape)) <= window.slots).all())


def served_kw(window: Window, routes: Ints, power: Floats) -> Floats:
    """The kW fed into each cell."""
    cells = cells_of(window, routes)
    feeding = (cells != NO_CELL) & (power > 0)
    return np.bincount(cells[feeding], power[feeding], len(window.cell_kw)).astype(float)


def fill(sizes: Floats, amount: Floats | float) -> Floats:
    """How much of each tier, along the last axis, `amount` fills when taken in order."""
    before = np.cumsum(sizes, axis=-1) - sizes
    filled: Floats = np.clip(np.asarray(amount)[..., None] - before, 0, sizes)
    return filled


def energy_path(window: Window, vehicle: PlannedMer, route: Ints, power: Floats) -> Floats:
    """The energy in store at the end of each span."""
    store = vehicle.store
    assert store is not None
    drawn = store.drawn_kw(power) * window.hours + store.drive_kwh * (route < 0)
    return np.asarray(store.energy - np.cumsum(drawn))


def energy_left(window: Window, routes: Ints, power: Floats) -> Floats:
    """The kWh that each vehicle could still deliver at the end."""
    left = np.zeros(len(routes))
    for j, vehicle in enumerate(window.vehicles):
        if store := vehicle.store:
            end = energy_path(window, vehicle, routes[j], power[j])[-1]
            left[j] = max(store.deliverable(end), 0)
    return left


def appraise(window: Window, routes: Ints, power: Floats) -> Schedule:
    served = fill(window.tier_kw, served_kw(window, routes, power))
    value = (served * window.tier_weight).sum() * window.hours
    value -= (routes < 0).sum(axis=1) @ [vehicle.travel_cost for vehicle in window.vehicles]
    if later := window.terminal_value:
        value += fill(later.kwh, energy_left(window, routes, power).sum()) @ later.worth
    return Schedule(routes, power, float(value))


def ceiling(window: Window) -> float:
    """A bound that needs no solve: in each span, the lesser of the best cells that the fleet can
    be in and the best load that its power can carry; and every store full at the end.
    """
    value = 0.0
    fleet_kw = sum(v.power_kw[v.allowed].max(initial=0) for v in window.vehicles)
    for row in window.cell:
        cells = np.unique(row[row != NO_CELL])
        by_count = np.sort(window.cell_value[cells])[::-1][: len(window.vehicles)].sum()
        kw, weight = window.tier_kw[cells].ravel(), window.tier_weight[cells].ravel()
        order = np.argsort(-weight)
        value += min(by_count, fill(kw[order], fleet_kw) @ weight[order] * window.hours)
    if later := window.terminal_value:
        stores = (vehicle.store for vehicle in window.vehicles)
        full = sum(s.deliverable(s.ceiling) for s in stores if s)
        value += float(fill(later.kwh, full) @ later.worth)
    return float(value)


def unlimited_power(window: Window, routes: Ints) -> Floats:
    """Give each cell that has unlimited MERs to the one that stays longest, or else came first."""
    power = np.zeros(routes.shape)
    cells = cells_of(window, routes)
    cells[[not vehicle.unlimited for vehicle in window.vehicles]] = NO_CELL
    vehicle, span = np.nonzero(cells != NO_CELL)
    spans = np.arange(window.spans)
    before = np.array([-1 - v.serving - v.connected for v in window.vehicles], int)[:, None]
    came = np.maximum.accumulate(np.where(routes < 0, spans, before), axis=1)
    leaves = np.minimum.accumulate(np.where(routes < 0, spans, window.spans)[:, ::-1], axis=1)
    order = np.lexsort((vehicle, came[vehicle, span], -leaves[:, ::-1][vehicle, span]))
    served, first = np.unique(cells[vehicle, span][order], return_index=True)
    power[vehicle[order[first]], span[order[first]]] = window.cell_kw[served]
    return power


def idle(window: Window) -> Schedule:
    """The last resort, which moves only those who must."""
    return appraise(window, window.resting, np.zeros(window.resting.shape))


def strongest_first(window: Window) -> list[int]:
    strength = [
        (np.inf if v.store is None else v.store.energy - v.store.floor, v.power_kw.max())
        for v in window.vehicles
    ]
    return sorted(range(len(strength)), key=strength.__getitem__, reverse=True)
