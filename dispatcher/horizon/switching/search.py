"""Large neighbourhood search: take out a few ties and MERs that compete, and put them back."""

import math

import numpy as np

from dispatcher.bits import Bits
from dispatcher.horizon import compiled
from dispatcher.horizon.deadline import Deadline
from dispatcher.horizon.problem.routes import strongest_first
from dispatcher.horizon.switching.draft import Draft, best_of, settle
from dispatcher.horizon.switching.menus import Menus
from dispatcher.horizon.switching.problem import Problem
from dispatcher.horizon.switching.stays import pairs_to_try, promise, staying, withdraw
from dispatcher.horizon.switching.ties import retie, untie
from dispatcher.horizon.tuning import Tuning

_TRIED = 3  # stations, for a stay; and idle MERs and pairs, however short the time
_TEAM_SHARE = 0.25  # of the tries: MERs go to work in parallel


class Search:
    """An agent is a MER, by its number, or a tie, as `~edge`."""

    def __init__(self, problem: Problem, tuning: Tuning) -> None:
        self._problem, self._tuning, self._menus = problem, tuning, Menus(problem)
        self._random = np.random.default_rng(0)
        self._ties = sorted({tie for epoch in problem.epochs for tie in epoch.ties})
        self._mers = strongest_first(problem.window)
        self._router = None
        if self._mers and compiled.ready():
            from dispatcher.horizon.switching.routing import Router

            self._router = Router(problem, self._menus, self._random)

    def forget(self) -> None:
        self._menus.forget()

    def construct(self, idle: Draft, deadline: Deadline) -> Draft:
        """The ties first, and then each MER in turn. Short of time, a MER only goes and stays."""
        draft = idle.copy()
        for tie in self._ties:
            retie(self._problem, self._menus, draft, tie)
        best = best_of(self._problem, [idle, draft]) or idle
        for j in self._mers:
            found = self._put_back(best.copy(), [j], 0, simply=deadline.passed)
            best = found if found and found.value > best.value else best
        return best

    def mend(self, best: Draft, deadline: Deadline) -> Draft:
        """Give each tie and MER one try, the idle MERs first and whatever the time."""
        idle = [j for j in self._mers if best.routes[j, 0] >= 0 and not best.power[j, 0]]
        for agent in (
            *idle,
            *(~tie for tie in self._ties),
            *(j for j in self._mers if j not in idle),
        ):
            if deadline.passed and agent not in idle[:_TRIED]:
                break
            draft = best.copy()
            if agent < 0:
                untie(draft, ~agent)
            found = self._put_back(draft, [agent], 0)
            best = found if found and found.value > best.value + 1e-6 else best
        return best

    def pair_up(self, start: Draft, deadline: Deadline) -> Draft | None:
        """Try MERs that have no work beside others, since a block may be too large for one.

        Each round keeps the best of a few pairs. Short of time, a small window goes on until a
        round gains nothing, and a large one stops. None if no round gains anything.
        """
        best, pairs = start, pairs_to_try(self._problem, start)
        small = self._problem.window.cell.size <= self._tuning.pairing_nodes
        for _ in self._mers:
            if deadline.passed and not small:
                break
            tried, pairs = pairs[:_TRIED], pairs[_TRIED:]
            drafts = filter(None, (self._best_stay(best, pair, 0) for pair in tried))
            found = max(drafts, key=lambda draft: draft.value, default=best)
            if found.value > best.value + 1e-6:
                best, pairs = found, pairs_to_try(self._problem, found)
            elif deadline.passed:
                break
        return None if best is start else best

    def improve(self, best: Draft, deadline: Deadline, patience: float) -> Draft:
        """Until `patience` tries for each agent have found nothing."""
        agents, current, idle_tries = [*self._mers, *(~tie for tie in self._ties)], best, 0
        while idle_tries < patience * len(agents) and not deadline.passed:
            idle_tries += 1
            if len(self._mers) > 1 and self._random.random() < _TEAM_SHARE * (
                len(self._mers) < 6 or 0.2
            ):
                found = self._team_up(current)
            else:
                found = self._rebuild(current, agents[self._random.integers(len(agents))])
            heat = self._tuning.annealing * abs(best.value) / len(agents)
            if found and found.value > current.value + heat * math.log(1 - self._random.random()):
                current = found
            if current.value > best.value + 1e-6:
                best, idle_tries = current, 0
        return best

    def _rebuild(self, draft: Draft, first: int) -> Draft | None:
        random, ground = self._random, self._grounds(draft)
        rivals = [a for a, blocks in ground.items() if a != first and blocks & ground[first]]
        rivals = rivals or [j for j in self._mers if j != first]
        count = min(len(rivals), int(random.integers(3)))
        agents = random.permutation(
            [first, *random.choice(rivals or [0], count, replace=False)]
        ).tolist()
        if random.random() < 0.6:
            agents.sort(key=lambda agent: agent >= 0)
        draft = draft.copy()
        for agent in agents if len(agents) > 1 or first < 0 else ():
            if agent < 0:
                untie(draft, ~agent)
            else:
                withdraw(draft, agent)
        return self._put_back(draft, agents, self._tuning.noise * random.random())

    def _grounds(self, draft: Draft) -> dict[int, Bits]:
        """For each agent, the blocks that it lights or borders on."""
        feeder = self._problem.feeder
        edges = {~tie: 1 << tie for tie in self._ties} | dict.fromkeys(self._mers, 0)
        for pickup in {pickup for tied in draft.tied for pickup in tied}:
            edges[~pickup.tie] |= pickup.open | pickup.closed
        for j, fed in enumerate(draft.fed):
            for pickup in filter(None, set(fed)):
                edges[j] |= pickup.open | pickup.closed
        return {agent: feeder.beside(own) for agent, own in edges.items()}

    def _put_back(
        self, draft: Draft, agents: list[int], noise: float, simply: bool = False
    ) -> Draft | None:
        for agent in agents:
            if agent < 0:
                share = (
                    1
                    if not noise or self._random.random() < 0.7
                    else self._random.choice([0.3, 0.6])
                )
                retie(self._problem, self._menus, draft, ~agent, share)
            elif self._router is None or simply:
                draft = self._best_stay(draft, [agent], noise) or draft
            elif not self._router.reroute(draft, agent, noise):
                return None
        return settle(self._problem, draft)

    def _team_up(self, draft: Draft) -> Draft | None:
        random, spans = self._random, self._problem.window.spans
        size = 2 + (len(self._mers) > 2 and random.random() < 0.3)
        team = random.choice(self._mers, size, replace=False).tolist()
        leave = int(random.integers(spans)) * (random.random() < 0.5)
        found = self._best_stay(draft, team, self._tuning.noise, leave)
        if found and self._router:
            rerouted = self._put_back(found.copy(), team, 0)
            return rerouted if rerouted and rerouted.value > found.value else found
        return found

    def _best_stay(
        self, draft: Draft, team: list[int], noise: float, leave: int = 0
    ) -> Draft | None:
        problem, without = self._problem, draft.copy()
        for j in team:
            withdraw(without, j, leave)
        gains = promise(problem, self._menus, team, without.taken(), leave)
        gains *= np.exp(self._random.normal(0, noise, len(gains)))
        stations = [i for i in np.argsort(-gains)[:_TRIED].tolist() if gains[i] > 0]
        return best_of(
            problem, (staying(problem, self._menus, draft, team, i, leave) for i in stations)
        )
