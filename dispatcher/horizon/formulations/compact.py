"""`compact`: the paper's model, with inequalities that make its relaxation tight."""

import numpy as np

from dispatcher.arrays import Floats, Ints
from dispatcher.horizon.formulations.mobility import (
    Variables,
    add_mobility,
    finite_trips,
    longest_trip,
)
from dispatcher.horizon.formulations.parking import AddSupply, Parking
from dispatcher.horizon.formulations.supply import supply_of
from dispatcher.horizon.problem.routes import lay, trips_of
from dispatcher.horizon.problem.window import PlannedMer, Window
from dispatcher.horizon.solvers.program import Builder

_LONGEST_REACH = 12  # spans; longer trips are left to (9) and (10)


def non_zeros(window: Window) -> int:
    """About how many terms the model has, known before it is built."""
    reach = (min(longest_trip(v, window.spans), _LONGEST_REACH) for v in window.vehicles)
    return sum(reach) * window.spans * len(window.stations) ** 2


class CompactModel:
    """Maximise (14) subject to (1), (6), (9) to (13) and (15). Not `tight`, it is as printed."""

    def __init__(
        self, window: Window, tight: bool = True, add_supply: AddSupply | None = None
    ) -> None:
        self._window = window
        model = Builder()
        self.mers = [add_mobility(model, v, window.spans, one_sum=tight) for v in window.vehicles]
        fleet = []
        for vehicle, mer in zip(window.vehicles, self.mers, strict=True):
            model.gain(-vehicle.travel_cost, mer.v[1:])
            fleet.append(Parking(vehicle, mer.x[1:]))
            if tight:
                arrive_by_travelling(model, mer)
                no_trip_to_itself(model, mer)
                within_reach(model, mer, vehicle)
            if window.has_slots:
                exact_trip_length(model, mer, vehicle)
        (add_supply or supply_of(window, as_printed=True).add_to)(model, fleet)
        self.program = model.build()

    def start(self, routes: Ints) -> tuple[Ints, Floats]:
        """The columns of x and v in spans 1…D, and their values on these routes."""
        columns = np.array([np.hstack([mer.x[1:], mer.v[1:]]) for mer in self.mers])
        size = len(self._window.stations)
        chosen = np.where(routes >= 0, routes, size + ~routes)
        return columns.ravel(), (chosen[..., None] == np.arange(2 * size)).ravel() * 1.0

    def routes(self, values: Floats) -> Ints:
        """(9) lets a trip take longer than it must, so each is laid again at its true length."""
        routes = []
        for vehicle, mer in zip(self._window.vehicles, self.mers, strict=True):
            x, v = values[mer.x[1:]], values[mer.v[1:]]
            route = np.where(x.sum(axis=1) > 0.5, x.argmax(axis=1), ~v.argmax(axis=1))
            routes.append(lay(vehicle, trips_of(vehicle, route), self._window.spans))
        return np.array(routes)


def arrive_by_travelling(model: Builder, mer: Variables) -> None:
    """x[i,t] ≤ x[i,t-1] + v[i,t-1], and v[i,t-1] ≤ x[i,t] + v[i,t]."""
    x, v = mer.x, mer.v
    model.rows("came_from", x[1:].shape, (1, x[1:]), (-1, x[:-1]), (-1, v[:-1]), upper=0)
    model.rows("goes_on", x[1:].shape, (1, v[:-1]), (-1, x[1:]), (-1, v[1:]), upper=0)


def no_trip_to_itself(model: Builder, mer: Variables) -> None:
    """x[i,t-1] + v[i,t] ≤ 1, which (9) allows when travel is free."""
    model.rows("no_loop", mer.x[1:].shape, (1, mer.x[:-1]), (1, mer.v[1:]), upper=1)


def within_reach(model: Builder, mer: Variables, vehicle: PlannedMer) -> None:
    """Parked at i now means that, k spans ago, it was at i, heading there, or near enough."""
    x, v, trips = mer.x, mer.v, vehicle.trips
    spans = len(x) - 1
    for k in range(2, min(int(finite_trips(vehicle, spans).max()), _LONGEST_REACH) + 1):
        near_parked = (trips < k).T
        near_driving = (trips < k - 1).T
        matters = np.broadcast_to((trips >= k).any(axis=0), x[k:].shape)
        terms = (-1.0 * near_parked, x[:-k, None]), (-1.0 * near_driving, v[:-k, None])
        model.rows("within_reach", matters, (1, x[k:]), *terms, upper=0)


def exact_trip_length(model: Builder, mer: Variables, vehicle: PlannedMer) -> None:
    """(8) in place of (9): where stations can be full, a MER may not wait on the road."""
    longest, trips = longest_trip(vehicle, len(mer.x)), finite_trips(vehicle, len(mer.x))
    x, v, fuel = mer.x[:-1], mer.v[1:, None], mer.S[1:]
    model.rows("eq8", x.shape, (1, fuel[:, None]), (-trips, v), (longest, x), upper=longest)
    model.rows("eq8_once", mer.steps, (1, fuel), (-longest, x), upper=0)
