"""The windows of the paper's Fig. 2: its test case at three spans, with more and more stations."""

from collections import Counter

import numpy as np

from dispatcher.arrays import Ints
from dispatcher.district.files import load_district
from dispatcher.district.index import DistrictIndex
from dispatcher.examples import FOLDER
from dispatcher.horizon.problem.build import build_window
from dispatcher.horizon.problem.prune import restrict
from dispatcher.horizon.problem.window import NO_CELL, Window
from dispatcher.runs import read_log, state_at
from dispatcher.state.fold import initial_state

SPANS_MIN = (10, 20, 30)
STATIONS = (5, 10, 20, 37)
QUICK_STATIONS = (4, 6)
TIME_LIMIT_S = 20.0
QUICK_TIME_LIMIT_S = 1.0


def windows(quick: bool) -> list[Window]:
    counts = QUICK_STATIONS if quick else STATIONS
    return [with_stations(whole, n) for whole in map(paper_window, SPANS_MIN) for n in counts]


def paper_window(span_min: float) -> Window:
    file = load_district(FOLDER / "ieee37.json")
    settings = file.settings.model_copy(update={"span_min": span_min})
    district = DistrictIndex(file.model_copy(update={"settings": settings}))
    log = read_log(FOLDER / "ieee37-faults.jsonl", district, initial_state(district))
    state, now, _ = state_at(district, initial_state(district), log, None)
    return build_window(district, state, now)


def with_stations(window: Window, count: int) -> Window:
    """The first `count` stations of one fixed order, so that each set holds the smaller ones."""
    return restrict(window, np.sort(_order(window)[:count]), window.spans).window


def _order(window: Window) -> Ints:
    """The MERs' starts, then one station from each island in turn, the fed part last."""
    starts = {vehicle.start for vehicle in window.vehicles}
    taken: Counter[int] = Counter()
    keys = []
    for station, island in enumerate(window.cell[0].tolist()):
        keys.append((station not in starts, taken[island], island == NO_CELL, station))
        taken[island] += 1
    return np.array([key[-1] for key in sorted(keys)])
