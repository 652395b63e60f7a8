"""A Lagrangian bound for a limited fleet, with energy inside each MER's dynamic program.

Put a price on each tier of each cell, on each charger and on each slot, in place of the rule that
the MERs share it. Each is then on its own, and the sum of their best gains and of the prices is a
bound. A minimum load, an idle burn and a shared `max_kw` are left out, which can only raise it.
"""

from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from dispatcher.arrays import Floats, Ints
from dispatcher.horizon.bounds.volume import DualPoint, Volume
from dispatcher.horizon.kernels.charge_dp import Tables, tables
from dispatcher.horizon.kernels.lagrangian import alone
from dispatcher.horizon.kernels.problem import Demand, demand_of, problem_of
from dispatcher.horizon.problem.window import PlannedMer, Window
from dispatcher.horizon.search.incumbent import PriceList

_ROUNDING = 2e-7  # of single precision, in each step of the dynamic program


class LimitedRelaxation:
    """Prices are for the whole of a tier or a charger, and for one slot."""

    def __init__(self, window: Window, levels: int, last: PriceList | None = None) -> None:
        self._window, self._problem, self._demand = window, problem_of(window), demand_of(window)
        p, demand = self._problem, self._demand
        p.mers["idle_kw"] = 0
        self._groups = _groups(window, demand, levels)
        # Only a limit that the fleet could pass needs a price.
        reach = np.full((len(demand.size), 1), (p.stops["power_kw"] * p.allowed).max(axis=1).sum())
        reach[-1] = p.mers["capacity"].sum()
        self._value = demand.size * demand.worth * (demand.size < reach)
        charging = p.stops["charge_kw"].clip(max=1e12).sum(axis=0) > window.charger_kw
        slots = np.broadcast_to(window.slots, window.cell.shape)
        self._limits = demand.size, window.charger_kw, np.where(slots < len(p.mers), slots, 0)
        best = demand.worth[:-1].max(initial=0) + demand.worth[-1].max() * window.hours
        rent = window.cell_value.max(initial=1) * (self._limits[2] > 0)
        most = self._value, best * window.charger_kw * charging, rent
        self._ends = np.cumsum([part.size for part in most])
        highest = np.concatenate([part.ravel() for part in most])
        openings = [_opening(window, demand, self._value)]
        if last and last.prices.shape[2:] == window.tier_kw.shape[1:]:
            shares = np.zeros(self._value.shape)
            shares[:-1, : window.tier_kw.shape[1]] = last.carried_to(
                window, np.full(window.tier_kw.shape, 0.5)
            )
            openings.append(shares * self._value)
        padded = (np.append(prices, np.zeros(len(highest) - prices.size)) for prices in openings)
        self.volume = Volume(self.point, padded, highest, scale=highest)

    def priced(self, prices: Floats) -> tuple[Demand, Ints]:
        """The demand at these prices, best tier first, and where each tier came from."""
        size, worth = self._demand
        net = worth - prices[: size.size].reshape(size.shape) / size.clip(1e-12)
        order = np.argsort(-net, axis=1)
        return Demand(*(np.take_along_axis(a, order, 1) for a in (size, net))), order

    def point(self, prices: Floats) -> DualPoint:
        (priced, order), shape = self.priced(prices), self._window.cell.shape
        _, chargers, rents = np.split(prices, self._ends[:-1])
        per_kw, slots = chargers.reshape(shape) / self._limits[1].clip(1e-12), self._limits[2]
        used = np.zeros(priced.size.shape), np.zeros(shape), np.zeros(shape)
        bound = prices[: self._ends[1]].sum() + rents @ slots.ravel()
        for members, tab in self._groups:
            tab.rent[:] = rents.reshape(shape) * self._problem.allowed[members[0]]
            gain = alone(self._problem, priced, per_kw, members, tab, used)
            largest = float(np.abs(tab.through[0]).max())
            bound += gain + _ROUNDING * shape[0] * len(members) * largest
        np.put_along_axis(used[0], order, used[0].copy(), 1)
        spare = [1 - used[n] / self._limits[n].clip(1e-12) for n in (0, 1)] + [slots - used[2]]
        return DualPoint(prices, float(bound), np.concatenate([part.ravel() for part in spare]))

    def price_list(self) -> PriceList:
        """Each tier's price as a share of its worth."""
        prices = self.volume.lowest.prices[: self._value.size].reshape(self._value.shape)
        shares = (prices / self._value.clip(1e-12))[:-1, : self._window.tier_kw.shape[1]]
        return PriceList.of(self._window, shares)


def terms(window: Window, levels: int) -> int:
    """The work of one answer to a set of prices. Few levels take as long as a vector of them."""
    depth = sum(max(levels * bool(window.vehicles[js[0]].store), 16) for js in _alike(window))
    return depth * window.spans * len(window.stations) ** 2


def _alike(window: Window) -> list[list[int]]:
    """MERs that differ only in how they start, and so can share one table."""
    members = defaultdict(list)
    for j, vehicle in enumerate(window.vehicles):
        members[vehicle.kind, vehicle.power_kw.tobytes(), _store_kind(vehicle)].append(j)
    return list(members.values())


def _store_kind(vehicle: PlannedMer) -> Hashable:
    if not (s := vehicle.store):
        return None
    by_station = s.charge_kw.tobytes(), (s.floors - s.floor).tobytes()
    return s.ceiling - s.floor, s.efficiency, s.drive_kwh, by_station


def _groups(window: Window, demand: Demand, levels: int) -> list[tuple[Ints, Tables]]:
    groups, known = [], {}
    for js in _alike(window):
        count = levels if window.vehicles[js[0]].store else 2
        if count not in known:
            known[count] = tables(window.spans, len(window.stations), demand.size.shape[1], count)
        groups.append((np.array(js), known[count]))
    return groups


def _opening(window: Window, demand: Demand, value: Floats) -> Floats:
    """Each tier is priced down to the worth of the best load that the fleet is too small for."""
    kw, worth = demand.size[:-1].ravel(), demand.worth[:-1].ravel()
    order = np.argsort(-worth)
    fleet_kw = sum(min(v.power_kw.max(), window.cell_kw.max(initial=0)) for v in window.vehicles)
    met = np.searchsorted(np.cumsum(kw[order]), 0.3 * fleet_kw * window.spans)
    marginal = worth[order[met]] if met < len(order) else 0
    shares: Floats = (1 - marginal / demand.worth.clip(1e-12)).clip(0, 0.9)
    return shares * value
