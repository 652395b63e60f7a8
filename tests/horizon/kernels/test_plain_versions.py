"""Each kernel against a plain version of the same thing, on seeded random windows."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from dispatcher.horizon import compiled
from dispatcher.horizon.deadline import Deadline
from dispatcher.horizon.formulations.supply import supply_of
from dispatcher.horizon.kernels.charge_dp import backward, forward, start_value, tables
from dispatcher.horizon.kernels.problem import demand_of, problem_of
from dispatcher.horizon.kernels.response import Fleet, value_of
from dispatcher.horizon.methods.limited_fleet import constructed
from dispatcher.horizon.problem.routes import appraise, energy_path
from dispatcher.horizon.search.construction import greedy
from dispatcher.horizon.search.route_dp import RouteDP, RouteGraph
from dispatcher.horizon.solvers.highs import Highs
from dispatcher.horizon.tuning import TUNING
from tests.random_windows import every_route, random_window


def lone_batteries(count, **options):
    windows = (random_window(n, mers=1, limits=True, **options) for n in itertools.count())
    return itertools.islice((w for w in windows if w.vehicles[0].store), count)


@pytest.mark.parametrize("seed", range(20))
def test_the_route_recursion_is_that_of_numpy(monkeypatch, seed):
    window, dice = random_window(seed, buses=12, spans=10, rules=True), np.random.default_rng(seed)
    gains = dice.normal(2, 5, window.cell.shape)
    for j, vehicle in enumerate(window.vehicles):
        graph = RouteGraph(vehicle, window.spans)
        fast = RouteDP(graph, gains)
        with monkeypatch.context() as patch:
            patch.setattr(compiled, "is_loaded", lambda: False)
            plain = RouteDP(graph, gains)
        assert fast.value(vehicle) == pytest.approx(plain.value(vehicle))
        assert (fast.routes([vehicle], window.resting[[j]])[0] == plain.route(vehicle)).all()


def test_the_charge_recursion_does_as_well_as_that_of_numpy():
    values = [
        (constructed(window, TUNING).value, greedy(window, Deadline(60)).value)
        for window in lone_batteries(50, spans=9, rules=True)
    ]
    fast, plain = np.array(values).T
    # Both interpolate, at different levels, so either may miss by a little.
    assert (fast >= plain - 0.03 * abs(plain) - 1e-6).all()
    assert fast.sum() >= plain.sum() > 0


@pytest.mark.parametrize("steered", [False, True])
def test_exact_power_is_that_of_the_linear_program(steered):
    charged = 0
    for window in lone_batteries(50, spans=12, rules=True, steered=steered):
        found = constructed(window, TUNING)
        best = supply_of(window).value(found.routes, Highs())[0]
        assert found.value == pytest.approx(best.value, abs=1e-3)
        charged += (found.power < 0).any()
    assert charged >= 5


@pytest.mark.parametrize("seed", range(30))
def test_value_of_is_the_appraised_value(seed):
    window = random_window(seed, seed % 2, spans=8, mers=3, rules=True, limits=True, running=True)
    plain = greedy(window, Deadline(60))
    fleet = Fleet(plain.routes, plain.power, np.ones(3, bool))
    found = value_of(problem_of(window), demand_of(window), fleet)
    assert found == pytest.approx(appraise(window, plain.routes, plain.power).value)


@pytest.mark.parametrize("seed", range(15))
def test_all_or_nothing_options_against_trying_every_choice(seed):
    """Each option takes a whole number of levels, so nothing is lost to interpolation."""
    window, dice = random_window(seed, buses=4, spans=4, mers=1), np.random.default_rng(seed)
    store = replace(
        next(lone_batteries(1)).vehicles[0].store,
        energy=5.0,
        floor=0.0,
        ceiling=8.0,
        efficiency=1.0,
        drive_kwh=0.0,
        charge_kw=np.zeros(len(window.stations)),
        floors=np.zeros(len(window.stations)),
    )
    vehicle = replace(window.vehicles[0], store=store)
    window = replace(window, vehicles=(vehicle,), span_min=60)
    p, tab = problem_of(window), tables(window.spans, len(window.stations), 2, 9)
    kw = dice.choice([-3.0, 2, 3, 4, 6], tab.options.shape)
    worth = dice.uniform(0, 30, kw.shape) * (kw > 0)
    tab.options["kw"], tab.options["least_kw"], tab.options["worth"] = kw, kw, worth
    tab.offered[:] = 2

    def value(route, power):
        energy = energy_path(window, vehicle, np.array(route), np.array(power))
        if energy.min() < 0 or energy.max() > 8:
            return -np.inf
        gains = (worth[t, i][kw[t, i] == power[t]].max() for t, i in enumerate(route) if power[t])
        return sum(gains) - vehicle.travel_cost * sum(code < 0 for code in route)

    best = max(
        value(route, power)
        for route in every_route(vehicle, window.spans)
        for power in itertools.product(
            *({0.0, *kw[t, i]} if i >= 0 else [0.0] for t, i in enumerate(route))
        )
    )
    route, power = np.zeros(window.spans, int), np.zeros(window.spans)
    backward(p, 0, tab, 0, False)
    assert start_value(p, 0, tab, tab.stations, False) == pytest.approx(best, rel=1e-5)
    assert forward(p, 0, tab, tab.stations, route, power)
    assert value(route, power) == pytest.approx(best, rel=1e-5)
