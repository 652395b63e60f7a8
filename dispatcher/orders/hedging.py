"""What the rolling loop does about an uncertain future, and a single plan does not."""

from datetime import datetime

import numpy as np

from dispatcher.district.index import DistrictIndex
from dispatcher.horizon.problem.build import build_window
from dispatcher.horizon.problem.routes import Schedule, appraise, lay
from dispatcher.horizon.problem.window import NO_CELL, Window
from dispatcher.state.forecast import expected
from dispatcher.state.model import Outage, State


def hedged_window(district: DistrictIndex, state: State, now: datetime) -> Window:
    """A window in which energy left has a worth, and repairs may take longer than estimated."""
    settings = district.settings

    def stretched(outages: dict[str, Outage]) -> dict[str, Outage]:
        left = {name: expected(outage, now, settings) - now for name, outage in outages.items()}
        return {k: outages[k].but(eta=now + left[k] * (1 + settings.estimate_margin)) for k in left}

    if settings.estimate_margin:
        state = state.but(
            faults=stretched(state.faults), lost_sources=stretched(state.lost_sources)
        )
    return build_window(district, state, now, steered=True)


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
