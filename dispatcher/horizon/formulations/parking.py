"""x, "parked at this station in this span", which is all that supply knows of mobility."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from dispatcher.arrays import Ints
from dispatcher.horizon.problem.window import PlannedMer, Window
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


def travel_cost(model: Builder, window: Window, parking: Parking) -> None:
    """The second term of (14). By (1), a vehicle travels whenever it is not parked."""
    model.gain(parking.vehicle.travel_cost, parking.x)
    model.offset -= parking.vehicle.travel_cost * window.spans * parking.count


def station_slots(model: Builder, window: Window, fleet: Sequence[Parking]) -> None:
    if window.has_slots:
        binding = np.broadcast_to(window.slots < len(window.vehicles), window.cell.shape)
        model.rows("slots", binding, *((1, p.connected) for p in fleet), upper=window.slots)


AddSupply = Callable[[Builder, Sequence[Parking]], None]
