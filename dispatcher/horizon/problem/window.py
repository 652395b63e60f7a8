"""One planning problem, frozen. docs/model.md maps the paper's symbols to these names.

Arrays over time are indexed from 0, which is span 1. A *cell* is one servable island in one span.
A *route* has one code a span: `i` while parked at station i, and `~i` while travelling to it.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from dispatcher.arrays import Bools, Floats, Ints
from dispatcher.district.energy import Kwh, drawn_kwh

NO_CELL = -1
NO_ROAD = 2**20  # spans of a trip that cannot be made


@dataclass(frozen=True, eq=False)
class Store:
    """A MER's battery or tank."""

    energy: float
    floor: float  # its reserve, or what it holds if that is less
    ceiling: float  # its capacity, or what it holds if that is more
    efficiency: float
    charge_kw: Floats  # by station; 0 where it cannot charge
    drive_kwh: float  # drawn in each travelling span
    floors: Floats  # by station: the floor, plus the drive from there to a charger
    idle_kw: float = 0  # burnt whenever it serves

    def drawn_kw(self, kw: Kwh) -> Kwh:
        return drawn_kwh(kw, self.efficiency) + self.idle_kw * (kw > 0)

    def deliverable(self, energy: Kwh) -> Kwh:
        return (energy - self.floor) * self.efficiency


@dataclass(frozen=True, eq=False)
class PlannedMer:
    """A MER as the window sees it."""

    id: str
    start: int  # the station at which it is parked, or to which it travels, in span 0
    residual: int  # R in (13)
    fuelled: int  # S in (13)
    committed: tuple[int, ...]  # the start of its route, fixed by a trip, a pin or a hold
    trips: Ints  # T: spans from station to station
    trip_min: Floats  # the same in real minutes
    travel_cost: float  # C: kWh for each travelling span
    allowed: Bools  # by station: it may go there and connect there
    power_kw: Floats  # by station: its own limit or the station's; infinite with neither
    store: Store | None = None
    min_kw: float = 0
    serving: bool = False  # it is at work or has just set up for it, and so wins ties over work
    connected: bool = False  # it is at work, and so wins them over one that has just set up

    @cached_property
    def unlimited(self) -> bool:
        """Whether it serves the whole of any island that it connects in, as in the paper."""
        return not (self.store or self.min_kw) and bool(np.isinf(self.power_kw[self.allowed]).all())

    @property
    def on_or_off(self) -> bool:
        """Whether running at all costs it something, so that its power is no linear matter."""
        return bool(self.min_kw or (self.store and self.store.idle_kw))

    @cached_property
    def kind(self) -> Hashable:
        """Equal for vehicles that move alike."""
        return id(self.trips), self.travel_cost, self.allowed.tobytes()

    @property
    def anchor(self) -> int:
        """The station from which its free moves begin."""
        code = self.committed[-1] if self.committed else self.start
        return code if code >= 0 else ~code

    def kept_for_commitments(self) -> Floats:
        """The least energy at the end of each committed span that lets it drive the rest."""
        assert self.store is not None
        keep, need = [], self.store.floor
        for code in reversed(self.committed):
            need = (
                max(need, min(self.store.floors[code], self.store.ceiling)) if code >= 0 else need
            )
            keep.append(need)
            need += self.store.drive_kwh * (code < 0)
        return np.array(keep[::-1])


@dataclass(frozen=True, eq=False)
class TerminalValue:
    """What the energy left at the end is worth: tiers of delivered kWh, best first."""

    kwh: Floats
    worth: Floats


@dataclass(frozen=True, eq=False)
class Window:
    time: datetime
    span_min: float
    stations: tuple[str, ...]
    vehicles: tuple[PlannedMer, ...]
    resting: Ints  # (vehicle, span): routes that are always feasible, with no move but those forced
    cell: Ints  # (span, station)
    tier_kw: Floats  # (cell, tier): its load, highest weight first
    tier_weight: Floats  # (cell, tier)
    charger_kw: Floats  # (span, station); 0 where the grid does not feed it
    station_kw: Floats  # by station: most that the MERs there may feed in together
    slots: Floats  # by station: most MERs parked there at once
    terminal_value: TerminalValue | None = None  # only steers the choice, and is never negative
    all_stations: bool = True  # false if stations that might matter were left out for size
    unsteered: "Window | None" = None  # the same with only the terms of (14), if this has more

    @property
    def spans(self) -> int:
        return int(self.cell.shape[0])

    @property
    def hours(self) -> float:
        """Δt, the length of a span."""
        return self.span_min / 60

    @cached_property
    def cell_kw(self) -> Floats:
        return np.asarray(self.tier_kw.sum(axis=1))

    @cached_property
    def cell_value(self) -> Floats:
        """Weighted kWh for serving the whole of each cell."""
        return np.asarray((self.tier_kw * self.tier_weight).sum(axis=1) * self.hours)

    @cached_property
    def unlimited(self) -> bool:
        return all(vehicle.unlimited for vehicle in self.vehicles)

    @cached_property
    def has_slots(self) -> bool:
        return bool((self.slots < len(self.vehicles)).any())

    @cached_property
    def allowed(self) -> Bools:
        """(vehicle, station)"""
        shape = len(self.vehicles), len(self.stations)
        return np.array([vehicle.allowed for vehicle in self.vehicles], bool).reshape(shape)

    def by_station(self, per_cell: Floats) -> Floats:
        """Spread an array over cells to (span, station), with zeros where there is no cell."""
        return np.concatenate([per_cell, np.zeros((1, *per_cell.shape[1:]))])[self.cell]
