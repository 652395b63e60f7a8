"""From a window to a checked plan. This only wires the parts together."""

from dataclasses import replace

import numpy as np

from dispatcher.horizon.checker import BadPlan, check
from dispatcher.horizon.deadline import Deadline
from dispatcher.horizon.methods.choice import bound_only, construct, improve
from dispatcher.horizon.plan import Plan, routes_of
from dispatcher.horizon.problem.prune import Pruned, prune
from dispatcher.horizon.problem.routes import Schedule, idle
from dispatcher.horizon.problem.window import Window
from dispatcher.horizon.search.incumbent import Incumbent
from dispatcher.horizon.search.steadying import gathered, steadied
from dispatcher.horizon.search.tie_breaking import tidy
from dispatcher.horizon.solution import Options, Solution, Steering
from dispatcher.horizon.solvers.base import SolverError
from dispatcher.horizon.solvers.choice import Chosen
from dispatcher.horizon.solvers.gurobi import one_environment

_ON_ITS_OWN = Steering()


@one_environment()
def make_plan(
    window: Window, options: Options, deadline: Deadline, steering: Steering = _ON_ITS_OWN
) -> tuple[Solution, Plan]:
    """Whatever the solver does, there is a plan. Only the solution beside it may be acted on."""
    solver = Chosen(options.solver, options.counted)
    solution = solve(window, options, deadline.share(0.9 if steering.starts else 1), steering)
    if steering.starts and not solution.fallback:
        solution = steadied(window, solution, steering, solver)
    if steering.gather_idle:
        solution = replace(solution, schedule=gathered(window, solution.schedule))
    if window.unsteered and solution.bound is not None:  # that bound is not one on the objective
        solution = bounded(
            window.unsteered, solution, options, deadline.share(steering.bounding), steering
        )
    return checked(window, solution, options.gap, deadline)


@one_environment()
def solve(
    window: Window, options: Options, deadline: Deadline, steering: Steering = _ON_ITS_OWN
) -> Solution:
    """Prune, construct, improve by the method, and break ties."""
    pruned = prune(window, np.vstack(steering.starts) if steering.starts else None)
    solver, search = Chosen(options.solver, options.counted), deadline.less_the_finish()
    start = construct(pruned.window, options, search)
    if options.failure:
        return _fallback(pruned, start, options.failure)
    incumbent = Incumbent(
        pruned.window, start, solver, options.gap, options.tuning, steering.prices
    )
    try:
        for routes in map(pruned.shrink, steering.starts):
            incumbent.offer(routes, "last plan")
        method = improve(incumbent, options, search)
        schedule = tidy(window, pruned.grow(incumbent.best), solver)
        check(window, routes_of(window, schedule))
    except (SolverError, BadPlan, MemoryError) as error:
        return _fallback(pruned, start, str(error) or "out of memory")
    solution = Solution(
        schedule,
        incumbent.bound,
        method,
        solver.name,
        incumbent.found_by,
        warnings=(solver.failure,) if solver.failure else (),
        prices=incumbent.prices,
    ).held_against(max(schedule.value, incumbent.best.value))
    if not window.all_stations:
        return replace(solution, bound=None)
    return replace(solution, proven=solution.closes(schedule.value, options.gap))


def bounded(
    window: Window,
    solution: Solution,
    options: Options,
    deadline: Deadline,
    steering: Steering = _ON_ITS_OWN,
) -> Solution:
    """The solution with a bound on this window, which is not the one that it was found for."""
    pruned = prune(window, solution.schedule.routes)
    start = pruned.shrink_schedule(solution.schedule)
    solver = Chosen(options.solver, options.counted)
    incumbent = Incumbent(
        pruned.window, start, solver, options.gap, options.tuning, steering.prices
    )
    if not (incumbent.proven or deadline.passed):
        bound_only(incumbent, options, deadline)
    return replace(
        solution,
        bound=incumbent.bound,
        prices=solution.prices if window.unlimited else incumbent.prices,
    )


def checked(
    window: Window, solution: Solution, gap: float, deadline: Deadline
) -> tuple[Solution, Plan]:
    """The plan that users see, scored by the checker and not by what made it."""
    window = window.unsteered or window
    try:
        objective = check(window, routes := routes_of(window, solution.schedule))
    except BadPlan as error:
        warning = f"No plan passed the check, so every MER stands by: {error}"
        solution = _unsolved(idle(window), *solution.warnings, warning)
        solution = replace(solution, refused=True)
        objective = check(window, routes := routes_of(window, solution.schedule))
    solution = solution.held_against(objective)
    optimal = solution.closes(objective, gap)
    return solution, Plan(
        time=window.time,
        span_min=window.span_min,
        spans=window.spans,
        status="fallback" if solution.fallback else "optimal" if optimal else "feasible",
        objective=objective,
        bound=solution.bound,
        method=solution.method,
        found_by=solution.found_by,
        solver=solution.solver,
        solve_s=deadline.real_s,
        routes=routes,
        warnings=solution.warnings,
    )


def _fallback(pruned: Pruned, start: Schedule, cause: str) -> Solution:
    schedule = tidy(pruned.whole, pruned.grow(start), None)
    return _unsolved(schedule, f"The solver failed, so this is the greedy plan: {cause}")


def _unsolved(schedule: Schedule, *warnings: str) -> Solution:
    return Solution(schedule, None, "greedy", "none", fallback=True, warnings=warnings)
