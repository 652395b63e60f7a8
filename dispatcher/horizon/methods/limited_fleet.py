"""A limited fleet, on the compiled kernels: chains of search, and a bound beside them."""

import multiprocessing
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from dispatcher.horizon.bounds.limited_lagrangian import LimitedRelaxation, terms
from dispatcher.horizon.deadline import Deadline
from dispatcher.horizon.kernels.charge_dp import Tables, tables
from dispatcher.horizon.kernels.neighbourhood import construct, search
from dispatcher.horizon.kernels.problem import Demand, Problem, demand_of, problem_of
from dispatcher.horizon.kernels.response import Fleet, value_of
from dispatcher.horizon.problem.routes import Schedule, appraise, strongest_first
from dispatcher.horizon.problem.window import Window
from dispatcher.horizon.search.incumbent import Incumbent
from dispatcher.horizon.tuning import Tuning

_FIRST_ROUND_S, _LONGEST_ROUND_S = 0.01, 0.25
_MOST_THREADS = 8
_FEW_STEPS = 50  # of the bound: with time for fewer, coarser levels give a lower one


def constructed(window: Window, tuning: Tuning) -> Schedule | None:
    """The greedy schedule. None if stations are so full that this way of finding it fails."""
    p, demand = problem_of(window), demand_of(window)
    present = np.zeros(len(window.vehicles), bool)
    fleet = Fleet(window.resting.copy(), np.zeros(window.resting.shape), present)
    tab = _tables(window, demand, 2 * tuning.stations, tuning.levels)
    found = construct(p, demand, fleet, np.array(strongest_first(window)), tab, 0)
    return appraise(window, fleet.routes, fleet.power) if found else None


def solve_limited(
    incumbent: Incumbent, deadline: Deadline, patience: int | None, threads: int
) -> None:
    """Search until it stalls. With no `patience`, try harder, and work on the bound too."""
    # Where tries are counted, one chain and the bound take turns, whatever the cores.
    tuning, threads = incumbent.tuning, 1 if deadline.counted else threads or _free_cores()
    free = sum(len(v.committed) < incumbent.window.spans for v in incumbent.window.vehicles)
    problem = problem_of(incumbent.window)  # no kernel writes to it
    chains = [_Chain(incumbent, problem, number) for number in range(threads if free else 0)]
    bounding = None if patience else _Bounding(incumbent, deadline)
    tries = (patience or tuning.patience) * tuning.compiled_patience * free
    polished_s, seconds = 0.0, _FIRST_ROUND_S
    with ThreadPoolExecutor(threads) as pool:
        while not (incumbent.proven or deadline.passed):
            stalled = all(chain.is_stalled(tries / len(chains), not patience) for chain in chains)
            jobs: list[Callable[[Deadline], None]] = [] if stalled else [c.run for c in chains]
            if (
                bounding
                and not bounding.stalled
                and deadline.used > tuning.search_first_s * (not stalled)
            ):
                jobs = [*jobs[: max(threads - 1, 1)], bounding.run]
            if not jobs:
                break
            # A round lasts for a step of the bound, or the chains would stand waiting for it.
            step_s = bounding.step_s if bounding and bounding.run in jobs else 0
            seconds = max(min(seconds * 1.5, _LONGEST_ROUND_S), step_s)
            seconds = min(seconds, deadline.left * min(threads / len(jobs), 1))
            list(pool.map(partial(_for, deadline, seconds), jobs))
            leader = max(chains, key=lambda chain: chain.value, default=None)
            gained = leader and incumbent.keep(leader.schedule(), "neighbourhood search")
            # One linear program shares the load out better than MERs that take turns can.
            if gained and polished_s < tuning.polish_share * min(deadline.used, 4 * deadline.left):
                began = deadline.used
                incumbent.offer(incumbent.best.routes, "neighbourhood search")
                polished_s += deadline.used - began
            for chain in chains:
                chain.hear(incumbent.best, bounding.priced if bounding else None)
    if bounding:
        bounding.close()


def lower_bound(incumbent: Incumbent, deadline: Deadline) -> None:
    """Only bound the incumbent."""
    bounding = _Bounding(incumbent, deadline)
    bounding.run(deadline)
    bounding.close()


def _for(deadline: Deadline, seconds: float, job: Callable[[Deadline], None]) -> None:
    job(deadline.another(seconds))


def _free_cores() -> int:
    if multiprocessing.parent_process():  # one of a pool that fills the cores already
        return 1
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    # The load average lags by a minute, so two are always taken: one searches while one bounds.
    busy = int(os.getloadavg()[0]) if hasattr(os, "getloadavg") else 0
    return min(max(cores - busy, min(cores, 2)), _MOST_THREADS)


def _tables(window: Window, demand: Demand, stations: int, levels: int) -> Tables:
    stations = max(stations, 4 + max(len(set(vehicle.committed)) for vehicle in window.vehicles))
    levels = levels if any(vehicle.store for vehicle in window.vehicles) else 2
    return tables(window.spans, min(stations, len(window.stations)), demand.size.shape[1], levels)


class _Chain:
    """One run of annealing. The window's time seeds it, so each re-plan tries other changes."""

    def __init__(self, incumbent: Incumbent, problem: Problem, number: int) -> None:
        self._window, self._tuning = window, tuning = incumbent.window, incumbent.tuning
        self._problem, self._demand = problem, demand_of(window)
        self._tables = _tables(window, self._demand, tuning.stations, tuning.levels)
        self._current, self._best, self._trial = (_fleet(incumbent.best) for _ in range(3))
        self._priced: Demand | None = None
        self._first = (int(window.time.timestamp()) * 1009 + number * 2**27) % 2**31
        self._seed = self._improved = self._restarted = self._first
        self.value = incumbent.best.value

    def is_stalled(self, tries: float, thorough: bool) -> bool:
        """A `thorough` search also goes on for as long again as its last gain took."""
        return self._seed - self._improved >= tries + thorough * (self._improved - self._first)

    def run(self, deadline: Deadline) -> None:
        tuning, fleets = self._tuning, (self._current, self._best, self._trial)
        batch = tuning.compiled_patience if deadline.counted else 1
        knobs = np.array([tuning.annealing, tuning.noise, tuning.priced_share * bool(self._priced)])
        priced = self._priced or self._demand
        while not deadline.passed:
            seeds, began = (self._seed, self._seed + batch), deadline.used
            last = search(self._problem, self._demand, priced, fleets, self._tables, seeds, knobs)
            self._seed, self._improved = seeds[1], max(self._improved, last)
            if not deadline.counted:
                batch = int(min(4 * batch, batch * deadline.left / (deadline.used - began) / 2 + 1))
        self.value = value_of(self._problem, self._demand, self._best)

    def schedule(self) -> Schedule:
        return appraise(self._window, self._best.routes.copy(), self._best.power.copy())

    def hear(self, best: Schedule, priced: Demand | None) -> None:
        """A chain that has wandered for long without gain goes back to the best of them all."""
        self._priced = priced
        idle = self._seed - max(self._improved, self._restarted)
        if idle > self._tuning.wandering * len(best.routes):
            self._current, self._best, self._restarted = _fleet(best), _fleet(best), self._seed
            self.value = best.value


def _fleet(schedule: Schedule) -> Fleet:
    return Fleet(schedule.routes.copy(), schedule.power.copy(), np.ones(len(schedule.routes), bool))


class _Bounding:
    """The steps of the volume algorithm, until they no longer narrow the gap."""

    def __init__(self, incumbent: Incumbent, end: Deadline) -> None:
        """A step cannot be broken off, so none is begun that would last past the `end`."""
        self._incumbent, self._end, tuning = incumbent, end, incumbent.tuning
        self._levels = tuning.bound_levels
        while True:
            self.step_s = terms(incumbent.window, self._levels) / tuning.bound_terms_per_s
            if self.step_s * _FEW_STEPS < end.left or self._levels <= tuning.least_bound_levels:
                break
            self._levels //= 2
        self._relaxation: LimitedRelaxation | None = None
        self._steps, self._stalls, self._gap = 0, 0, np.inf
        self.priced: Demand | None = None

    @property
    def stalled(self) -> bool:
        steps = 1.2 if self._relaxation else 4  # it opens with two, and their time is a guess
        late = steps * self.step_s > self._end.left
        return late or self._stalls >= self._incumbent.tuning.stalled_bounds

    def run(self, deadline: Deadline) -> None:
        incumbent, tuning = self._incumbent, self._incumbent.tuning
        if self.stalled:
            return
        self._relaxation = self._relaxation or LimitedRelaxation(
            incumbent.window, self._levels, incumbent.prices
        )
        volume = self._relaxation.volume
        incumbent.prove(volume.lowest.bound)
        while not (deadline.passed or self.stalled or incumbent.proven):
            began = deadline.used
            volume.step(incumbent.best.value)
            deadline.count(self.step_s)
            self.step_s = deadline.used - began
            incumbent.prove(volume.lowest.bound)
            self._steps += 1
            if self._steps % tuning.price_steps == 0:
                gap, self._gap = self._gap, volume.lowest.bound - incumbent.best.value
                if self._gap > 0.97 * gap:
                    self._stalls += 1
                    volume.shake()
        self.priced = self._relaxation.priced(volume.lowest.prices)[0]

    def close(self) -> None:
        if self._relaxation:
            self._incumbent.prices = self._relaxation.price_list()
