"""The modified time-space network: a whole trip is one arc, so there are no virtual nodes."""

import numpy as np

from dispatcher.arrays import Ints
from dispatcher.horizon.problem.window import PlannedMer
from dispatcher.horizon.solvers.program import Builder
from dispatcher.rivals.rival import (
    Rival,
    drivable_pairs,
    is_free,
    network_rows,
    parking_bounds,
    unroll,
)


class ModifiedNetwork(Rival):
    def mobility(self, model: Builder, vehicle: PlannedMer, spans: int) -> Ints:
        """One arc covers each span, and conservation at every station."""
        lower, upper = parking_bounds(vehicle, spans)
        x = model.columns("x", lower.shape, lower, upper, integer=True)
        origin, to, length = drivable_pairs(vehicle, spans)
        first, pair = np.nonzero(np.arange(spans)[:, None] + length <= spans)
        arc = model.columns("arc", first.shape, upper=is_free(vehicle, spans)[first], integer=True)

        one_arc, balance = network_rows(model, vehicle, x, len(vehicle.trips))
        covering, step = unroll(length[pair])
        model.add(one_arc[first[covering] + step], 1, arc[covering])
        model.add(balance[first, origin[pair]], 1, arc)
        arrival = first + length[pair]
        goes_on = arrival < spans
        model.add(balance[arrival[goes_on], to[pair[goes_on]]], -1, arc[goes_on])
        return x
