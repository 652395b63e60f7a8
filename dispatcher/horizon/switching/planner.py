"""From a problem with switching to a checked plan. This only wires the parts together."""

import math
from collections.abc import Sequence

import numpy as np

from dispatcher.bits import has, members
from dispatcher.horizon.checker import BadPlan, check_fleet
from dispatcher.horizon.deadline import Deadline
from dispatcher.horizon.plan import Finder, Operation, Plan, Route, routes_of
from dispatcher.horizon.problem.routes import Schedule
from dispatcher.horizon.solution import Options
from dispatcher.horizon.solvers.base import SolverError
from dispatcher.horizon.solvers.choice import Chosen
from dispatcher.horizon.solvers.gurobi import one_environment
from dispatcher.horizon.switching.carrying import as_now
from dispatcher.horizon.switching.catalogue import catalogue_of
from dispatcher.horizon.switching.checker import check
from dispatcher.horizon.switching.draft import Draft, best_of, settle
from dispatcher.horizon.switching.exact import Exact
from dispatcher.horizon.switching.problem import Problem
from dispatcher.horizon.switching.search import Search
from dispatcher.horizon.switching.steadying import changed_later, refilled_sooner, steadied

_ROLLING_GAP = 0.005  # estimates are far less sure than this


@one_environment()
def plan_switching(
    problem: Problem, options: Options, deadline: Deadline, last: Sequence[Draft] = ()
) -> tuple[Draft, Plan]:
    """`last` are drafts that go on as before. A new one must beat them by the change threshold."""
    solver, work = Chosen(options.solver), deadline.less_the_finish().share(0.92)
    idle = settle(problem, Draft.on(problem.window.resting))
    assert idle is not None
    kept = best_of(problem, [*last, as_now(problem)]) or idle
    search = Search(problem, options.tuning)
    found: list[tuple[Draft, Finder]] = [(kept, "last plan" if last else "construction")]
    if kept.power.any():
        found.append((search.mend(kept, work.share(0.5)), "neighbourhood search"))
    found += [(search.construct(idle, work.share(0.8)), "construction"), (idle, "construction")]
    method, warnings = "greedy", []
    try:
        if options.failure:
            raise SolverError(options.failure)
        if options.method != "greedy":
            method = _improve(problem, search, found, options, solver, work)
    except (SolverError, MemoryError) as error:
        warnings.append(
            f"The solver failed, so this is the search's plan: {error or 'out of memory'}"
        )

    edge = problem.outlook.district.settings.change_threshold_kwh * problem.rolling + 1e-6
    if _only_starts_sooner(max(found, key=lambda pair: pair[0].value)[0], kept):
        edge = 1e-6
    found.sort(key=lambda pair: -pair[0].value - edge * (pair[0] is kept))
    if problem.rolling:
        draft, finder = found[0]
        if draft is not kept:
            draft = steadied(problem, changed_later(problem, draft, kept), deadline)
        found.insert(0, (refilled_sooner(problem, draft), finder))
    window = problem.window
    draft, finder, objective = _first_sound(problem, found, warnings)
    routes, operations = _routes(problem, draft), _operations(problem, draft)
    return draft, Plan(
        time=window.time,
        span_min=window.span_min,
        spans=window.spans,
        status="fallback" if warnings else "feasible",
        objective=objective,
        bound=None,
        method=method,
        found_by=finder,
        solver="none" if method == "greedy" else solver.name,
        solve_s=deadline.used,
        routes=routes,
        switching=operations,
        warnings=(*dict.fromkeys(warnings), *filter(None, [solver.failure])),
    )


def _improve(
    problem: Problem,
    search: Search,
    found: list[tuple[Draft, Finder]],
    options: Options,
    solver: Chosen,
    deadline: Deadline,
) -> str:
    """Add better drafts to `found`, and return the name of the method."""
    tuning, compact = options.tuning, options.method == "compact"

    def best() -> Draft:
        return max((draft for draft, _ in found), key=lambda draft: draft.value)

    def keep(draft: Draft | None, finder: Finder) -> None:
        if draft and draft.value > best().value + 1e-6:
            found.append((draft, finder))

    most = int(tuning.pickups_per_s * (max(deadline.left, 10) if compact else deadline.left))
    catalogue = catalogue_of(problem, min(most, tuning.most_pickups))
    patience = (options.patience or math.inf) * tuning.switching_patience
    if catalogue is None:
        if compact:
            raise SolverError("`compact` has too many pickups to choose among; use `flow`")
        keep(
            search.improve(best(), deadline, min(patience, 10 * tuning.patience)),
            "neighbourhood search",
        )
        return "flow"
    keep(
        search.improve(best(), deadline.share(0.15), min(patience, tuning.patience)),
        "neighbourhood search",
    )
    exact = Exact(problem, catalogue, compact)
    gap = max(options.gap, _ROLLING_GAP * problem.rolling)
    keep(exact.solve(best(), solver, deadline.share(0.2), 0.002, reroute=False), "branch and bound")
    keep(exact.solve(best(), solver, deadline, gap), "branch and bound")
    return "compact" if compact else "flow"


def _only_starts_sooner(new: Draft, old: Draft) -> bool:
    """Setting an idle MER to work where it stands need not clear the change threshold."""
    at_work = old.power[:, 0] != 0
    same = (new.routes[:, 0] == old.routes[:, 0]).all() and new.tied[0] == old.tied[0]
    same &= np.allclose(new.power[at_work, 0], old.power[at_work, 0])
    return bool(same and new.power[~at_work, 0].any())


def _first_sound(
    problem: Problem, found: list[tuple[Draft, Finder]], warnings: list[str]
) -> tuple[Draft, Finder, float]:
    """The first that passes the check, with its objective. Failing all, nothing is done."""
    window = problem.window.unsteered or problem.window
    for draft, finder in found:
        try:
            routes, operations = _routes(problem, draft), _operations(problem, draft)
            return draft, finder, check(problem.outlook, window, routes, operations)
        except BadPlan as error:
            warnings.append(f"A plan failed the check, and was passed over: {error}")
    draft = Draft.on(window.resting)
    draft.closed = [problem.present] * window.spans
    return draft, "construction", -check_fleet(window, _routes(problem, draft))[0]


def _routes(problem: Problem, draft: Draft) -> tuple[Route, ...]:
    window = problem.window.unsteered or problem.window
    return routes_of(window, Schedule(draft.routes, draft.power, draft.value))


def _operations(problem: Problem, draft: Draft) -> tuple[Operation, ...]:
    """Within a span, opening comes first."""
    operations, befores = [], [problem.present, *draft.closed]
    for span, (before, closed) in enumerate(zip(befores, draft.closed, strict=False), start=1):
        for edge in (*members(before & ~closed), *members(closed & ~before)):
            line = problem.feeder.name(edge)
            operations.append(
                Operation(span=span, line=line, action="close" if has(closed, edge) else "open")
            )
    return tuple(operations)
