"""The incumbent of one solve, and its best bound. Every method offers it routes and bounds."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from dispatcher.arrays import Floats, Ints
from dispatcher.horizon.deadline import Deadline
from dispatcher.horizon.formulations.supply import supply_of
from dispatcher.horizon.plan import Finder
from dispatcher.horizon.problem.routes import Schedule, ceiling
from dispatcher.horizon.problem.window import NO_CELL, Window
from dispatcher.horizon.solvers.base import Solver
from dispatcher.horizon.solvers.program import Program
from dispatcher.horizon.tuning import TUNING, Tuning
from dispatcher.times import minutes_between


def refutes(value: float, bound: float) -> bool:
    """Whether a plan of this value beats the bound by more than the solvers' rounding."""
    return value - bound > 1e-6 * abs(value) + 1e-4


def closes(value: float, bound: float, gap: float) -> bool:
    return bound - value <= gap * abs(value) + 1e-6 and not refutes(value, bound)


@dataclass(frozen=True, eq=False)
class PriceList:
    """The prices that one window ended on, for the next to open with."""

    time: datetime
    stations: tuple[str, ...]
    prices: Floats  # (span, station, …): those of its cell; not a number where it has none

    @classmethod
    def of(cls, window: Window, by_cell: Floats) -> "PriceList":
        padded = np.concatenate([by_cell, np.full((1, *by_cell.shape[1:]), np.nan)])
        return cls(window.time, window.stations, padded[window.cell])

    def carried_to(self, window: Window, otherwise: Floats) -> Floats:
        """For each cell, the price that one of its stations had at the same time."""
        shift = max(round(minutes_between(self.time, window.time) / window.span_min), 0)
        _, was, now = np.intersect1d(self.stations, window.stations, return_indices=True)
        old = self.prices[shift : shift + window.spans, was]
        cells = window.cell[: len(old), now]
        known = ~np.isnan(old).any(axis=tuple(range(2, old.ndim))) & (cells != NO_CELL)
        prices = otherwise.copy()
        prices[cells[known]] = old[known]
        return prices


@dataclass(eq=False)
class Incumbent:
    window: Window
    best: Schedule
    solver: Solver
    gap: float
    tuning: Tuning = TUNING
    prices: PriceList | None = None
    found_by: Finder = "construction"

    def __post_init__(self) -> None:
        self.supply, self.bound = supply_of(self.window), ceiling(self.window)

    @property
    def proven(self) -> bool:
        return closes(self.best.value, self.bound, self.gap)

    @property
    def refuted(self) -> bool:
        """Some bound was false. This lasts, so no later one can end the search either."""
        return refutes(self.best.value, self.bound)

    def offer(self, routes: Ints, finder: Finder) -> tuple[Schedule, Floats] | None:
        """Set the best power on these routes, and keep them if they beat the best so far."""
        found = self.supply.value(routes, self.solver) if len(routes) else None
        if found:
            self.keep(found[0], finder)
        return found

    def keep(self, schedule: Schedule, finder: Finder) -> bool:
        better = schedule.value > self.best.value + 1e-7
        if better:
            self.best, self.found_by = schedule, finder
        return better

    def prove(self, bound: float) -> None:
        self.bound = min(self.bound, bound)

    def solve_integer(
        self, program: Program, start: tuple[Ints, Floats], deadline: Deadline
    ) -> tuple[Floats | None, float]:
        """Values and bound of a mixed-integer program, started from the given columns' values.

        The start is completed first, since a partial one can double HiGHS's time limit.
        """
        whole = self.solver.solve(program.fixed(*start).relaxed(), deadline.left).values
        result = self.solver.solve(program, deadline.left, 0.9 * self.gap, whole)
        return result.values, result.bound
