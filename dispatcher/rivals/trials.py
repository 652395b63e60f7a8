"""One model on one window, timed from the window to checked routes, on HiGHS."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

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
from dispatcher.rivals.modified_tsn import ModifiedNetwork
from dispatcher.rivals.rival import Rival
from dispatcher.rivals.sizes import Size, size_of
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
_Outcome = tuple[float, float | None, float]  # the last three fields of a trial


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
