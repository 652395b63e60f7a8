"""A Lagrangian relaxation, which bounds an unlimited fleet's optimum and points to its routes.

Put a price on each cell in place of the rule that it is served once, and on each slot in place of
its limit. The vehicles are then independent, one dynamic program gives all their best routes, and
the total is a bound whatever the prices.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dispatcher.arrays import Floats, Ints
from dispatcher.horizon.bounds.volume import DualPoint, Volume
from dispatcher.horizon.formulations.time_expanded import Group
from dispatcher.horizon.problem.routes import at_stations, cells_of
from dispatcher.horizon.problem.window import NO_CELL, Window
from dispatcher.horizon.search.incumbent import PriceList
from dispatcher.horizon.search.route_dp import RouteDP


@dataclass(frozen=True, eq=False)
class PricedRoutes(DualPoint):
    """Its prices are those of the cells, and then those of the slots."""

    routes: Ints
    best: list[RouteDP]  # by group


class LagrangianRelaxation:
    def __init__(
        self, window: Window, groups: Sequence[Group], last: PriceList | None = None
    ) -> None:
        self._window, self._groups = window, groups
        self._slotted = np.broadcast_to(window.slots < len(window.vehicles), window.cell.shape)
        self._slots = np.broadcast_to(window.slots, window.cell.shape)[self._slotted]
        openings = [usual := _opening_prices(window)]
        if last and last.prices.ndim == 2:
            openings.append(np.minimum(last.carried_to(window, usual), window.cell_value))
        free = np.zeros(len(self._slots))
        highest = np.append(window.cell_value, free + np.inf)
        self.volume = Volume(self.point, (np.append(prices, free) for prices in openings), highest)

    def point(self, prices: Floats) -> PricedRoutes:
        window, cells = self._window, len(self._window.cell_value)
        gains = window.by_station(prices[:cells])
        gains[self._slotted] -= prices[cells:]
        bound = (window.cell_value - prices[:cells]).sum() + prices[cells:] @ self._slots
        routes, found = window.resting.copy(), []
        for group in self._groups:
            found.append(best := RouteDP(group.graph, gains * group.vehicles[0].allowed))
            bound += sum(map(best.value, group.vehicles))
            routes[group.members] = best.routes(group.vehicles, routes[group.members])
        served = cells_of(window, routes)
        spare = np.bincount(served[served != NO_CELL], minlength=cells).astype(float) - 1
        if window.has_slots:
            parked = at_stations(window, routes, np.ones(routes.shape))[self._slotted]
            spare = np.append(spare, self._slots - parked)
        return PricedRoutes(prices, float(bound), spare, routes, found)

    def price_list(self) -> PriceList:
        return PriceList.of(self._window, self.volume.lowest.prices[: len(self._window.cell_value)])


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
