"""The pickups on offer at a tie or a station, remembered, since most places change seldom."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dispatcher.arrays import Floats
from dispatcher.bits import Bits, has
from dispatcher.district.circuit import KW
from dispatcher.horizon.switching.epochs import Epoch
from dispatcher.horizon.switching.knapsack import best_points, tree_from
from dispatcher.horizon.switching.pickups import NO_TIE, Pickup, carries
from dispatcher.horizon.switching.problem import Problem
from dispatcher.horizon.switching.trimming import trimmed

MOST_OPTIONS = 24
_HOURS_A_MOVE = 2  # over which a pickup is taken to earn the cost of its switching
_SHARING = 3  # pickups, among which the wait for manual switches is taken to be shared


@dataclass(frozen=True, eq=False)
class Menu:
    problem: Problem
    pickups: list[Pickup]  # by rising kW
    least_kw: float
    most_kw: float
    ceilings: dict[Pickup, float] = field(default_factory=dict)  # set by the power flow

    @cached_property
    def options(self) -> tuple[list[Pickup], Floats]:
        """The pickup of each option, and (span, option, field) as `kernels.options` has them."""
        problem, owners, options = self.problem, [], []
        for pickup in self.pickups:
            load = problem.loads.of(pickup.blocks)
            moves = (pickup.closed & ~problem.ordered) | (pickup.open & problem.ordered)
            cost = problem.switch_cost * (moves & problem.feeder.switches).bit_count()
            cost += problem.restoring.cost(pickup.open) / _SHARING
            kw, worth = load.firm_kw, load.firm_worth - cost * problem.window.hours / _HOURS_A_MOVE
            for size, each in load.tiers or [(0 * kw, 0 * kw)]:
                more = np.clip(min(self.most_kw, self.ceilings.get(pickup, math.inf)) - kw, 0, size)
                least, kw, worth = np.maximum(kw, self.least_kw), kw + more, worth + more * each
                options.append(np.array([kw, worth, least, each]) * (kw >= least))
                owners.append(pickup)
        table = np.reshape(options[-MOST_OPTIONS:], (-1, 4, problem.window.spans))
        return owners[-MOST_OPTIONS:], np.ascontiguousarray(table.transpose(2, 0, 1))

    def best(self, span: int) -> tuple[Pickup | None, float, float]:
        """The pickup that is worth most, its kW and its worth."""
        owners, table = self.options
        if not owners or table[span, :, 1].max() <= 0:
            return None, 0, 0
        number = int(table[span, :, 1].argmax())
        return owners[number], table[span, number, 0], table[span, number, 1]

    def giving(self, span: int, kw: float) -> Pickup:
        """The best pickup that takes exactly so many kW."""
        owners, table = self.options
        most, worth, least, slope = table[span].T
        fits = (least - KW <= kw) & (kw <= most + KW)
        return owners[int(np.where(fits, worth - slope * (most - kw), -np.inf).argmax())]


class _Place(NamedTuple):
    epoch: Epoch
    root: int
    taken: Bits  # the blocks that others have
    least_kw: float
    most_kw: float
    tie: int
    start: Bits  # the strands from which it is fed


class Menus:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._by_place: dict[_Place, Menu] = {}
        self._by_tree: dict[object, Menu] = {}
        self._judged: dict[object, Menu] = {}
        alike = {epoch.kw: number for number, epoch in enumerate(problem.epochs)}
        self._loading = {epoch: alike[epoch.kw] for epoch in problem.epochs}

    def forget(self) -> None:
        """The power flow has ruled more out."""
        self._judged.clear()

    def for_team(
        self, epoch: Epoch, team: Mapping[int, int], taken: Bits, least_kw: float, most_kw: float
    ) -> Menu:
        """`team` gives each MER's station, which is the same for all."""
        problem, station = self._problem, next(iter(team.values()))
        root = problem.block[station]
        menu = self._at(
            _Place(epoch, root, taken, least_kw, most_kw, NO_TIE, problem.strands(station))
        )
        if not (problem.judge or problem.feeder.conductors):
            return menu
        key = epoch, menu, problem.strands(station), problem.supply_of(team)
        if key not in self._judged:
            pickups = self._passing(
                epoch, menu, root, lambda p: problem.most_kw(epoch, p, team) > 0
            )
            ceilings = {pickup: problem.most_kw(epoch, pickup, team) for pickup in pickups}
            self._judged[key] = Menu(problem, pickups, least_kw, most_kw, ceilings)
        return self._judged[key]

    def for_tie(
        self, epoch: Epoch, tie: int, taken: Bits, most_kw: float, others: Sequence[Pickup]
    ) -> Menu:
        problem, root = self._problem, epoch.ties[tie][1]
        start = epoch.reach(epoch.live_by(tie), 1 << tie)
        menu = self._at(_Place(epoch, root, taken, 0, most_kw, tie, start))
        if not (problem.judge or problem.feeder.conductors):
            return menu
        if (key := (epoch, menu, tuple(others))) not in self._judged:
            pickups = self._passing(epoch, menu, root, lambda p: problem.may_tie(epoch, p, others))
            self._judged[key] = Menu(problem, pickups, 0, most_kw)
        return self._judged[key]

    def _passing(
        self, epoch: Epoch, menu: Menu, root: int, passes: Callable[[Pickup], bool]
    ) -> list[Pickup]:
        """Each pickup that is ruled out gives way to the most of it that is not."""
        weight = self._problem.loads.weight
        found = {trimmed(epoch, pickup, root, weight, passes): None for pickup in menu.pickups}
        return sorted(filter(None, found), key=lambda pickup: epoch.load_kw(pickup.blocks))

    def _at(self, place: _Place) -> Menu:
        near = place.epoch.islands[place.root] | 1 << place.root
        if (key := place._replace(taken=place.taken & near)) not in self._by_place:
            self._by_place[key] = self._made(key)
        return self._by_place[key]

    def _made(self, place: _Place) -> Menu:
        epoch, root, taken, least_kw, most_kw, tie, start = place
        problem, feeder = self._problem, self._problem.feeder
        if has(feeder.sites, root):
            fits = not has(taken, root) and epoch.firm_kw[root] <= most_kw
            return Menu(
                problem, [Pickup.of(feeder, 1 << root, 0)] if fits else [], least_kw, most_kw
            )
        shut = ~epoch.dark | taken | (epoch.no_mer if tie == NO_TIE else 0)
        within = (epoch.joined | epoch.operable) & ~epoch.touching_home
        shut |= epoch.short(epoch.islands[root], start, within)
        # With load that can be shed, it may pay to reach for more than can be carried.
        sheds = tie == NO_TIE and epoch.kw != epoch.firm_kw
        ways = [epoch.kw, epoch.firm_kw] if sheds else [epoch.kw]
        trees = [tree_from(epoch, root, most_kw, shut, kw, problem.ordered) for kw in ways]
        key = *trees, self._loading[epoch], least_kw, most_kw, tie
        if key not in self._by_tree:
            worth = [kw * weight for kw, weight in zip(epoch.kw, problem.loads.weight, strict=True)]
            toll, own = problem.switch_cost / _HOURS_A_MOVE, 0 if tie == NO_TIE else 1 << tie
            pickups = dict.fromkeys(
                Pickup.of(feeder, blocks, closed | own, tie)
                for tree, kw in zip(trees, ways, strict=True)
                for _, _, blocks, closed in best_points(
                    tree, kw, worth, feeder.rating, most_kw, problem.ordered, toll
                )
            )
            fit = [pickup for pickup in pickups if not sheds or carries(epoch, pickup, root)]
            self._by_tree[key] = Menu(problem, fit, least_kw, most_kw)
        return self._by_tree[key]
