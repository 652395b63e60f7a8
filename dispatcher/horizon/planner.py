"""From a window to a checked plan. Whatever the solver does, there is one."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dispatcher.arrays import Ints
from dispatcher.horizon.checker import BadPlan, check
from dispatcher.horizon.deadline import Deadline
from dispatcher.horizon.formulations import compact
from dispatcher.horizon.formulations.time_expanded import groups_of
from dispatcher.horizon.methods.column_generation import solve_flow
from dispatcher.horizon.methods.limited_fleet import bound_by_relaxing_trips, solve_limited
from dispatcher.horizon.plan import Method, Plan, Status, routes_of
from dispatcher.horizon.problem.prune import Pruned, prune
from dispatcher.horizon.problem.routes import Schedule, appraise
from dispatcher.horizon.problem.window import Window
from dispatcher.horizon.search.construction import greedy
from dispatcher.horizon.search.incumbent import Incumbent, PriceList, closes, refutes
from dispatcher.horizon.search.tie_breaking import tidy
from dispatcher.horizon.solvers.base import Solver, SolverError
from dispatcher.horizon.solvers.choice import Chosen, SolverChoice
from dispatcher.horizon.solvers.gurobi import one_environment

_AUTO_COMPACT = 12_000  # non-zeros up to which the paper's model proves about as fast as the flow
_COMPACT_RATE = 500_000  # non-zeros a second; past it, loading the model overruns the time limit
# It gives no figures, so that a fault that lasts raises one alert and not one for each plan.
_FALSE_BOUND = (
    "The plan beats a bound that was given as proven, so it has none and may not be best."
)


@dataclass(frozen=True)
class Options:
    method: Method = "auto"
    solver: SolverChoice = field(default_factory=SolverChoice)
    time_limit_s: float = 10
    gap: float = 1e-4
    patience: int | None = None  # for a limited fleet: idle tries a MER before the search ends
    failure: str | None = None  # the solver has failed in this way, so plan without one


@dataclass(frozen=True, eq=False)
class Solution:
    schedule: Schedule
    bound: float | None  # on the draft's value, and so on the objective, which is never more
    method: str
    solver: str
    fallback: bool = False
    warnings: tuple[str, ...] = ()
    prices: PriceList | None = None
    refused: bool = False  # by the checker, so the draft is now that of standing by

    def proven(self, gap: float) -> bool:
        return self.bound is not None and closes(self.schedule.value, self.bound, gap)


@one_environment()
def solve(
    window: Window,
    options: Options,
    deadline: Deadline,
    starts: Sequence[Ints] = (),
    prices: PriceList | None = None,
) -> Solution:
    """`starts` are routes worth trying, such as the last plan's; `prices` are the last plan's."""
    pruned = prune(window, np.vstack(starts) if starts else None)
    solver = Chosen(options.solver)
    # What follows the search costs about as much as what came before it.
    search = Deadline(deadline.left * 0.97 - min(deadline.used, 0.1 * deadline.left))
    start = greedy(pruned.window, search)
    incumbent = Incumbent(pruned.window, start, solver, options.gap)
    incumbent.prices = prices
    if options.failure:
        return _fallback(pruned, start, options.failure)
    try:
        if window.vehicles:
            for routes in (*map(pruned.shrink, starts), start.routes):
                incumbent.offer(routes)
        method = _improve(incumbent, options, search)
        schedule = tidy(window, _grown(pruned, incumbent.best), solver)
        check(window, routes_of(window, schedule))
    except (SolverError, BadPlan, MemoryError) as error:
        return _fallback(pruned, start, str(error) or "out of memory")
    warnings = (solver.failure,) if solver.failure else ()
    found = Solution(
        schedule, incumbent.bound, method, solver.name, warnings=warnings, prices=incumbent.prices
    )
    found = _bound_tested(found, max(schedule.value, incumbent.best.value))
    return found if window.all_stations else replace(found, bound=None)


def _bound_tested(solution: Solution, value: float) -> Solution:
    """Hold the bound against a value that a plan reaches. Only rounding is made up."""
    if solution.bound is None:
        return solution
    if refutes(value, solution.bound):
        return replace(solution, bound=None, warnings=(*solution.warnings, _FALSE_BOUND))
    return replace(solution, bound=max(solution.bound, value))


def with_plain_bound(
    window: Window, solution: Solution, solver: Solver, deadline: Deadline
) -> Solution:
    """Bound the objective of a limited fleet by linear relaxation alone, with nothing steering."""
    if window.unlimited or solution.bound is None:
        return solution
    plain = prune(replace(window, terminal_value=None)).window
    incumbent = Incumbent(plain, idle(plain), solver, gap=0)
    with contextlib.suppress(SolverError):
        bound_by_relaxing_trips(incumbent, groups_of(plain), deadline)
    return replace(solution, bound=incumbent.bound)


def _improve(incumbent: Incumbent, options: Options, deadline: Deadline) -> str:
    """Run the method, and return the name of the one that had the last word."""
    window, method = incumbent.window, options.method
    if not window.vehicles:
        incumbent.prove(0)
    elif method == "compact":
        if compact.non_zeros(window) > _COMPACT_RATE * max(options.time_limit_s, 1):
            raise SolverError("`compact` is too large for this window and time limit; use `flow`")
        compact.solve_compact(incumbent, deadline)
    elif method == "auto" and suits_compact(window):
        with contextlib.suppress(SolverError):  # HiGHS fails on a few of these, and `flow` follows
            compact.solve_compact(incumbent, deadline, branch=False)
        if incumbent.proven:
            return "compact"
    if method in ("auto", "flow") and not incumbent.proven:
        if window.unlimited:
            solve_flow(incumbent, deadline)
        else:
            solve_limited(incumbent, deadline, options.patience)
    return "flow" if method == "auto" else method


def suits_compact(window: Window) -> bool:
    return window.unlimited and compact.non_zeros(window) <= _AUTO_COMPACT


def idle(window: Window) -> Schedule:
    """The last resort, which moves only those who must."""
    return appraise(window, window.resting, np.zeros(window.resting.shape))


def _grown(pruned: Pruned, schedule: Schedule) -> Schedule:
    power = np.pad(schedule.power, ((0, 0), (0, pruned.whole.spans - pruned.window.spans)))
    return appraise(pruned.whole, pruned.grow(schedule.routes), power)


def _fallback(pruned: Pruned, start: Schedule, cause: str) -> Solution:
    schedule = tidy(pruned.whole, _grown(pruned, start), None)
    warning = f"The solver failed, so this is the greedy plan: {cause}"
    return Solution(schedule, None, "greedy", "none", fallback=True, warnings=(warning,))


def checked_plan(window: Window, solution: Solution, gap: float, deadline: Deadline) -> Plan:
    """The plan that users see, scored by the checker and not by what made it."""
    return checked(window, solution, gap, deadline)[1]


def checked(
    window: Window, solution: Solution, gap: float, deadline: Deadline
) -> tuple[Solution, Plan]:
    """What the check leaves of a solution, which is all that may be acted on, and its plan."""
    routes = routes_of(window, solution.schedule)
    try:
        objective = check(window, routes)
    except BadPlan as error:
        warnings = (
            *solution.warnings,
            f"No plan passed the check, so every MER stands by: {error}",
        )
        solution = Solution(
            idle(window), None, "greedy", "none", fallback=True, warnings=warnings, refused=True
        )
        routes = routes_of(window, solution.schedule)
        objective = check(window, routes)
    solution = _bound_tested(solution, objective)
    bound = solution.bound
    status: Status = (
        "optimal" if bound is not None and closes(objective, bound, gap) else "feasible"
    )
    return solution, Plan(
        time=window.time,
        span_min=window.span_min,
        spans=window.spans,
        status="fallback" if solution.fallback else status,
        objective=objective,
        bound=bound,
        method=solution.method,
        solver=solution.solver,
        solve_s=deadline.used,
        routes=routes,
        warnings=solution.warnings,
    )
