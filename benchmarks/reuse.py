"""What each thing kept from the last window gains, by solving the next with and without it."""

import time
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from benchmarks.report import Table, gap, seconds
from dispatcher.arrays import Ints
from dispatcher.district.blocks import components
from dispatcher.district.index import DistrictIndex
from dispatcher.horizon.deadline import Deadline
from dispatcher.horizon.planner import solve
from dispatcher.horizon.problem.build import build_window
from dispatcher.horizon.problem.rolling import rolling_window
from dispatcher.horizon.problem.window import Window
from dispatcher.horizon.search.incumbent import PriceList
from dispatcher.horizon.solution import Options, Steering
from dispatcher.orders.controller import Controller
from dispatcher.orders.replan import _laid, replan
from dispatcher.runs import make_options, state_at
from dispatcher.state.durations import as_given
from dispatcher.state.fold import initial_state
from dispatcher.state.forecast import forecast
from dispatcher.times import after, spans_until
from tests.support import case

UNLIMITED = ("town", "county", "region")
BATTERIES = ("battery-small", "battery-town")
_DELAY_MIN = 60


@dataclass(frozen=True)
class Sequel:
    """The window one span after a case's first, with the fleet following its commands."""

    name: str
    window: Window
    options: Options  # those of the loop's first answer
    last_plan: Ints
    last_prices: PriceList | None  # None: the first window needed none


def run(quick, _folder):
    names = ("town", "battery-small") if quick else UNLIMITED + BATTERIES
    limit_s, repeats = (1, 1) if quick else (6, 3)
    sequels = [sequel for name in names for sequel in _sequels(name, limit_s)]
    yield _last_plan(sequels, repeats)
    yield _last_prices(sequels, limit_s)
    yield _caches(UNLIMITED[:1] if quick else UNLIMITED)


def _opening(name):
    district, events, _ = case(name)
    indexed = DistrictIndex(district)
    return indexed, events, *state_at(indexed, initial_state(indexed), events, None)[:2]


def _sequels(name, limit_s):
    """One with no news, and one in which every fourth repair is put back an hour."""
    district, events, state, now = _opening(name)
    options = make_options(district.settings, solver="highs", time_limit_s=limit_s)
    controller = Controller(district, state, options)
    while request := controller.request(now):  # the first answer, then the thorough one
        controller.deliver(request, replan(district, request), now)
    now = after(now, district.settings.span_min)
    delays = [
        e.model_copy(update={"time": now, "eta": after(e.estimate, _DELAY_MIN), "eta_min": None})
        for e in events
        if e.type == "fault"
    ]
    for label, news in (("no news", []), ("late repairs", delays[::4])):
        for event in news:
            controller.receive(event, now)
        controller.tick(now)
        controller.abandon(request := controller.request(now))
        window = rolling_window(district, request.state, now)
        moves = {mer: unit.moves for mer, unit in request.state.fleet.items()}
        yield Sequel(
            f"{name}, {label}", window, request.options, _laid(window, moves), request.prices
        )


def _solved(window, options, starts, prices=None):
    """Seconds, value and bound."""
    deadline = Deadline(options.time_limit_s)
    solution = solve(window, options, deadline, Steering(starts, prices))
    return deadline.used, solution.schedule.value, solution.bound


def _last_plan(sequels, repeats):
    table = Table(
        "Starting from the last plan",
        ["Next window", "Time without", "Time with", "Value without", "Value with", "Gain"],
        f"The loop's first answer, one span on; medians of {repeats}. The value is what the search "
        "maximises, so for batteries it includes the worth of the energy left.",
    )
    for sequel in sequels:
        (cold_s, cold), (warm_s, warm) = (
            np.median(
                [_solved(sequel.window, sequel.options, starts)[:2] for _ in range(repeats)], axis=0
            )
            for starts in ([], [sequel.last_plan])
        )
        values = f"{cold:,.0f}", f"{warm:,.0f}", f"{(warm / cold - 1) * 100:+.2f} %"
        table.add(sequel.name, seconds(cold_s), seconds(warm_s), *values)
    return table


def _last_prices(sequels, limit_s):
    table = Table(
        "Starting from the last prices",
        ["Next window", "Limit", "Without", "With"],
        "Time, then the gap left. Each solve starts from the last plan, and is run once.",
    )
    for sequel in (sequel for sequel in sequels if sequel.last_prices):
        for seconds_allowed in (sequel.options.time_limit_s, limit_s):
            # With a patience, a limited fleet is only searched and not bounded.
            options = replace(sequel.options, time_limit_s=seconds_allowed, patience=None)
            cells = []
            for prices in (None, sequel.last_prices):
                used, value, bound = _solved(sequel.window, options, [sequel.last_plan], prices)
                cells.append(f"{seconds(used)}, {gap(value, bound)}")
            table.add(sequel.name, f"{seconds_allowed:g} s", *cells)
    return table


def _caches(names):
    headers = ["Case", "Window, all kept", "Travel matrices dropped", "Sections dropped"]
    table = Table(
        "Caches, and sections against buses",
        [*headers, "Islands by sections", "Islands by buses"],
        "Medians of 9. The first three columns time building a window. The last two time finding "
        "the dark load of every span with nothing cached; by buses, once for each repair time.",
    )
    for name in names:
        district, _, state, now = _opening(name)
        table.add(name, *map(seconds, _cache_times(district, state, now)))
    return table


def _cache_times(district, state, now):
    def window():
        build_window(district, state, now)

    def drop_matrices():
        for cache in (district.roads.minutes, district.roads._graph, district.roads._matrix):
            cache.cache_clear()

    by_sections, by_buses = (way(district, state, now) for way in (_by_sections, _by_buses))
    np.testing.assert_allclose(by_sections, by_buses, err_msg="the two ways must do the same work")
    return [
        _timed(window),
        _timed(window, drop_matrices),
        _timed(window, district.sections.cache_clear),
        _timed(lambda: _by_sections(district, state, now), district.sections.cache_clear),
        _timed(lambda: _by_buses(district, state, now)),
    ]


def _timed(work, forget=None):
    times = []
    for _ in range(9):
        if forget:
            forget()
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return median(times)


def _by_sections(district, state, now):
    view = forecast(district, state, now, district.settings.spans, district.settings.span_min)
    return (view.kw * ~view.islands.fed[:, view.sections.loads.section]).sum(axis=1)


def _by_buses(district, state, now):
    grid, settings = district.grid, district.settings
    lines = np.array([grid.lines.names.index[line] for line in state.faults])
    ends = (as_given(fault, now, settings) for fault in state.faults.values())
    lasts = np.array([spans_until(now, end, settings.span_min) for end in ends])
    dark_kw = np.zeros(settings.spans)
    for span in np.union1d(0, lasts[lasts < settings.spans]):
        closed = ~grid.normally_open
        closed[lines[lasts > span]] = False
        island = components(len(grid.load_kw), grid.ends[closed])
        dark_kw[span:] = grid.load_kw[~np.isin(island, island[grid.sources])].sum()
    return dark_kw
