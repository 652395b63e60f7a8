"""A Lagrangian relaxation, which bounds an unlimited fleet's optimum and points to its routes.

Put a price on each cell in place of the rule that it is served once, and on each slot in place of
its limit. The vehicles are then independent, one dynamic program gives all their best routes, and
the total is a bound whatever the prices. The volume algorithm of Barahona and Anbil lowers it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dispatcher.arrays import Floats, Ints
from dispatcher.horizon.formulations.time_expanded import Group
from dispatcher.horizon.problem.routes import at_stations, cells_of
from dispatcher.horizon.problem.window import NO_CELL, Window
from dispatcher.horizon.search.incumbent import PriceList
from dispatcher.horizon.search.route_dp import RouteDP

_FIRST_STEP = 0.3
_LEAST_MEMORY = 0.01
_FIRST_MEMORY = 0.1  # share of each new set of routes in the running mean that gives the direction


@dataclass(frozen=True, eq=False)
class DualPoint:
    """The fleet's answer to one set of prices: those of the cells, then those of the slots."""

    prices: Floats
    bound: float
    routes: Ints
    spare: Floats  # for each price, its limit less what the routes use
    best: list[RouteDP]  # by group


class LagrangianRelaxation:
    def __init__(
        self, window: Window, groups: Sequence[Group], last: PriceList | None = None
    ) -> None:
        self._window, self._groups = window, groups
        self._slotted = np.broadcast_to(window.slots < len(window.vehicles), window.cell.shape)
        slots = np.broadcast_to(window.slots, window.cell.shape)[self._slotted]
        self._limit = np.append(np.ones(len(window.cell_value)), slots)
        self._highest = np.append(window.cell_value, np.full(len(slots), np.inf))
        usual = _opening_prices(window)
        openings = [usual, last.carried_to(window, usual)] if last else [usual]
        points = [self.point(np.append(prices, np.zeros(len(slots)))) for prices in openings]
        self.lowest = min(points, key=lambda point: point.bound)
        self._direction, self._step, self._misses = self.lowest.spare, _FIRST_STEP, 0
        self._memory = _FIRST_MEMORY

    def point(self, prices: Floats) -> DualPoint:
        window, cells = self._window, len(self._window.cell_value)
        gains = window.by_station(prices[:cells])
        gains[self._slotted] -= prices[cells:]
        bound = (window.cell_value - prices[:cells]).sum() + prices[cells:] @ self._limit[cells:]
        routes, found = window.resting.copy(), []
        for group in self._groups:
            found.append(best := RouteDP(group.graph, gains * group.vehicles[0].allowed))
            for j, vehicle in zip(group.members, group.vehicles, strict=True):
                bound += best.value(vehicle)
                routes[j] = best.route(vehicle)
        served = cells_of(window, routes)
        spare = np.bincount(served[served != NO_CELL], minlength=cells).astype(float) - 1
        if window.has_slots:
            parked = at_stations(window, routes, np.ones(routes.shape))[self._slotted]
            spare = np.append(spare, self._limit[cells:] - parked)
        return DualPoint(prices, float(bound), routes, spare, found)

    def step(self, target: float) -> DualPoint:
        """Try prices that would bring the bound towards `target`, the value of a known plan."""
        prices, down = self.lowest.prices, -self._direction
        down[((prices <= 0) & (down < 0)) | ((prices >= self._highest) & (down > 0))] = 0
        length = self._step * (self.lowest.bound - target) / max(float(down @ down), 1e-12)
        point = self.point(np.clip(prices + length * down, 0, self._highest))
        self._direction = self._memory * point.spare + (1 - self._memory) * self._direction
        if point.bound < self.lowest.bound:
            if point.spare @ (point.prices - prices) <= 0:
                self._step = min(self._step * 1.1, 2)
            self.lowest, self._misses = point, 0
        else:
            self._misses += 1
            if self._misses % 8 == 0:
                self._step *= 0.66
        return point

    def price_list(self) -> PriceList:
        window = self._window
        prices = np.append(self.lowest.prices[: len(window.cell_value)], np.nan)
        return PriceList(window.time, window.stations, prices[window.cell])

    def shake(self) -> None:
        """After a stall, take long steps again, along a direction averaged over more routes."""
        self._step = _FIRST_STEP / 6
        self._memory = self._memory / 2 if self._memory > _LEAST_MEMORY else _FIRST_MEMORY


def _opening_prices(window: Window) -> Floats:
    """In each span, no cell is priced above the best one that the fleet is too small to serve."""
    prices = window.cell_value.copy()
    for row in window.cell:
        cells = np.unique(row[row != NO_CELL])
        if len(cells):
            ranked = np.sort(prices[cells])[::-1]
            marginal = ranked[min(int(0.9 * len(window.vehicles)), len(cells) - 1)]
            prices[cells] = prices[cells].clip(max=marginal)
    return prices
