"""Large neighbourhood search for a limited fleet, with no linear program inside it.

A try takes out one to three MERs, puts each back on its best route given the others, and then
revisits them. Noise on the first one's worths, and light annealing, keep the search moving.
"""

import numpy as np

from dispatcher.arrays import Floats, Ints
from dispatcher.horizon.kernels.charge_dp import Tables
from dispatcher.horizon.kernels.jit import inner, kernel
from dispatcher.horizon.kernels.problem import Demand, Problem
from dispatcher.horizon.kernels.response import Fleet, respond, value_of


@kernel
def construct(
    p: Problem, demand: Demand, fleet: Fleet, order: Ints, tab: Tables, seed: int
) -> bool:
    """Each MER in turn takes the route that adds most. False if one finds nowhere to be."""
    np.random.seed(seed)
    for j in order:  # noqa: SIM110 (numba takes no generator)
        if not respond(p, demand, fleet, j, tab, 0.0):
            return False
    return True


@kernel
def search(
    p: Problem,
    demand: Demand,
    priced: Demand,
    fleets: tuple[Fleet, Fleet, Fleet],
    tab: Tables,
    seeds: tuple[int, int],
    tuning: Floats,
) -> int:
    """One try for each seed in a range, on the current, the best and a trial fleet, in place.

    `priced` is the demand less the Lagrangian prices, which some tries go by. `tuning` holds the
    temperature, the noise, and the share of such tries. Returns the last seed that beat the best.
    """
    current, best, trial = fleets
    value, record, last = value_of(p, demand, current), value_of(p, demand, best), -1
    free = np.flatnonzero(p.mers["free_from"] < p.cell.shape[0])
    for seed in range(seeds[0], seeds[1]):
        np.random.seed(seed)
        _copy(current, trial)
        guided = np.random.random() < tuning[2]
        if _try(
            p,
            demand,
            priced if guided else demand,
            trial,
            _chosen(p, trial, free),
            tab,
            tuning[1],
            guided,
        ):
            found = value_of(p, demand, trial)
            if found >= value + tuning[0] * abs(record) / len(free) * np.log(
                1 - np.random.random()
            ):
                value = found
                _copy(trial, current)
            if found > record + 1e-9:
                last, record = seed if found > record + 2e-5 * abs(record) else last, found
                _copy(trial, best)
    return last


@kernel
def _try(
    p: Problem,
    demand: Demand,
    first: Demand,
    fleet: Fleet,
    chosen: Ints,
    tab: Tables,
    noise: float,
    guided: bool,
) -> bool:
    for j in chosen:
        fleet.present[j] = False
    for turn in range(2 * len(chosen) - 1 + (guided and len(chosen) == 1)):
        j = chosen[turn % len(chosen)]
        blur = noise * np.random.random() * 2 if turn == 0 else 0.0
        if not respond(p, first if turn == 0 else demand, fleet, j, tab, blur):
            return False
    return True


@kernel
def _chosen(p: Problem, fleet: Fleet, free: Ints) -> Ints:
    """One MER at random, and up to two more, by preference ones that come near it."""
    first, spans = free[np.random.randint(len(free))], p.cell.shape[0]
    trips, apart = p.trips[p.mers[first]["kind"]], np.zeros(len(free))
    for n, j in enumerate(free):
        for t in range(0, spans, 4):
            here, there = fleet.routes[first, t], fleet.routes[j, t]
            here, there = max(here, ~here), max(there, ~there)
            apart[n] += 0.2 if p.cell[t, here] == p.cell[t, there] else 1 + trips[here, there] / 4
        apart[n] *= np.random.random() * (j != first)
    count = (1, 2, 2, 2, 3, 3)[np.random.randint(6)]
    return free[np.argsort(apart)[:count]]


@inner
def _copy(fleet: Fleet, out: Fleet) -> None:
    for j in range(len(fleet.present)):
        out.present[j] = True
        for t in range(fleet.routes.shape[1]):
            out.routes[j, t], out.power[j, t] = fleet.routes[j, t], fleet.power[j, t]
