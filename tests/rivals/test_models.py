import random
from dataclasses import replace

import numpy as np
import pytest

from dispatcher.horizon.problem.build import build_window
from dispatcher.horizon.problem.window import NO_ROAD
from dispatcher.rivals.sweep import paper_window, with_stations
from dispatcher.rivals.trials import BASELINES, MODELS, Size, run_trial, size_of
from tests.support import at, folded, mer, stations, tiny

PLACES = ["grid", "a", "b", "c", "d"]
SEEDS = range(10)


def table_iii(trips, mers, spans):
    """The formulas as printed. They take T to be symmetric, and no trip to outlast the window."""
    m, d, n = mers, spans, len(trips)
    total, squares = int(trips.sum()), int((trips**2).sum())
    virtual = int(np.triu(trips, 1).sum()) - n * (n - 1) // 2
    return {
        "printed": Size(m * (d + 1) * (2 * n + 1), m * d * (5 * n + 6) + 7 * m),
        "tsn": Size(
            d * m * (n**2 + 2 * virtual),
            d * m * (n**2 + 3 * virtual + 1) - m * (n**2 - n + 2 * virtual),
        ),
        "modified-tsn": Size(m * (n**2 * (d + 1) - total - n), m * d * (n + 1)),
        "sliding-window": Size(
            m * (d + 1) * (n + 1), m * ((2 * d + 1) * total - squares + 4 * d + 4) // 2
        ),
    }


def window_of(district, *rows):
    return build_window(*folded(district, *rows), at(0))


def seeded(seed):
    """Nine spans on the tiny grid, with random roads, faults, trips under way, pins and bans."""
    dice = random.Random(seed)
    roads = [
        {"from": a, "to": b, "minutes": dice.randint(3, 28), "one_way": dice.random() < 0.3}
        for a, b in (dice.sample(PLACES, 2) for _ in range(dice.randint(4, 7)))
    ]
    fleet = [
        mer(name, dice.choice(PLACES), travel_kwh_per_h=dice.choice([0, 6, 60]), connect_min=extra)
        for name, extra in (("m1", 0), ("m2", dice.choice([0, 8])))
    ]
    lines = dice.sample(["grid-a", "a-b", "b-c", "grid-d"], 3)
    rows = [(0, f"fault line={line} eta_min={dice.randint(30, 110)}") for line in lines]
    if seed % 2:
        eta_min = dice.choice([4, 15, 25, 200])
        rows.append((0, f"position mer=m1 to={dice.choice(PLACES)} eta_min={eta_min}"))
    district = tiny({"horizon_min": 90}, stations=stations(), roads=roads, fleet=fleet)
    window = window_of(district, *rows)
    first, second = window.vehicles
    if seed % 3 == 0:
        second = replace(second, committed=(second.start,) * 2)
    if seed % 4 == 0:
        allowed = first.allowed.copy()
        allowed[dice.randrange(5)] = False
        first = replace(first, allowed=allowed)
    return replace(window, vehicles=(first, second))


def two_stations(*roads):
    """Six spans, one MER, and the stations `grid` and `a`."""
    return window_of(tiny({"horizon_min": 60}, stations=stations()[:2], roads=list(roads)))


def sizes(window):
    return {name: size_of(build(window).program) for name, build in BASELINES.items()}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.slow
def test_all_four_models_and_both_of_ours_prove_one_optimum(seed):
    window = seeded(seed)
    trials = [run_trial(model, window, 6) for model in MODELS]
    best = pytest.approx(trials[-1].objective, rel=2e-5, abs=1e-5)
    assert {t.model: (t.objective, t.bound) for t in trials} == dict.fromkeys(MODELS, (best, best))


def test_the_seeded_windows_hold_every_awkward_case():
    fleet = [vehicle for seed in SEEDS for vehicle in seeded(seed).vehicles]
    assert any(1 < v.residual < 9 for v in fleet)
    assert any(v.residual > 9 for v in fleet)
    assert any((v.trips == NO_ROAD).any() for v in fleet)
    assert any(((v.trips != v.trips.T) & (v.trips + v.trips.T < 9)).any() for v in fleet)
    assert any(((v.trips == v.trips.T) & (v.trips == 3)).any() for v in fleet)


@pytest.mark.parametrize("model", BASELINES)
def test_a_model_finds_the_optimum_worked_out_on_paper(model):
    """Three spans to c, for 3 kWh; then 20 kW for the other three spans of its outage."""
    window = window_of(tiny({"horizon_min": 80}), (0, "fault line=b-c eta_min=60"))
    assert run_trial(model, window, 60).objective == pytest.approx(10 - 3)


@pytest.mark.parametrize(("span_min", "count"), [(10, 37), (20, 20), (30, 5), (3, 10)])
def test_sizes_are_exactly_those_of_table_iii(span_min, count):
    window = with_stations(paper_window(span_min), count)
    assert sizes(window) == table_iii(window.vehicles[0].trips, 2, window.spans)


def test_a_trip_under_way_changes_no_size():
    assert sizes(window_of(tiny(), (0, "position mer=m1 to=c eta_min=25"))) == sizes(
        window_of(tiny())
    )


def test_directions_of_unequal_length_change_only_the_tsn_from_its_formula():
    window = two_stations(
        {"from": "grid", "to": "a", "minutes": 20, "one_way": True},
        {"from": "a", "to": "grid", "minutes": 30, "one_way": True},
    )
    # In each span: 2 + 5 arcs, and rows for 2 stations, 3 virtual nodes and being on one arc.
    assert sizes(window) == table_iii(window.vehicles[0].trips, 1, 6) | {"tsn": (6 * 7, 6 * 6)}


def test_a_pair_with_no_road_has_no_arcs_and_is_kept_apart_by_rows():
    found = sizes(two_stations({"from": "grid", "to": "a", "minutes": 10, "one_way": True}))
    assert found["tsn"].binaries == found["modified-tsn"].binaries == 6 * 3
    assert found["sliding-window"].constraints == 2 * 7 + 6 + (6 + 5 + 4 + 3 + 2 + 1)
    assert found["printed"].constraints == 6 * (5 * 2 + 6) + 7 + 6


def test_a_window_outside_the_papers_problem_is_refused():
    with pytest.raises(ValueError, match="unlimited"):
        run_trial("tsn", window_of(tiny(fleet=[mer(power_kw=50)])), 1)
    crowded = tiny(fleet=[mer(), mer("m2")], stations=stations(a={"max_mers": 1}))
    with pytest.raises(ValueError, match="full"):
        run_trial("sliding-window", window_of(crowded), 1)
