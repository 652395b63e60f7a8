"""Everything in the problem but mobility, behind one interface.

Supply depends on the routes only through x, "parked at this station in this span". So every
formulation of mobility shares it, and so does the valuing of fixed routes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dispatcher.arrays import Floats, Ints
from dispatcher.horizon.formulations.divisible import DivisibleLoad
from dispatcher.horizon.formulations.parking import Parking, station_slots
from dispatcher.horizon.problem.routes import Schedule, appraise, has_room, unlimited_power
from dispatcher.horizon.problem.window import Window
from dispatcher.horizon.solvers.base import Solver
from dispatcher.horizon.solvers.program import ABSENT, Builder


class Supply(Protocol):
    def add_to(self, model: Builder, fleet: Sequence[Parking]) -> None:
        """Add the gain from serving, and its limits. The cost of travel is the caller's to add."""

    def value(self, routes: Ints, solver: Solver) -> tuple[Schedule, Floats] | None:
        """The routes with their best power, and the worth of one more kWh to each MER in each span.

        None if they overfill a station, or take more energy than there is.
        """


def supply_of(window: Window, as_printed: bool = False) -> Supply:
    return WholeIslands(window, as_printed) if window.unlimited else DivisibleLoad(window)


@dataclass(frozen=True)
class WholeIslands:
    """The paper's case: one MER serves the whole of any island that it is parked in."""

    window: Window
    as_printed: bool

    def add_to(self, model: Builder, fleet: Sequence[Parking]) -> None:
        """(15) Σx / M ≤ y ≤ Σx, and the first term of (14).

        No optimum needs the left side, or y to be integer: both are there only `as_printed`.
        """
        window, shape = self.window, self.window.cell_value.shape
        y = model.columns("y", shape, integer=self.as_printed)
        model.gain(window.cell_value, y)
        sides = [model.rows("eq15_right", shape, (1, y), upper=0)]
        if self.as_printed:
            sides.append(model.rows("eq15_left", shape, (len(window.vehicles), y), lower=0))
        for rows in sides:
            for parking in fleet:
                model.add(np.append(rows, ABSENT)[window.cell], -1, parking.connected)
        station_slots(model, window, fleet)

    def value(self, routes: Ints, solver: Solver) -> tuple[Schedule, Floats] | None:
        if not has_room(self.window, routes):
            return None
        power = unlimited_power(self.window, routes)
        return appraise(self.window, routes, power), np.zeros(routes.shape)
