"""A window as the flat arrays that kernels take."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dispatcher.arrays import Bools, Floats, Ints
from dispatcher.horizon.problem.window import PlannedMer, Window

Records = NDArray[Any]
MER = np.dtype(
    [
        # Energies count from its floor, so 0 is empty. With no store, `capacity` is 0.
        *((name, float) for name in ("energy", "capacity", "efficiency", "drive_kwh", "idle_kw")),
        *((name, float) for name in ("min_kw", "travel_cost")),
        *((name, int) for name in ("kind", "anchor", "free_from", "has_store")),
    ]
)
STOP = np.dtype([(name, float) for name in ("power_kw", "charge_kw", "floor")])


class Problem(NamedTuple):
    hours: float
    cell: Ints  # (span, station)
    charger_kw: Floats  # (span, station)
    station_kw: Floats
    slots: Floats
    trips: NDArray[np.int32]  # (kind, from, to); as long as the window where it may not go
    mers: Records  # of `MER`
    stops: Records  # of `STOP`, for each MER and station
    allowed: Bools  # (MER, station)
    committed: Ints  # (MER, span), up to `free_from`
    kept: Floats  # (MER, span): the least energy at the end of each committed span


class Demand(NamedTuple):
    """Tiers, best first. A row for each cell, and then one for the energy left at the end."""

    size: Floats  # kW; in the last row, kWh
    worth: Floats  # for each kW in a span; in the last row, for each kWh


def problem_of(window: Window) -> Problem:
    kinds = {vehicle.kind: vehicle for vehicle in window.vehicles}
    trips = np.empty((len(kinds), len(window.stations), len(window.stations)), np.int32)
    for own, vehicle in zip(trips, kinds.values(), strict=True):
        own[:] = np.where(vehicle.allowed, vehicle.trips.clip(max=window.spans), window.spans)
        np.fill_diagonal(own, 0)
    mers, stops = np.zeros(len(window.vehicles), MER), np.zeros(window.allowed.shape, STOP)
    kept = np.zeros(window.resting.shape)
    for j, vehicle in enumerate(window.vehicles):
        store, free_from = vehicle.store, len(vehicle.committed)
        energy = (0.0, 0.0, 1.0, 0.0, 0.0)
        if store:
            held, capacity = store.energy - store.floor, store.ceiling - store.floor
            energy = held, capacity, store.efficiency, store.drive_kwh, store.idle_kw
            stops["charge_kw"][j], stops["floor"][j] = store.charge_kw, store.floors - store.floor
            kept[j, :free_from] = vehicle.kept_for_commitments() - store.floor
        kind = list(kinds).index(vehicle.kind)
        mers[j] = (*energy, *_costs(vehicle), kind, vehicle.anchor, free_from, store is not None)
        stops["power_kw"][j] = vehicle.power_kw.clip(max=1e12)
    # An array of any other type or layout would send every kernel back to the compiler.
    cell, resting = (np.array(a, np.int64, order="C") for a in (window.cell, window.resting))
    charger_kw, station_kw, slots = (
        np.array(a, float, order="C") for a in (window.charger_kw, window.station_kw, window.slots)
    )
    hours, allowed = float(window.hours), np.array(window.allowed, order="C")
    return Problem(
        hours, cell, charger_kw, station_kw, slots, trips, mers, stops, allowed, resting, kept
    )


def _costs(vehicle: PlannedMer) -> tuple[float, float]:
    return vehicle.min_kw, vehicle.travel_cost


def demand_of(window: Window) -> Demand:
    later, (cells, tiers) = window.terminal_value, window.tier_kw.shape
    # Tables have room for an option a tier, and charging needs one even with no load.
    size, worth = np.zeros((2, cells + 1, max(tiers, len(later.kwh) if later else 0, 1)))
    size[:-1, :tiers], worth[:-1, :tiers] = window.tier_kw, window.tier_weight * window.hours
    if later:
        size[-1, : len(later.kwh)], worth[-1, : len(later.kwh)] = later.kwh, later.worth
    return Demand(size * (worth > 0), worth)
