"""Making a window smaller without changing its optimum."""

from dataclasses import dataclass, replace

import numpy as np

from dispatcher.arrays import Bools, Ints
from dispatcher.horizon.problem.routes import Schedule, appraise
from dispatcher.horizon.problem.window import NO_CELL, NO_ROAD, PlannedMer, Window


@dataclass(frozen=True, eq=False)
class Pruned:
    window: Window
    whole: Window
    kept: Ints  # for each station of `window`, its place in `whole`

    def shrink(self, routes: Ints) -> Ints:
        number = np.full(len(self.whole.stations), -1)
        number[self.kept] = np.arange(len(self.kept))
        return _renumber(routes[:, : self.window.spans], number)

    def shrink_schedule(self, schedule: Schedule) -> Schedule:
        power = schedule.power[:, : self.window.spans]
        return appraise(self.window, self.shrink(schedule.routes), power)

    def grow(self, schedule: Schedule) -> Schedule:
        """The schedule over the whole window. Each MER stays where it ends."""
        spans = np.minimum(np.arange(self.whole.spans), self.window.spans - 1)
        power = np.pad(schedule.power, ((0, 0), (0, self.whole.spans - self.window.spans)))
        return appraise(self.whole, _renumber(schedule.routes, self.kept)[:, spans], power)


def prune(window: Window, routes: Ints | None = None) -> Pruned:
    """Drop the stations and spans that no optimal plan needs, but none that `routes` use."""
    used = window.resting if routes is None else np.vstack([window.resting, routes])
    keep = np.asarray(window.charger_kw.any(axis=0))
    keep[np.where(used < 0, ~used, used)] = True
    keep[[vehicle.start for vehicle in window.vehicles]] = True
    return restrict(window, np.flatnonzero(undominated(window, keep)), _useful_spans(window, used))


def _useful_spans(window: Window, routes: Ints) -> int:
    """After the last dark span, nothing is gained unless energy has a worth or slots bind."""
    if window.terminal_value or window.has_slots:
        return window.spans
    dark = np.flatnonzero((window.cell != NO_CELL).any(axis=1)).max(initial=0) + 1
    moving = np.flatnonzero((routes < 0).any(axis=0)).max(initial=-1) + 2
    return int(min(max(dark, moving), window.spans))


def undominated(window: Window, keep: Bools) -> Bools:
    """Drop each station for which a plain one in the same islands is no farther from anywhere.

    A plain station takes any MER at any power. A trip between two plain stations of one group is
    never needed, so only distances to the stations outside it, and the special ones inside, count.
    """
    dark = (window.cell != NO_CELL).any(axis=0)
    # A station that is never dark is of use only to step aside to, from one that is full.
    reached = np.zeros(len(keep), bool)
    for vehicle in window.vehicles:
        reached |= vehicle.allowed & (vehicle.trips[vehicle.start] < NO_ROAD)
    alive: Bools = keep | ((dark | window.has_slots) & reached)
    working = window.allowed[window.allowed.any(axis=1)]
    plain = working.all(axis=0) & np.isinf(window.station_kw)
    plain &= (window.slots >= len(window.vehicles)) & ~window.charger_kw.any(axis=0)
    kinds = list({id(vehicle.trips): vehicle.trips for vehicle in window.vehicles}.values())
    stores = [v.store for v in window.vehicles if v.store and v.store.drive_kwh]

    groups: dict[bytes, list[int]] = {}
    for station in np.flatnonzero(alive):
        groups.setdefault(window.cell[:, station].tobytes(), []).append(int(station))
    shrinking = bool(kinds)
    while shrinking:
        shrinking = False
        for group in groups.values():
            members = np.array([station for station in group if alive[station]])
            if len(members) < 2 or keep[members].all():
                continue
            outside = alive.copy()
            outside[members[plain[members]]] = False
            ways = [way[members][:, outside] for trips in kinds for way in (trips, trips.T)]
            far = np.column_stack([*ways, *(store.floors[members] for store in stores)])
            rivals: list[int] = []
            for row in np.lexsort((~keep[members], far.sum(axis=1))):
                station = members[row]
                if plain[station] and not keep[station] and (far[rivals] <= far[row]).all(1).any():
                    alive[station], shrinking = False, True
                elif plain[station]:
                    rivals.append(int(row))
    return alive


def restrict(window: Window, kept: Ints, spans: int) -> Pruned:
    """The window over the stations `kept` and its first `spans` spans."""
    number = np.full(len(window.stations), -1)
    number[kept] = np.arange(len(kept))
    cell = window.cell[:spans, kept]
    cells = np.unique(cell[cell != NO_CELL])
    square = np.ix_(kept, kept)
    matrices = {id(v.trips): v for v in window.vehicles}
    cut = {key: (v.trips[square], v.trip_min[square]) for key, v in matrices.items()}

    def vehicle(old: PlannedMer) -> PlannedMer:
        store = old.store
        return replace(
            old,
            start=int(number[old.start]),
            committed=tuple(_renumber(np.array(old.committed[:spans], int), number).tolist()),
            trips=cut[id(old.trips)][0],
            trip_min=cut[id(old.trips)][1],
            allowed=old.allowed[kept],
            power_kw=old.power_kw[kept],
            store=store
            and replace(store, charge_kw=store.charge_kw[kept], floors=store.floors[kept]),
        )

    small = replace(
        window,
        stations=tuple(window.stations[station] for station in kept),
        vehicles=tuple(map(vehicle, window.vehicles)),
        resting=_renumber(window.resting[:, :spans], number),
        cell=np.where(cell == NO_CELL, NO_CELL, np.searchsorted(cells, cell)),
        tier_kw=window.tier_kw[cells],
        tier_weight=window.tier_weight[cells],
        charger_kw=window.charger_kw[:spans, kept],
        station_kw=window.station_kw[kept],
        slots=window.slots[kept],
        unsteered=None,
    )
    return Pruned(small, window, kept)


def _renumber(routes: Ints, number: Ints) -> Ints:
    return np.where(routes < 0, ~number[np.where(routes < 0, ~routes, 0)], number[routes.clip(0)])
