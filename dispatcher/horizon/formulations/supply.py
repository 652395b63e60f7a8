"""Everything in the problem but mobility: (14), (15), and the limits of MERs and stations.

It depends on the routes only through x, "parked at this station in this span". So every
formulation of mobility shares it, and so does the linear program that sets power on fixed routes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dispatcher.arrays import Ints
from dispatcher.horizon.problem.window import NO_CELL, PlannedMer, Store, Window
from dispatcher.horizon.solvers.program import ABSENT, Builder


@dataclass(frozen=True, eq=False)
class Parking:
    """The x of one vehicle, or the sum of the x of `count` identical unlimited ones."""

    vehicle: PlannedMer
    x: Ints  # (span, station) columns
    count: int = 1

    @property
    def connected(self) -> Ints:
        return np.where(self.vehicle.allowed, self.x, ABSENT)


def add_supply(
    model: Builder, window: Window, fleet: Sequence[Parking], as_printed: bool = False
) -> None:
    """The gain from serving. The cost of travel is the caller's to add."""
    if window.unlimited:
        restored_islands(model, window, fleet, as_printed)
    else:
        limited_supply(model, window, fleet)
    station_slots(model, window, fleet)


def travel_cost(model: Builder, window: Window, parking: Parking) -> None:
    """The second term of (14). By (1), a vehicle travels whenever it is not parked."""
    model.gain(parking.vehicle.travel_cost, parking.x)
    model.offset -= parking.vehicle.travel_cost * window.spans * parking.count


def restored_islands(
    model: Builder, window: Window, fleet: Sequence[Parking], as_printed: bool
) -> None:
    """(15) Σx / M ≤ y ≤ Σx, and the first term of (14).

    No optimum needs the left side, or y to be integer: both are there only `as_printed`.
    """
    shape = window.cell_value.shape
    y = model.columns("y", shape, integer=as_printed)
    model.gain(window.cell_value, y)
    sides = [model.rows("eq15_right", shape, (1, y), upper=0)]
    if as_printed:
        sides.append(model.rows("eq15_left", shape, (len(window.vehicles), y), lower=0))
    for rows in sides:
        for parking in fleet:
            model.add(_per_station(window, rows), -1, parking.connected)


def limited_supply(model: Builder, window: Window, fleet: Sequence[Parking]) -> None:
    """The power of the MERs in an island adds up, and serves its highest weights first."""
    load = window.tier_kw
    served = model.columns("served", load > 0, upper=load)
    model.gain(window.tier_weight * window.hours, served)
    balance = model.rows("balance", (len(load),), (1, served), lower=0, upper=0)
    # Valid for whole MERs, and it stops a fraction of a large one from serving a small island.
    presence = model.rows("presence", load > 0, (1, served), upper=0)
    feed_limit = model.rows(
        "station_kw",
        np.isfinite(window.station_kw) & (window.cell != NO_CELL),
        upper=window.station_kw,
    )
    chargers = model.rows("charger_kw", window.charger_kw > 0, upper=window.charger_kw)

    left = []
    for parking in fleet:
        vehicle, x = parking.vehicle, parking.connected
        span, station = np.nonzero((x != ABSENT) & (window.cell != NO_CELL))
        cell = window.cell[span, station]
        most = np.minimum(vehicle.power_kw[station], window.cell_kw[cell])
        model.add(presence[cell], -np.minimum(load[cell], most[:, None]), x[span, station, None])

        # One variable for each cell, and one more for each station that has a limit of its own.
        own_limit = np.where(np.isfinite(window.station_kw[station]), station + 1, 0)
        keys = cell * (len(window.stations) + 1) + own_limit
        _, first, outlet = np.unique(keys, return_index=True, return_inverse=True)
        power = model.columns("power", first.shape, upper=most[first])
        needs_x = model.rows("power_if_parked", first.shape, (1, power), upper=0)
        model.add(needs_x[outlet], -most, x[span, station])
        model.add(balance[cell[first]], -1, power)
        model.add(feed_limit[span[first], station[first]], 1, power)
        if store := vehicle.store:
            energy, rows = energy_balance(model, window, parking, store, chargers)
            model.add(rows[span[first]], window.hours / store.efficiency, power)
            left.append((store, energy[-1]))
    worth_of_energy_left(model, window, left)


def energy_balance(
    model: Builder, window: Window, parking: Parking, store: Store, chargers: Ints
) -> tuple[Ints, Ints]:
    """The energy at the end of each span, and its rows, to which the caller adds the serving."""
    spans, x = (window.spans,), parking.x
    energy = model.columns("energy", spans, store.floor, store.ceiling)
    rhs = np.full(spans, -store.drive_kwh)
    rhs[0] += store.energy
    before = np.append(ABSENT, energy[:-1])
    terms = (1, energy), (-1, before), (-store.drive_kwh, x)
    rows = model.rows("energy_balance", spans, *terms, lower=rhs, upper=rhs)

    rate = np.minimum(store.charge_kw, window.charger_kw)
    can_charge = (rate > 0) & (parking.connected != ABSENT)
    charge = model.columns("charge", can_charge, upper=rate)
    model.rows("charge_if_parked", can_charge, (1, charge), (-rate, x), upper=0)
    model.add(chargers, 1, charge)
    model.add(rows[:, None], -window.hours * store.efficiency, charge)
    if store.drive_kwh:
        way_home = np.minimum(store.floors, store.ceiling + 1) - store.floor
        model.rows("never_stranded", spans, (1, energy), (-way_home, x), lower=store.floor)
    return energy, rows


def worth_of_energy_left(
    model: Builder, window: Window, left: Sequence[tuple[Store, np.int64]]
) -> None:
    if later := window.terminal_value:
        most = sum((store.ceiling - store.floor) * store.efficiency for store, _ in left)
        kept = model.columns("kept", later.kwh.shape, upper=np.minimum(later.kwh, most))
        model.gain(later.worth, kept)
        floors = sum(store.floor * store.efficiency for store, _ in left)
        ends = [(-store.efficiency, np.array([end])) for store, end in left]
        model.rows("energy_left", (1,), (1, kept[None]), *ends, upper=-floors)


def station_slots(model: Builder, window: Window, fleet: Sequence[Parking]) -> None:
    if window.has_slots:
        binding = np.broadcast_to(window.slots < len(window.vehicles), window.cell.shape)
        model.rows("slots", binding, *((1, p.connected) for p in fleet), upper=window.slots)


def _per_station(window: Window, per_cell: Ints) -> Ints:
    return np.append(per_cell, ABSENT)[window.cell]
