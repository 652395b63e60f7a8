"""Whatever the compiled search finds passes the checker, and needs no more compiling."""

from dataclasses import replace

import pytest
from numba.core import event

from dispatcher.horizon.checker import check
from dispatcher.horizon.deadline import Deadline
from dispatcher.horizon.methods import limited_fleet
from dispatcher.horizon.plan import routes_of
from dispatcher.horizon.problem.build import build_window
from dispatcher.horizon.problem.routes import idle
from dispatcher.horizon.search.incumbent import Incumbent
from dispatcher.horizon.solvers.highs import Highs
from dispatcher.horizon.tuning import Tuning
from tests.random_windows import best_schedule, random_window
from tests.support import START, fix, folded, mapped, mer, stations, tiny

BRIEF = Tuning(patience=4, compiled_patience=5, price_steps=5, stalled_bounds=1, search_first_s=0)
BATTERY = {"power_kw": 60, "capacity_kwh": 40, "energy_kwh": 20, "drives_on_store": True}


@pytest.fixture(autouse=True)
def short_rounds(monkeypatch):
    monkeypatch.setattr(limited_fleet, "_LONGEST_ROUND_S", 0.002)


def searched(window, tuning=BRIEF, threads=2):
    """Each schedule is checked as the kernels made it, before a linear program can mend it."""

    class Checking(Incumbent):
        def keep(self, schedule, finder):
            check(window, routes_of(window, schedule))
            return super().keep(schedule, finder)

    incumbent = Checking(window, idle(window), Highs(), 1e-4, tuning)
    with event.install_recorder("numba:compile") as compiling:
        incumbent.keep(limited_fleet.constructed(window, tuning) or idle(window), "construction")
        limited_fleet.solve_limited(incumbent, Deadline(60), None, threads)
    assert not compiling.buffer
    assert not incumbent.refuted
    return incumbent


@pytest.mark.parametrize("seed", [*range(40), 787, 982])
def test_every_schedule_passes_the_checker(seed):
    size = {"buses": 5 + seed % 3 * 6, "spans": (1, 4, 12, 12, 12)[seed % 5], "mers": 4}
    window = random_window(seed, seed % 2, rules=True, limits=True, running=seed % 4 > 1, **size)
    found = searched(window, replace(BRIEF, stations=6), threads=1 + seed % 3)
    assert found.best.value >= idle(window).value


@pytest.mark.parametrize("seed", range(8))
def test_the_search_comes_near_the_optimum(seed):
    window = random_window(seed, buses=4, spans=4, limits=True)
    best = best_schedule(window).value
    assert searched(window, replace(BRIEF, patience=40)).best.value >= best - 0.01 * abs(best)


def test_a_window_with_no_load_at_all():
    district = tiny(fleet=[mer(**BATTERY)], stations=stations(grid={"charge_kw": 100}))
    window = build_window(*folded(district, (0, "position mer=m1 to=a eta_min=25")), START)
    assert not len(window.cell_kw)
    found = searched(window)
    assert found.best.value == pytest.approx(-3) == pytest.approx(found.bound, abs=1e-3)


def test_a_mer_by_the_roadside():
    district = mapped(fleet=[mer(**BATTERY)])
    district, state = folded(district, (0, fix(0.5)), (0, "fault line=a-b eta_min=90"))
    assert state.fleet["m1"].spot
    assert searched(build_window(district, state, START)).best.value > 100


def test_a_bound_that_would_overrun_the_time_limit_is_not_begun():
    window = random_window(3, spans=12, mers=4, limits=True)
    assert searched(window).prices is not None
    assert searched(window, replace(BRIEF, bound_terms_per_s=1)).prices is None
