"""The best power on fixed routes."""

from dataclasses import replace

import numpy as np

from dispatcher.arrays import Floats, Ints
from dispatcher.horizon.problem.routes import Schedule, appraise, cells_of, connected, has_room
from dispatcher.horizon.problem.window import NO_CELL, Window
from dispatcher.horizon.solvers.base import Infeasible, Solver
from dispatcher.horizon.solvers.program import ABSENT, Builder

_TIE = 1e-6  # per kWh and span: sooner wins a tie, in serving and in charging
_SCALE = 1e3  # lifts the tie-breaks above the solvers' tolerances
_SECONDS = 30.0  # a small linear program; this only stops a solver that has gone wrong


def unlimited_power(window: Window, routes: Ints) -> Floats:
    """Give each cell that has unlimited MERs to the one that stays longest, or else came first."""
    power = np.zeros(routes.shape)
    cells = cells_of(window, routes)
    cells[[not vehicle.unlimited for vehicle in window.vehicles]] = NO_CELL
    vehicle, span = np.nonzero(cells != NO_CELL)
    spans = np.arange(window.spans)
    before = np.array([-1 - vehicle.serving for vehicle in window.vehicles], int)[:, None]
    came = np.maximum.accumulate(np.where(routes < 0, spans, before), axis=1)
    leaves = np.minimum.accumulate(np.where(routes < 0, spans, window.spans)[:, ::-1], axis=1)
    order = np.lexsort((vehicle, came[vehicle, span], -leaves[:, ::-1][vehicle, span]))
    served, first = np.unique(cells[vehicle, span][order], return_index=True)
    power[vehicle[order[first]], span[order[first]]] = window.cell_kw[served]
    return power


def set_power(window: Window, routes: Ints, solver: Solver) -> tuple[Schedule, Floats] | None:
    """The routes with their best power, and what one more delivered kWh would be worth to each
    vehicle in each span. None if the routes overfill a station, or take more energy than there is.
    """
    if not has_room(window, routes):
        return None
    power = unlimited_power(window, routes)
    if window.unlimited:
        return appraise(window, routes, power), np.zeros(routes.shape)
    try:
        return _solve(window, routes, power, solver)
    except Infeasible:
        return None


def _solve(
    window: Window, routes: Ints, power: Floats, solver: Solver
) -> tuple[Schedule, Floats] | None:
    """With x known, `supply` shrinks to this: one power and one energy a vehicle and span."""
    model, hours, spans = Builder(), window.hours, np.arange(window.spans)
    station, cells = routes.clip(0), cells_of(window, routes)
    cells[np.isin(cells, cells[power > 0])] = NO_CELL
    sooner = _tie_breaks(window)
    most = np.take_along_axis(np.array([v.power_kw for v in window.vehicles]), station, axis=1)
    feed = model.columns("power", cells != NO_CELL, upper=most)
    model.gain(sooner, feed)

    visited = np.isin(np.arange(len(window.cell_kw)), cells)
    wanted = visited[:, None] & (window.tier_kw * window.tier_weight > 0)
    served = model.columns("served", wanted, upper=window.tier_kw)
    model.gain(window.tier_weight * hours, served)
    balance = model.rows("balance", visited, (1, served), lower=0, upper=0)
    model.add(np.append(balance, ABSENT)[cells], -1, feed)

    stores = [vehicle.store for vehicle in window.vehicles]
    figures = [
        (s.energy, s.floor, s.ceiling, s.efficiency, s.drive_kwh) if s else (0, 0, 0, 1, 0)
        for s in stores
    ]
    start, floor, ceiling, efficiency, drive = np.array(figures, float).T[:, :, None]
    rate, floors = np.zeros((2, *routes.shape))
    for j, store in enumerate(stores):
        if store:
            rate[j], floors[j] = store.charge_kw[station[j]], store.floors[station[j]]
    floors = np.where(routes < 0, floor, floors)
    if (floors > ceiling).any():
        return None
    rate = np.minimum(rate, window.charger_kw[spans, station]) * connected(window, routes)
    charge = model.columns("charge", rate > 0, upper=rate)
    model.gain(sooner, charge)
    for flow, limit in (
        (feed, np.tile(window.station_kw, (len(spans), 1))),
        (charge, window.charger_kw),
    ):
        users = np.zeros(limit.shape, int)
        np.add.at(users, (spans, station), flow != ABSENT)
        shared = model.rows("shared", (users > 1) & np.isfinite(limit), upper=limit)
        model.add(shared[spans, station], 1, flow)

    stored = np.broadcast_to(ceiling > 0, routes.shape)
    energy = model.columns("energy", stored, floors, ceiling)
    before = np.column_stack([np.full(len(routes), ABSENT), energy[:, :-1]])
    rhs = np.where(spans == 0, start, 0) - drive * (routes < 0)
    terms = (1, energy), (-1, before), (hours / efficiency, feed), (-hours * efficiency, charge)
    rows = model.rows("energy_balance", stored, *terms, lower=rhs, upper=rhs)
    if later := window.terminal_value:
        kept = model.columns("kept", later.kwh.shape, upper=later.kwh)
        model.gain(later.worth, kept)
        ends = (-efficiency.T, energy[None, :, -1])
        model.rows("energy_left", (1,), (1, kept[None]), ends, upper=-(floor * efficiency).sum())

    program = model.build()
    result = solver.solve(replace(program, cost=program.cost * _SCALE), _SECONDS)
    if result.values is None or result.duals is None:
        return None
    values = np.append(np.where(result.values > 1e-7, result.values, 0), 0)
    worth = np.append(result.duals, 0)[rows] / efficiency / _SCALE
    return appraise(window, routes, power + values[feed] - values[charge]), worth


def _tie_breaks(window: Window) -> Floats:
    """(vehicle, span): sooner is better, and more so for one that is connected now or listed first.

    The product matters: it orders the MERs that share a load or a charger, so they do not swap.
    """
    rank = np.linspace(1.4, 1, len(window.vehicles)) + [0.5 * v.serving for v in window.vehicles]
    return np.outer(rank, np.arange(window.spans, 0, -1) * _TIE * window.hours)
