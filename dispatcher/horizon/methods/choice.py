"""What each `--method` does with the time that it has."""

import contextlib
import math

from dispatcher.horizon import compiled
from dispatcher.horizon.bounds.relaxation import bound_by_relaxing_trips
from dispatcher.horizon.deadline import Deadline
from dispatcher.horizon.formulations.compact import CompactModel, non_zeros
from dispatcher.horizon.formulations.time_expanded import arc_count, groups_of
from dispatcher.horizon.methods.column_generation import solve_all_arcs, solve_flow
from dispatcher.horizon.problem.routes import Schedule
from dispatcher.horizon.problem.window import Window
from dispatcher.horizon.search.construction import greedy
from dispatcher.horizon.search.incumbent import Incumbent
from dispatcher.horizon.search.neighbourhood import NeighbourhoodSearch
from dispatcher.horizon.solution import Options
from dispatcher.horizon.solvers.base import SolverError
from dispatcher.horizon.tuning import TUNING, Tuning


def improve(incumbent: Incumbent, options: Options, deadline: Deadline) -> str:
    """Run the method, and return the name of the one that had the last word."""
    window, method = incumbent.window, options.method
    if method == "greedy" or not compiled.is_loaded():  # the kernels share out power themselves
        incumbent.offer(incumbent.best.routes, incumbent.found_by)
    if not window.vehicles:
        incumbent.prove(0)
    elif method == "compact":
        if non_zeros(window) > options.tuning.compact_terms_per_s * max(options.time_limit_s, 1):
            raise SolverError("`compact` is too large for this window and time limit; use `flow`")
        solve_compact(incumbent, options, deadline)
    elif method == "auto" and suits_compact(window, options.tuning):
        with contextlib.suppress(SolverError):  # HiGHS fails on a few of these, and `flow` follows
            solve_compact(incumbent, options, deadline, branch=False)
        if incumbent.proven:
            return "compact"
    if method in ("auto", "flow") and not incumbent.proven:
        if window.unlimited:
            solve_flow(incumbent, deadline)
        else:
            _solve_limited(incumbent, options, deadline)
    return "flow" if method == "auto" else method


def suits_compact(window: Window, tuning: Tuning = TUNING) -> bool:
    return window.unlimited and non_zeros(window) <= tuning.auto_compact_terms


def solve_compact(
    incumbent: Incumbent, options: Options, deadline: Deadline, branch: bool = True
) -> None:
    """The relaxation often proves the plan. If not, and if asked to, search and then branch."""
    model = CompactModel(incumbent.window)
    relaxed = incumbent.solver.solve(model.program.relaxed(), deadline.share(0.6).left)
    if relaxed.values is not None:
        incumbent.prove(relaxed.bound)
        incumbent.offer(model.routes(relaxed.values), "relaxation")
    if branch:
        _search(incumbent, options, deadline.share(0.4), options.tuning.compact_patience)
    if branch and not incumbent.proven:
        start = model.start(incumbent.best.routes)
        values, bound = incumbent.solve_integer(model.program, start, deadline)
        incumbent.prove(bound)
        if values is not None:
            incumbent.offer(model.routes(values), "branch and bound")


def _solve_limited(incumbent: Incumbent, options: Options, deadline: Deadline) -> None:
    """Branch and bound proves a tiny window; on any other it makes no headway."""
    groups, tuning = groups_of(incumbent.window), options.tuning
    if options.patience is None and arc_count(groups) <= tuning.tiny_arcs:
        solve_all_arcs(incumbent, groups, deadline)
        return
    if options.patience is None and not compiled.is_loaded():
        bound_by_relaxing_trips(incumbent, groups, deadline.share(0.3))
    _search(incumbent, options, deadline, options.patience)


def _search(
    incumbent: Incumbent, options: Options, deadline: Deadline, patience: int | None
) -> None:
    if compiled.is_loaded() and not incumbent.window.unlimited:
        from dispatcher.horizon.methods.limited_fleet import solve_limited

        solve_limited(incumbent, deadline, patience, options.threads)
    else:
        NeighbourhoodSearch(incumbent).run(deadline, patience or 50 * options.tuning.patience)


def construct(window: Window, options: Options, deadline: Deadline) -> Schedule:
    """The greedy schedule, which needs no solver."""
    if not window.unlimited and compiled.ready():
        from dispatcher.horizon.methods.limited_fleet import constructed

        if schedule := constructed(window, options.tuning):
            return schedule
    # However few the tries, each MER is given a route.
    return greedy(window, Deadline(math.inf) if deadline.counted else deadline)


def bound_only(incumbent: Incumbent, options: Options, deadline: Deadline) -> None:
    """Spend the time on the bound, with a plan in hand that is good enough."""
    with contextlib.suppress(SolverError):
        if incumbent.window.unlimited:
            solve_flow(incumbent, deadline)
        elif compiled.is_loaded():
            from dispatcher.horizon.methods.limited_fleet import lower_bound

            lower_bound(incumbent, deadline)
        else:
            bound_by_relaxing_trips(incumbent, groups_of(incumbent.window), deadline)
