"""The sliding-window model: only parking is modelled, and two stops must be a trip apart."""

import numpy as np

from dispatcher.arrays import Ints
from dispatcher.horizon.problem.window import PlannedMer
from dispatcher.horizon.solvers.program import Builder
from dispatcher.rivals.rival import Rival, parking_bounds


class SlidingWindow(Rival):
    def mobility(self, model: Builder, vehicle: PlannedMer, spans: int) -> Ints:
        """Over spans 0…D: Σx ≤ 1, travelling = 1 - Σx, and x[i,t] + x[k,t+τ] ≤ 1 for τ ≤ T[i,k]."""
        before = np.zeros(len(vehicle.trips))
        before[vehicle.start] = not vehicle.residual
        lower, upper = (np.vstack([before, bound]) for bound in parking_bounds(vehicle, spans))
        x = model.columns("x", lower.shape, lower, upper, integer=True)
        travelling = model.columns("travelling", (spans + 1,), integer=True)
        model.rows("one_place", travelling.shape, (1, x), upper=1)
        model.rows("travelling", travelling.shape, (1, x), (1, travelling), lower=1, upper=1)

        # A pair with no road has a T longer than any window, and so a row for every τ.
        for lag in range(1, min(int(vehicle.trips.max()), spans) + 1):
            origin, to = np.nonzero(vehicle.trips >= lag)
            here, there = x[:-lag, origin], x[lag:, to]
            model.rows("too_soon", here.shape, (1, here), (1, there), upper=1)
        return x[1:]
