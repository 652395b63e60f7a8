"""At any prices and with any number of levels, the bound is above the optimum."""

from dataclasses import replace

import numpy as np
import pytest

from dispatcher.horizon.bounds.limited_lagrangian import LimitedRelaxation
from dispatcher.horizon.problem.build import build_window
from dispatcher.horizon.search.incumbent import refutes
from dispatcher.runs import make_options, plan_state
from tests.random_windows import best_schedule, random_state, random_window
from tests.support import START, at


def lowered(relaxation, target, steps):
    for _ in range(steps):
        relaxation.volume.step(target)
    return relaxation.volume.lowest.bound


@pytest.mark.parametrize("seed", range(36))
def test_the_bound_is_above_the_best_of_all_routes(seed):
    size = {"buses": 3, "spans": 4, "mers": 2} if seed % 3 else {"buses": 3, "spans": 6, "mers": 1}
    window = random_window(seed, seed % 2, rules=True, limits=True, running=seed % 4 > 1, **size)
    best, dice = best_schedule(window).value, np.random.default_rng(seed)
    for levels in (2, 3, 7, 64):
        relaxation = LimitedRelaxation(window, levels)
        # The steps aim below the optimum, so they find any prices at which the bound is false.
        assert not refutes(best, lowered(relaxation, best - 0.05 * abs(best) - 1, 25))
        highest = relaxation.volume.highest
        for share in (0, 1, *dice.random((3, len(highest)))):
            assert not refutes(best, relaxation.point(highest * share).bound)


def test_the_bound_is_close_as_well_as_valid():
    """Where it leaves nothing out, as it does a shared `max_kw` and the way home."""
    windows = [
        window
        for window in (random_window(seed, buses=3, spans=4, limits=True) for seed in range(24))
        if np.isinf(window.station_kw).all()
        and not any(v.store and v.store.drive_kwh for v in window.vehicles)
    ]
    best = [best_schedule(window).value for window in windows]
    bounds = [lowered(LimitedRelaxation(w, 64), b, 80) for w, b in zip(windows, best, strict=True)]
    assert 0 < sum(best) <= sum(bounds) <= 1.05 * sum(best)


def test_prices_carried_to_the_next_window_open_it_lower():
    cold, warm = [], []
    for seed in range(8):
        district, state = random_state(seed, buses=10, spans=14, mers=4, limits=True)
        options = make_options(district.settings, solver="highs", method="greedy")
        first = LimitedRelaxation(build_window(district, state, START), 32)
        lowered(first, plan_state(district, state, START, options).objective, 80)
        later = build_window(district, state, at(10))
        cold.append(LimitedRelaxation(later, 32).volume.lowest.bound)
        warm.append(LimitedRelaxation(later, 32, first.price_list()).volume.lowest.bound)
        assert not refutes(plan_state(district, state, at(10), options).objective, warm[-1])
    assert (np.array(warm) <= cold).all()
    assert sum(warm) < 0.98 * sum(cold)


def test_the_prices_of_an_unlimited_fleet_are_passed_over():
    window = random_window(1, limits=True)
    cold = LimitedRelaxation(window, 16)
    last = replace(cold.price_list(), prices=np.ones(window.cell.shape))
    assert LimitedRelaxation(window, 16, last).volume.lowest.bound == cold.volume.lowest.bound
