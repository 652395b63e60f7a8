"""What the three rivals share: all but the rows that say how a MER moves."""

from abc import ABC, abstractmethod

import numpy as np

from dispatcher.arrays import Floats, Ints
from dispatcher.horizon.formulations.parking import Parking, travel_cost
from dispatcher.horizon.formulations.supply import supply_of
from dispatcher.horizon.problem.routes import lay
from dispatcher.horizon.problem.window import PlannedMer, Window
from dispatcher.horizon.solvers.program import Builder


class Rival(ABC):
    """Maximise (14) subject to (15) and one model of mobility."""

    def __init__(self, window: Window) -> None:
        if window.has_slots:  # a rival may dawdle on the road, which pays where stations are full
            raise ValueError("the rival models do not cover stations that can be full")
        self._window = window
        model = Builder()
        self._fleet = [Parking(v, self.mobility(model, v, window.spans)) for v in window.vehicles]
        for parking in self._fleet:
            travel_cost(model, window, parking)
        supply_of(window, as_printed=True).add_to(model, self._fleet)
        self.program = model.build()

    @abstractmethod
    def mobility(self, model: Builder, vehicle: PlannedMer, spans: int) -> Ints:
        """Add one MER's columns and rows. Returns its x over (span 1…D, station)."""

    def routes(self, values: Floats) -> Ints:
        """The same stops, joined by direct trips: a detour or a delay on the road never gains."""
        routes = []
        for parking in self._fleet:
            span, station = np.nonzero(values[parking.x] > 0.5)
            free = span >= len(parking.vehicle.committed)
            leaves = np.append(0, span + 1)[:-1]
            trips = zip(leaves[free].tolist(), station[free].tolist(), strict=True)
            routes.append(lay(parking.vehicle, trips, self._window.spans))
        return np.array(routes)


def committed_parking(vehicle: PlannedMer, spans: int) -> Floats:
    """(span, station): 1 where a trip under way, a pin or a hold has the MER parked."""
    parked, route = np.zeros((spans, len(vehicle.allowed))), np.array(vehicle.committed, int)
    parked[np.flatnonzero(route >= 0), route[route >= 0]] = 1
    return parked


def is_free(vehicle: PlannedMer, spans: int) -> Floats:
    """By span: 1 once its committed start is over."""
    return (np.arange(spans) >= len(vehicle.committed)).astype(float)


def parking_bounds(vehicle: PlannedMer, spans: int) -> tuple[Floats, Floats]:
    """The lower and upper bounds of x."""
    fixed, may_park = committed_parking(vehicle, spans), vehicle.allowed.copy()
    may_park[vehicle.anchor] = True
    return fixed, fixed + is_free(vehicle, spans)[:, None] * may_park


def network_rows(model: Builder, vehicle: PlannedMer, x: Ints, nodes: int) -> tuple[Ints, Ints]:
    """The rows of a time-space network, with the parking arcs `x` in them already.

    By span: the MER is on one arc. By (span, node): what leaves as the span begins is what came in
    as the last one ended. A committed trip is on no arc: the MER enters the network at its end.
    """
    spans, stations = x.shape
    fixed, entry = committed_parking(vehicle, spans), len(vehicle.committed)
    on_arc = fixed.sum(axis=1) + is_free(vehicle, spans)
    one_arc = model.rows("one_arc", (spans,), (1, x), lower=on_arc, upper=on_arc)

    supply = np.zeros((spans, nodes))
    supply[:, :stations] = np.diff(fixed, axis=0, prepend=0)
    supply[entry : entry + 1, vehicle.anchor] += 1
    balance = model.rows("conservation", supply.shape, lower=supply, upper=supply)
    model.add(balance[:, :stations], 1, x)
    model.add(balance[1:, :stations], -1, x[:-1])
    return one_arc, balance


def drivable_pairs(vehicle: PlannedMer, spans: int) -> tuple[Ints, Ints, Ints]:
    """Origin, destination and length of each trip that has a road and fits in the window."""
    origin, to = np.nonzero((vehicle.trips > 0) & (vehicle.trips <= spans))
    return origin, to, vehicle.trips[origin, to]


def unroll(lengths: Ints) -> tuple[Ints, Ints]:
    """For runs of these lengths laid end to end: each item's run, and its place in that run."""
    run = np.repeat(np.arange(len(lengths)), lengths)
    return run, np.arange(len(run)) - (np.cumsum(lengths) - lengths)[run]
