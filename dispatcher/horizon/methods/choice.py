"""What each `--method` does with the time that it has."""

import contextlib

from dispatcher.horizon.bounds.relaxation import bound_by_relaxing_trips
from dispatcher.horizon.deadline import Deadline
from dispatcher.horizon.formulations.compact import CompactModel, non_zeros
from dispatcher.horizon.formulations.time_expanded import arc_count, groups_of
from dispatcher.horizon.methods.column_generation import solve_all_arcs, solve_flow
from dispatcher.horizon.problem.window import Window
from dispatcher.horizon.search.incumbent import Incumbent
from dispatcher.horizon.search.neighbourhood import NeighbourhoodSearch
from dispatcher.horizon.solution import Options
from dispatcher.horizon.solvers.base import SolverError
from dispatcher.horizon.tuning import TUNING, Tuning


def improve(incumbent: Incumbent, options: Options, deadline: Deadline) -> str:
    """Run the method, and return the name of the one that had the last word."""
    window, method = incumbent.window, options.method
    if not window.vehicles:
        incumbent.prove(0)
    elif method == "compact":
        if non_zeros(window) > options.tuning.compact_terms_per_s * max(options.time_limit_s, 1):
            raise SolverError("`compact` is too large for this window and time limit; use `flow`")
        solve_compact(incumbent, deadline)
    elif method == "auto" and suits_compact(window, options.tuning):
        with contextlib.suppress(SolverError):  # HiGHS fails on a few of these, and `flow` follows
            solve_compact(incumbent, deadline, branch=False)
        if incumbent.proven:
            return "compact"
    if method in ("auto", "flow") and not incumbent.proven:
        if window.unlimited:
            solve_flow(incumbent, deadline)
        else:
            solve_limited(incumbent, deadline, options.patience)
    return "flow" if method == "auto" else method


def suits_compact(window: Window, tuning: Tuning = TUNING) -> bool:
    return window.unlimited and non_zeros(window) <= tuning.auto_compact_terms


def solve_compact(incumbent: Incumbent, deadline: Deadline, branch: bool = True) -> None:
    """The relaxation often proves the plan. If not, and if asked to, search and then branch."""
    model = CompactModel(incumbent.window)
    relaxed = incumbent.solver.solve(model.program.relaxed(), deadline.share(0.6).left)
    if relaxed.values is not None:
        incumbent.prove(relaxed.bound)
        incumbent.offer(model.routes(relaxed.values), "relaxation")
    if branch:
        NeighbourhoodSearch(incumbent).run(deadline.share(0.4), incumbent.tuning.compact_patience)
    if branch and not incumbent.proven:
        start = model.start(incumbent.best.routes)
        values, bound = incumbent.solve_integer(model.program, start, deadline)
        incumbent.prove(bound)
        if values is not None:
            incumbent.offer(model.routes(values), "branch and bound")


def solve_limited(incumbent: Incumbent, deadline: Deadline, patience: int | None) -> None:
    """With a `patience`, stop when the search stalls; with None, use all the time or prove it."""
    groups, search = groups_of(incumbent.window), NeighbourhoodSearch(incumbent)
    arcs, tuning = arc_count(groups), incumbent.tuning
    if patience is not None:
        search.run(deadline, patience)
        return
    if arcs <= tuning.tiny_arcs:
        solve_all_arcs(incumbent, groups, deadline)
        return
    search.run(deadline.share(0.1), 3)
    bound_by_relaxing_trips(incumbent, groups, deadline.share(0.3))
    if arcs <= tuning.provable_arcs:
        search.run(deadline.share(0.5), tuning.patience)
        if not incumbent.proven:
            solve_all_arcs(incumbent, groups, deadline)
    else:
        search.run(deadline, 20 * tuning.patience)
