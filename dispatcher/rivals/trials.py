"""One model on one window, timed from the window to checked routes, on HiGHS."""

import math
import multiprocessing
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from multiprocessing.pool import Pool
from typing import NamedTuple, Self

import numpy as np

from dispatcher.arrays import Ints
from dispatcher.horizon.checker import check
from dispatcher.horizon.deadline import Deadline
from dispatcher.horizon.formulations.compact import CompactModel
from dispatcher.horizon.formulations.time_expanded import FlowModel, groups_of
from dispatcher.horizon.plan import Method, routes_of
from dispatcher.horizon.planner import make_plan
from dispatcher.horizon.problem.prune import prune
from dispatcher.horizon.problem.routes import appraise, unlimited_power
from dispatcher.horizon.problem.window import Window
from dispatcher.horizon.search.incumbent import closes
from dispatcher.horizon.solution import Options
from dispatcher.horizon.solvers.choice import SolverChoice
from dispatcher.horizon.solvers.highs import Highs
from dispatcher.horizon.solvers.program import ABSENT, Block, Program
from dispatcher.rivals.modified_tsn import ModifiedNetwork
from dispatcher.rivals.rival import Rival
from dispatcher.rivals.sliding_window import SlidingWindow
from dispatcher.rivals.tsn import TimeSpaceNetwork

GAP = 1e-5  # the paper's
BASELINES: dict[str, Callable[[Window], Rival | CompactModel]] = {
    "printed": partial(CompactModel, tight=False),
    "tsn": TimeSpaceNetwork,
    "modified-tsn": ModifiedNetwork,
    "sliding-window": SlidingWindow,
}
OURS: dict[str, Method] = {"compact": "compact", "flow": "flow"}
MODELS = (*BASELINES, *OURS)
_SUPPLY = ("y", "eq15_left", "eq15_right")  # (15) is the same in every model, and not in Table III
_GRACE_S = 0.5  # beyond a tenth more than the limit
_Outcome = tuple[float, float | None, float]  # the last three fields of a trial


class Size(NamedTuple):
    binaries: int
    constraints: int


@dataclass(frozen=True)
class Trial:
    model: str
    span_min: float
    stations: int
    size: Size
    elapsed_s: float
    objective: float | None = None  # the checker's score; None if no routes came in time
    bound: float = math.inf

    @property
    def proven(self) -> bool:
        return self.objective is not None and closes(self.objective, self.bound, GAP)

    @property
    def solve_s(self) -> float | None:
        """The time to a proven optimum. A run that stopped short of one has no such time."""
        return self.elapsed_s if self.proven else None


class TrialRunner:
    """Runs trials in a process that can be ended: on the TSN, HiGHS can far outrun its limit.

    The daemon's pool would not do: it takes only requests to replan, and answers a time-out with
    a greedy plan.
    """

    def __init__(self) -> None:
        self._pool: Pool | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.terminate()
            self._pool = None

    def run(self, model: str, window: Window, time_limit_s: float) -> Trial:
        self._pool = self._pool or multiprocessing.get_context("spawn").Pool(1)
        # Counting first also keeps the new process's imports out of the trial's time.
        size = self._pool.apply(measure, (model, window))
        began = time.perf_counter()
        job = self._pool.apply_async(run_trial, (model, window, time_limit_s))
        try:
            return job.get(1.1 * time_limit_s + _GRACE_S)
        except multiprocessing.TimeoutError:
            elapsed_s = time.perf_counter() - began
            self.__exit__()
            return Trial(model, window.span_min, len(window.stations), size, elapsed_s)


def run_trial(model: str, window: Window, time_limit_s: float) -> Trial:
    if not window.unlimited:
        raise ValueError("the comparison is for unlimited fleets, as in the paper")
    outcome = (_ours if model in OURS else _baseline)(model, window, time_limit_s)
    return Trial(model, window.span_min, len(window.stations), measure(model, window), *outcome)


def measure(model: str, window: Window) -> Size:
    """Ours are counted whole after pruning, though `flow` may list only a part of its arcs."""
    if model in BASELINES:
        return size_of(BASELINES[model](window).program)
    small = prune(window).window
    if model == "compact":
        return size_of(CompactModel(small).program)
    groups = groups_of(small)
    return size_of(FlowModel(small, groups, [group.all_arcs() for group in groups]).program)


def size_of(program: Program) -> Size:
    columns, rows = _of_mobility(program.column_blocks), _of_mobility(program.row_blocks)
    return Size(int(program.integer[columns].sum()), len(rows))


def _of_mobility(blocks: tuple[Block, ...]) -> Ints:
    return np.concatenate([n[n != ABSENT] for name, n in blocks if name not in _SUPPLY])


def _baseline(name: str, window: Window, time_limit_s: float) -> _Outcome:
    """The whole model goes to the solver: no pruning, no added rows and no start."""
    deadline = Deadline(time_limit_s)
    model, objective = BASELINES[name](window), None
    result = Highs().solve(model.program, deadline.left, GAP)
    if result.values is not None:
        routes = model.routes(result.values)
        schedule = appraise(window, routes, unlimited_power(window, routes))
        objective = check(window, routes_of(window, schedule))
    return deadline.used, objective, result.bound


def _ours(name: str, window: Window, time_limit_s: float) -> _Outcome:
    options = Options(OURS[name], SolverChoice("highs"), time_limit_s, GAP)
    deadline = Deadline(time_limit_s)
    plan = make_plan(window, options, deadline)[1]
    return plan.solve_s, plan.objective, math.inf if plan.bound is None else plan.bound
