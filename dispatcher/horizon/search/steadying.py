"""What the rolling loop prefers among plans that are about as good."""

from dataclasses import replace

import numpy as np

from dispatcher.arrays import Ints
from dispatcher.horizon.formulations.supply import supply_of
from dispatcher.horizon.problem.routes import Schedule, appraise, lay, trips_of
from dispatcher.horizon.problem.window import NO_CELL, Window
from dispatcher.horizon.search.tie_breaking import tidy
from dispatcher.horizon.solution import Solution, Steering
from dispatcher.horizon.solvers.base import Solver, SolverError


def steadied(window: Window, solution: Solution, steering: Steering, solver: Solver) -> Solution:
    """Keep the moves already planned, for the fleet or else MER by MER, unless changing gains."""
    best, planned, threshold = solution.schedule, steering.starts[0], steering.change_threshold

    def as_good(routes: Ints) -> Schedule | None:
        found = supply_of(window).value(routes, solver)
        return found[0] if found and found[0].value >= best.value - threshold - 1e-6 else None

    try:
        if np.array_equal(planned, best.routes):
            return solution
        if kept := as_good(planned):
            return replace(solution, schedule=tidy(window, kept, solver), found_by="last plan")
        for j, vehicle in enumerate(window.vehicles):
            old, new = (trips_of(vehicle, routes[j])[:1] for routes in (planned, best.routes))
            # A first trip that restores a fair amount needs no trial to show that it pays.
            slight = best.power[j].clip(0).sum() * window.hours <= threshold
            if old != new and (old or slight):
                routes = best.routes.copy()
                routes[j] = planned[j]
                best = as_good(routes) or best
        return (
            solution
            if best is solution.schedule
            else replace(solution, schedule=tidy(window, best, solver))
        )
    except SolverError:  # the new plan is sound, and has been checked
        return solution


def gathered(window: Window, schedule: Schedule) -> Schedule:
    """While anything is dark, send each MER that has no work to the most central station."""
    routes = schedule.routes.copy()
    for j, vehicle in enumerate(window.vehicles):
        idle = not (vehicle.committed or schedule.power[j].any() or (routes[j] < 0).any())
        fit = vehicle.allowed & np.isinf(window.slots)
        if idle and fit.any() and (window.cell[0] != NO_CELL).any() and not vehicle.store:
            mean_trip = np.where(fit, vehicle.trip_min.clip(max=1e4).mean(axis=1), np.inf)
            routes[j] = lay(vehicle, [(0, int(mean_trip.argmin()))], window.spans)
    return appraise(window, routes, schedule.power)
