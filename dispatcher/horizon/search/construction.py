"""`greedy`: each MER in turn takes the route that adds most to what the others do. No solver."""

from collections.abc import Hashable, Iterable

import numpy as np

from dispatcher.arrays import Floats, Ints
from dispatcher.horizon.deadline import Deadline
from dispatcher.horizon.problem.routes import (
    Schedule,
    appraise,
    at_stations,
    cells_of,
    energy_left,
    fill,
    idle,
    served_kw,
    strongest_first,
    unlimited_power,
)
from dispatcher.horizon.problem.window import NO_CELL, TerminalValue, Window
from dispatcher.horizon.search.charge_dp import ChargeDP
from dispatcher.horizon.search.route_dp import RouteDP, RouteGraph

_LEVELS = 20
_OPTIONS = 3  # powers tried in a cell, besides none and all


def greedy(window: Window, deadline: Deadline) -> Schedule:
    """Strongest first. Those not reached by the deadline keep their resting routes."""
    return BestResponse(window).reroute(idle(window), strongest_first(window), deadline)


class BestResponse:
    """Finds one vehicle's best response to the rest of a schedule."""

    def __init__(self, window: Window) -> None:
        self._window = window
        self._unlimited = np.array([vehicle.unlimited for vehicle in window.vehicles], bool)
        self._graphs: dict[Hashable, RouteGraph] = {}

    def reroute(
        self,
        schedule: Schedule,
        vehicles: Iterable[int],
        deadline: Deadline,
        energy_worth: Floats | None = None,
        bias: Floats | None = None,
    ) -> Schedule:
        """Take these vehicles out, and put them back one by one.

        With `energy_worth`, a vehicle may also take over another's load, for what the energy that
        this frees is worth; `bias` scales each cell's worth. Either way the routes are then only
        candidates, whose power must be set again.
        """
        vehicles = list(vehicles)
        routes, without = schedule.routes.copy(), schedule.routes.copy()
        without[vehicles] = ~0
        power = np.where(
            self._unlimited[:, None], unlimited_power(self._window, without), schedule.power
        )
        power[vehicles] = 0
        for j in vehicles:
            if deadline.passed:
                break
            route, kw = self._respond(routes, power, j, energy_worth, bias)
            if len(route):
                routes[j], power[j] = route, kw
        return appraise(self._window, routes, power)

    def _respond(
        self, routes: Ints, power: Floats, j: int, energy_worth: Floats | None, bias: Floats | None
    ) -> tuple[Ints, Floats]:
        window, vehicle = self._window, self._window.vehicles[j]
        if vehicle.kind not in self._graphs:
            self._graphs[vehicle.kind] = RouteGraph(vehicle, window.spans)
        graph = self._graphs[vehicle.kind]

        sizes, worth = self._on_offer(routes, power, energy_worth)
        worth = worth * window.hours * (1 if bias is None else bias[:, None])
        full = np.zeros(window.cell.shape, bool)
        if window.has_slots:
            others = np.ones(routes.shape)
            others[j] = 0
            full = (at_stations(window, routes, others) >= window.slots) & vehicle.allowed
        most = np.minimum(vehicle.power_kw, window.by_station(sizes.sum(axis=1))) * vehicle.allowed
        if np.isfinite(window.station_kw).any():
            most = np.minimum(most, window.station_kw - at_stations(window, routes, power.clip(0)))
            most = most.clip(0)
        most = np.where(most < vehicle.min_kw, 0, most)

        if vehicle.store is None:
            if vehicle.unlimited:
                gains = window.by_station((sizes * worth).sum(axis=1)) * vehicle.allowed
            else:
                gains = (fill(window.by_station(sizes), most) * window.by_station(worth)).sum(
                    axis=2
                )
            route = RouteDP(graph, np.where(full, -np.inf, gains)).route(vehicle)
            return route, np.where(route >= 0, most[np.arange(window.spans), route.clip(0)], 0)

        steps = np.cumsum(sizes, axis=1)
        picks = np.linspace(0, steps.shape[1] - 1, min(steps.shape[1], _OPTIONS + 1)).astype(int)
        kw = np.minimum(window.by_station(steps[:, picks]).clip(vehicle.min_kw), most[..., None])
        tiers = fill(window.by_station(sizes)[:, :, None], kw)
        gain = (tiers * window.by_station(worth)[:, :, None]).sum(axis=3)
        free = window.charger_kw + at_stations(window, routes, power.clip(max=0))
        rate = np.minimum(vehicle.store.charge_kw, free).clip(0) * vehicle.allowed
        kw[..., 0] -= rate  # a station that can charge is fed, so it has nothing to serve
        kw, gain = (np.dstack([np.zeros(rate.shape), array]) for array in (kw, gain))
        levels = ChargeDP(window, vehicle, graph, kw, gain, _LEVELS)
        return levels.best(full, self._still_wanted(routes, power, j))

    def _on_offer(
        self, routes: Ints, power: Floats, energy_worth: Floats | None
    ) -> tuple[Floats, Floats]:
        """(cell, tier): the kW that one more vehicle could feed, and their worth, best first."""
        window = self._window
        served = served_kw(window, routes, power)
        sizes = window.tier_kw - fill(window.tier_kw, served)
        sizes[(sizes < 1e-9) | (window.tier_weight == 0)] = 0
        if energy_worth is None:
            return sizes, window.tier_weight
        cells = cells_of(window, routes)
        feeding = (cells != NO_CELL) & (power > 0)
        freed = np.bincount(cells[feeding], (power * energy_worth)[feeding], len(served))
        sizes = np.column_stack([sizes, served * (freed > 1e-3 * served)])
        worth = np.column_stack([window.tier_weight, 0.999 * freed / served.clip(1e-9)])
        order = np.argsort(np.where(sizes > 0, -worth, 0), axis=1)
        return np.take_along_axis(sizes, order, 1), np.take_along_axis(worth, order, 1)

    def _still_wanted(self, routes: Ints, power: Floats, j: int) -> TerminalValue | None:
        """The worth of energy left, beyond what the other vehicles leave."""
        later = self._window.terminal_value
        if later is None:
            return None
        others = np.delete(energy_left(self._window, routes, power), j).sum()
        return TerminalValue(later.kwh - fill(later.kwh, others), later.worth)
