"""Supply as set packing: one binary for each pickup and span, with each block in at most one.

It depends on the routes only through x, so the paper's mobility model carries it unchanged.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from dispatcher.arrays import Bools, Floats, Ints
from dispatcher.bits import Bits, has, members
from dispatcher.horizon.formulations.parking import Parking, station_slots
from dispatcher.horizon.formulations.stores import Stores
from dispatcher.horizon.solvers.program import ABSENT, Builder
from dispatcher.horizon.switching.catalogue import Catalogue
from dispatcher.horizon.switching.draft import Draft
from dispatcher.horizon.switching.pickups import NO_TIE, Pickup, spare_kw
from dispatcher.horizon.switching.problem import Problem
from dispatcher.times import SLACK

_FORBIDDEN = 1e6  # the cost of a close that a clearance forbids, so that there is always a solution
_GIVING_KW = 0.01  # a MER lends its rating to a cold load only while it gives this much


class Packing:
    def __init__(self, problem: Problem, catalogue: Catalogue) -> None:
        self._problem = problem
        self._choices = [
            (span, pickup, stations)
            for span, epoch in enumerate(problem.epoch_at)
            for pickup, stations in catalogue[epoch].items()
        ]
        self._span = np.array([span for span, _, _ in self._choices], int)
        self._pickups = [pickup for _, pickup, _ in self._choices]
        self._by_tie = np.array([pickup.tie != NO_TIE for pickup in self._pickups], bool)

    def add_to(self, model: Builder, fleet: Sequence[Parking]) -> None:
        problem, self._model = self._problem, model
        shape = len(fleet), *problem.window.cell.shape
        self._x = np.array([p.x for p in fleet], int).reshape(shape)
        self._y = model.columns("pickup", self._span.shape, integer=True)
        model.offset += sum(
            problem.loads.of(epoch.home.fed).worth[span] - problem.loads.of(epoch.as_is).worth[span]
            for span, epoch in enumerate(problem.epoch_at)
        )
        blocks = problem.window.spans, problem.feeder.count
        self._sum_into(model.rows("once", blocks, upper=1), (p.blocks for p in self._pickups))
        self._sites(blocks)
        self._switches()
        self._stays = np.nonzero(self._x != ABSENT)
        stores = Stores(
            model, problem.window, problem.window.vehicles, self._stays, self._x[self._stays]
        )
        self._charge = stores.charging()
        self._feeding(stores)
        self._ratings()
        station_slots(model, problem.window, fleet)

    def _sum_into(
        self, rows: Ints, sets: Iterable[Bits], factor: float = 1, later: int = 0
    ) -> None:
        """Add each y to the (span, member) rows of its own set."""
        pairs = [(n, member) for n, chosen in enumerate(sets) for member in members(chosen)]
        choice, member = np.array(pairs, int).reshape(-1, 2).T
        inside = self._span[choice] + later < len(rows)
        choice, member = choice[inside], member[inside]
        self._model.add(rows[self._span[choice] + later, member], factor, self._y[choice])

    def _where(self, sets: Sequence[Bits], size: int) -> Bools:
        """(span, member), from a set for each span."""
        return np.array([[has(chosen, n) for n in range(size)] for chosen in sets], bool)

    def _sites(self, shape: tuple[int, int]) -> None:
        """A site is off the feeder only while a MER feeds it."""
        feeder = self._problem.feeder
        rows = self._model.rows("site", self._where([feeder.sites] * shape[0], shape[1]), upper=0)
        self._sum_into(rows, (pickup.spared(feeder) for pickup in self._pickups))
        self._sum_into(rows, (0 if p.closed else p.blocks for p in self._pickups), -1)

    def _switches(self) -> None:
        """The state of each switch, which pickups fix where they touch it, and each operation."""
        problem, model, feeder = self._problem, self._model, self._problem.feeder
        size, epochs = len(feeder.ends), problem.epoch_at
        operable, closes, opens, sealed = (
            self._where([getattr(epoch, name) for epoch in epochs], size)
            for name in ("operable", "closes", "opens", "sealed")
        )
        start = self._where([problem.ordered], size)
        moved = np.broadcast_to(operable.any(axis=0), operable.shape)
        closed = model.columns("closed", moved, lower=closes)
        before = np.vstack([np.full(size, ABSENT), closed[:-1]])
        closing, opening = model.columns("closing", moved), model.columns("opening", moved)
        first = np.vstack([start, np.zeros((len(epochs) - 1, size))])
        terms = (1, closed), (-1, before), (-1, closing), (1, opening)
        model.rows("operation", moved, *terms, lower=first, upper=first)
        model.gain(-problem.switch_cost - _FORBIDDEN * sealed, closing)
        model.gain(-problem.switch_cost, opening)

        rows = model.rows(
            "closed_for", operable, (-1, closed), lower=np.where(opens, 0, -np.inf), upper=0
        )
        self._sum_into(rows, (pickup.closed for pickup in self._pickups))
        for side in (0, 1):  # the pickups on one side of a switch exclude each other
            sets = [
                sum(1 << e for e in members(p.open) if has(p.blocks, feeder.ends[e][side]))
                for p in self._pickups
            ]
            self._sum_into(model.rows("open_for", operable, (1, closed), upper=1), sets)
            if problem.rolling:
                self._waits(
                    operable,
                    closed,
                    [s * (p.tie == NO_TIE) for s, p in zip(sets, self._pickups, strict=True)],
                )

    def _waits(self, operable: Bools, closed: Ints, bounds: list[Bits]) -> None:
        """No MER feeds beside a switch between the order to close it and the deed."""
        problem, feeder = self._problem, self._problem.feeder
        minutes = np.zeros(len(feeder.ends))
        minutes[: len(feeder.line)] = feeder.grid.operate_min[feeder.line]
        waits = np.ceil(minutes / problem.window.span_min - SLACK)
        for later in range(1, min(int(waits.max(initial=0)), problem.window.spans) + 1):
            rows = self._model.rows("waits", operable & (waits >= later), (1, closed), upper=1)
            self._sum_into(rows, bounds, later=later)

    def _feeding(self, stores: Stores) -> None:
        """The MERs on a pickup give exactly its firm load, and what they serve of the rest."""
        problem, model, window, y = self._problem, self._model, self._problem.window, self._y
        loads = [problem.loads.of(pickup.blocks) for pickup in self._pickups]
        figures = [
            (d.kw[t], d.firm_kw[t], d.worth[t], d.firm_worth[t])
            for d, t in zip(loads, self._span, strict=True)
        ]
        kw, firm_kw, worth, firm_worth = np.reshape(figures, (-1, 4)).T
        model.gain(np.where(self._by_tie, worth, firm_worth), y)
        balance = model.rows("load", ~self._by_tie, (-firm_kw, y), lower=0, upper=0)
        tiers = [
            (n, size[self._span[n]], each[self._span[n]])
            for n in np.flatnonzero(~self._by_tie)
            for size, each in loads[n].tiers
        ]
        owner, size, each = np.reshape(tiers, (-1, 3)).T
        owner = owner.astype(int)
        served = model.columns("served", size.shape, upper=size)
        model.gain(each, served)
        model.add(balance[owner], -1, served)
        model.rows("served_if_lit", size.shape, (1, served), (-size, y[owner]), upper=0)

        self._posts = (
            np.array(
                [
                    (n, j, span, station)
                    for n, (span, _, stations) in enumerate(self._choices)
                    for j, vehicle in enumerate(window.vehicles)
                    for station in stations
                    if vehicle.allowed[station] and self._x[j, span, station] != ABSENT
                ],
                int,
            )
            .reshape(-1, 4)
            .T
        )
        choice, mer, span, station = self._posts
        fleet, cold = window.vehicles, problem.firm_share < 1 and not problem.rolling
        rating = np.reshape([v.power_kw for v in fleet], window.allowed.shape)[mer, station]
        most = np.minimum(rating * (problem.firm_share if problem.rolling else 1), kw[choice])
        figures = [(v.min_kw, v.store.idle_kw if v.store else 0, 0, 0) for v in fleet]
        least, idle, _, _ = np.reshape(figures, (-1, 4))[mer].T
        whole = cold or any(vehicle.on_or_off for vehicle in fleet)
        runs = model.columns("runs", choice.shape, integer=whole)
        self._power = power = model.columns("power", choice.shape, upper=most)
        model.add(balance[choice], 1, power)
        model.rows("most", choice.shape, (1, power), (-most, runs), upper=0)
        least = np.maximum(least, _GIVING_KW * cold)
        model.rows("least", least > 0, (1, power), (-least, runs), lower=0)
        parked = np.zeros(self._x.shape, bool)
        parked[mer, span, station] = True
        rows = model.rows("runs_if_parked", parked, (-1, self._x), upper=0)
        model.add(rows[mer, span, station], 1, runs)
        # Neither of these changes the optimum, but each tightens the relaxation a good deal.
        used = np.zeros((len(y), len(fleet)), bool)
        used[choice, mer] = True
        rows = model.rows("runs_if_lit", used, (-1, y[:, None] + 0 * used), upper=0)
        model.add(rows[choice, mer], 1, runs)
        strongest = np.cumsum(sorted((v.power_kw.max(initial=0) for v in fleet), reverse=True))
        needed = 1 + np.searchsorted(strongest, firm_kw - 1e-6)
        model.add(model.rows("enough", ~self._by_tie, (-needed, y), lower=0)[choice], 1, runs)

        model.add(stores.balance[mer, span], window.hours / stores.efficiency[mer, 0], power)
        model.add(stores.balance[mer, span], idle * window.hours, runs)
        stores.share("station_kw", window.station_kw, span, station, power)
        if cold:
            rows = model.rows("cold_load", ~self._by_tie, (firm_kw, y), upper=0)
            model.add(rows[choice], -np.minimum(rating, kw[choice] / problem.firm_share), runs)
            model.add(rows[owner], 1 / problem.firm_share, served)
            self._cold_blocks(rows)

    def _cold_blocks(self, rows: Ints) -> None:
        """A block is cold unless it was lit in each of the last spans. Sheddable load always is."""
        problem, model, window = self._problem, self._model, self._problem.window
        shape = window.spans, problem.feeder.count
        home = self._where([epoch.home.fed for epoch in problem.epoch_at], shape[1])
        lit = model.columns("lit", shape)
        self._sum_into(
            model.rows("lit_by", shape, (1, lit), upper=home), (p.blocks for p in self._pickups), -1
        )
        pairs = [
            (n, b) for n in np.flatnonzero(~self._by_tie) for b in members(self._pickups[n].blocks)
        ]
        choice, block = np.array(pairs, int).reshape(-1, 2).T
        span, cold = self._span[choice], model.columns("cold", choice.shape)
        model.add(
            rows[choice], (1 / problem.firm_share - 1) * problem.loads.firm_kw[span, block], cold
        )
        memory = math.ceil(problem.outlook.district.settings.cold_min / window.span_min - SLACK)
        for back in range(1, min(memory, window.spans) + 1):
            then = np.where(span >= back, lit[(span - back).clip(0), block], ABSENT)
            model.rows(
                "cold_if_dark", span.shape, (1, cold), (-1, self._y[choice]), (1, then), lower=0
            )

    def _ratings(self) -> None:
        """Ties and chargers share what the home leaves. A charger in the dark needs a tie."""
        problem, model, (_, span, station) = self._problem, self._model, self._stays
        chargers = np.flatnonzero(problem.window.charger_kw[0]).tolist()
        for t, epoch in enumerate(problem.epoch_at):
            spare = np.array(list(epoch.spare_kw.values()))
            rows = dict(
                zip(epoch.spare_kw, model.rows("rating", spare.shape, upper=spare), strict=True)
            )
            dark = [i for i in chargers if has(~epoch.home.fed, problem.supply[i])]
            needs = dict(zip(dark, model.rows("charger_lit", (len(dark),), upper=0), strict=True))
            for i in (i for i in chargers if problem.supply[i] >= 0):
                above = rows if i in dark else epoch.ratings_above(problem.supply[i])
                own = [*(rows[rating] for rating in above), needs.get(i, ABSENT)]
                model.add(np.array(own)[:, None], 1, self._charge[(span == t) & (station == i)])
            for n in np.flatnonzero((self._span == t) & self._by_tie):
                pickup, y = self._pickups[n], self._y[n]
                near, far = epoch.ties[pickup.tie]
                own = [rows[rating] for rating in epoch.ratings_above(near)]
                model.add(np.array(own, int), epoch.load_kw(pickup.blocks), y)
                inside = [i for i in dark if has(pickup.blocks, problem.supply[i])]
                for i in inside:
                    room = spare_kw(epoch, pickup, far)[problem.supply[i]] / len(inside)
                    model.add(needs[i], -min(max(room, 0), problem.window.charger_kw[t, i]), y)

    def start(self, draft: Draft) -> tuple[Ints, Floats]:
        """The columns of y, and their values in a draft."""

        def key(span: int, pickup: Pickup) -> object:
            return span, pickup.blocks, pickup.closed & self._problem.epoch_at[span].operable

        lit = {key(t, p) for fed in draft.fed for t, p in enumerate(fed) if p}
        lit |= {key(t, p) for t, tied in enumerate(draft.tied) for p in tied}
        return self._y, np.array([key(t, p) in lit for t, p, _ in self._choices], float)

    def draft(self, routes: Ints, values: Floats) -> Draft:
        draft, values = Draft.on(routes), np.append(values, 0)
        chosen = values[self._y] > 0.5
        for n in np.flatnonzero(chosen & self._by_tie):
            draft.tied[self._span[n]] += (self._pickups[n],)
        for (n, j, span, _), kw in zip(self._posts.T, values[self._power], strict=True):
            if chosen[n] and kw > 1e-3:
                draft.fed[j][span], draft.power[j, span] = self._pickups[n], kw
        for j, span, kw in zip(*self._stays[:2], values[self._charge], strict=True):
            if kw > 1e-3 and draft.fed[j][span] is None:
                draft.power[j, span] = -kw
        return draft
