"""One MER's best route among the pickups that the others leave, by the compiled recursion."""

import math

import numpy as np

from dispatcher.arrays import Floats, Ints
from dispatcher.horizon.kernels.charge_dp import FULL, tables
from dispatcher.horizon.kernels.problem import demand_of, problem_of
from dispatcher.horizon.kernels.response import route_among
from dispatcher.horizon.problem.routes import at_stations, energy_left
from dispatcher.horizon.switching.draft import Draft, runs
from dispatcher.horizon.switching.menus import MOST_OPTIONS, Menu, Menus
from dispatcher.horizon.switching.problem import Problem
from dispatcher.horizon.switching.spare import Spare
from dispatcher.horizon.switching.stays import menu_for, promise, withdraw

_STATIONS, _LEVELS = 10, 32


class Router:
    def __init__(self, problem: Problem, menus: Menus, random: np.random.Generator) -> None:
        self._problem, self._menus, self._random = problem, menus, random
        self._arrays, self._demand = problem_of(problem.window), demand_of(problem.window)

    def reroute(self, draft: Draft, j: int, noise: float) -> bool:
        """In place. Where it runs in parallel with others, it may go on doing so."""
        problem, window = self._problem, self._problem.window
        shared = {
            span: (int(draft.routes[j, span]), pickup, draft.power[j, span])
            for span, pickup in enumerate(draft.fed[j])
            if pickup and sum(fed[span] == pickup for fed in draft.fed) > 1
        }
        withdraw(draft, j)
        taken = draft.taken()
        stations = self._shortlist(draft, j, taken, noise)
        tab = tables(window.spans, len(stations), MOST_OPTIONS + 1, _LEVELS)
        tab.stations[:] = stations
        options = tab.options.view(float).reshape(*tab.options.shape, 4)
        offers = [
            self._offer(j, i, taken, options[:, n], tab.offered[:, n])
            for n, i in enumerate(stations)
        ]
        place = np.full(len(window.stations), -1)
        place[stations] = np.arange(len(stations))
        for span, (station, pickup, kw) in shared.items():
            load, others = problem.loads.of(pickup.blocks), draft.power[:, span]
            total = kw + sum(others[k] for k, fed in enumerate(draft.fed) if fed[span] == pickup)
            options[span, place[station], 0] = kw, load.worth_of(span, total), kw, 0
            tab.offered[span, place[station]] = 1
        self._offer_charging(draft, j, stations, options, tab.offered)
        if noise:
            options[..., 1::2] *= np.exp(self._random.normal(0, noise, len(stations)))[
                :, None, None
            ]

        left = energy_left(window, draft.routes, draft.power) if window.terminal_value else None
        kept = 0.0 if left is None else float(left.sum() - left[j])
        route, power = draft.routes[j], draft.power[j]
        if not route_among(self._arrays, self._demand, j, tab, place, kept, route, power):
            return False
        menus = [
            offers[place[i]][t] if i >= 0 and power[t] >= 0 else None for t, i in enumerate(route)
        ]
        for span in np.flatnonzero(power > 0).tolist():
            if span in shared and shared[span][0] == route[span]:
                draft.fed[j][span], menus[span] = shared[span][1], None
            elif menu := menus[span]:
                draft.fed[j][span] = menu.giving(span, power[span])
        _gather_alike(draft, j, menus)
        return True

    def _shortlist(self, draft: Draft, j: int, taken: list[int], noise: float) -> list[int]:
        """Its own stations, the nearest chargers, and then the most promising."""
        window, random = self._problem.window, self._random
        vehicle, size = window.vehicles[j], len(window.stations)
        if size <= _STATIONS:
            return list(range(size))
        own = np.maximum(draft.routes[j], ~draft.routes[j])
        blur = np.exp(random.normal(0, 2 * noise, size)) / (2 + vehicle.trips[random.choice(own)])
        later = int(random.integers(window.spans)) * bool(noise)
        scores = [(promise(self._problem, self._menus, [j], taken, later) * blur, _STATIONS)]
        if vehicle.store:
            scores.insert(0, (np.minimum(vehicle.store.charge_kw, window.charger_kw[0]) * blur, 2))
        chosen = dict.fromkeys([vehicle.start, vehicle.anchor, *own.tolist()])
        most = max(_STATIONS, len(chosen) + 4)
        for score, count in scores:
            chosen |= dict.fromkeys(i for i in np.argsort(-score)[:count].tolist() if score[i] > 0)
        return list(chosen)[:most]

    def _offer(
        self, j: int, station: int, taken: list[int], options: Floats, offered: Ints
    ) -> list[Menu | None]:
        """Fill one station's options, and return its menu in each span."""
        problem, block, found = self._problem, self._problem.block[station], list[Menu | None]()
        for epoch in problem.epochs:
            near = epoch.islands[block] | 1 << block if problem.may_feed(epoch, station) else 0
            for first, end in runs([blocks & near for blocks in taken[epoch.first : epoch.end]]):
                first, end = first + epoch.first, end + epoch.first
                menu = menu_for(problem, self._menus, [j], station, first, taken[first])
                found += [menu] * (end - first)
                if menu:
                    owners, table = menu.options
                    options[first:end, : len(owners)], offered[first:end] = (
                        table[first:end],
                        len(owners),
                    )
        return found

    def _offer_charging(
        self, draft: Draft, j: int, stations: list[int], options: Floats, offered: Ints
    ) -> None:
        """What the others leave of each charger, and of the room to park."""
        problem, window, store = (
            self._problem,
            self._problem.window,
            self._problem.window.vehicles[j].store,
        )
        drawn = at_stations(window, draft.routes, -draft.power.clip(max=0))
        for n, station in enumerate(stations):
            rate = min(store.charge_kw[station], window.charger_kw[0, station]) if store else 0
            for span, epoch in enumerate(problem.epoch_at if rate else ()):
                spare = Spare(epoch, draft.tied[span]).at(problem.supply[station])
                spare = min(spare, problem.charge_kw(epoch, draft.tied[span], station))
                kw = min(rate, min(window.charger_kw[span, station], spare) - drawn[span, station])
                if kw > 1e-3 and kw < math.inf:
                    options[span, n, offered[span, n]] = -kw, 0, 0, 0
                    offered[span, n] += 1
        if window.has_slots:
            others = np.ones(draft.routes.shape) * (np.arange(len(draft.routes)) != j)[:, None]
            full = (at_stations(window, draft.routes, others) >= window.slots) & window.allowed[j]
            offered[full[:, stations]] = FULL


def _gather_alike(draft: Draft, j: int, menus: list[Menu | None]) -> None:
    """The recursion counts no operations. So among spans that are alike, the largest go first."""
    for first, end in runs([*zip(menus, draft.routes[j].tolist(), strict=True)]):
        if menus[first]:
            order = first + np.argsort(-draft.power[j, first:end].round(3), kind="stable")
            draft.fed[j][first:end] = [draft.fed[j][span] for span in order]
            draft.power[j, first:end] = draft.power[j, order]
