"""Supply by MERs with limits, to load that can be served in part, on a grid that is not switched.

One model serves both for choosing routes and for valuing fixed ones. It is written over *stays*,
each a MER at a station in a span. With fixed routes every stay is certain, and has no x.
"""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dispatcher.arrays import Floats, Ints
from dispatcher.horizon.formulations.parking import Parking, station_slots
from dispatcher.horizon.formulations.stores import Stores
from dispatcher.horizon.problem.routes import (
    Schedule,
    appraise,
    cells_of,
    has_room,
    unlimited_power,
)
from dispatcher.horizon.problem.window import NO_CELL, PlannedMer, Window
from dispatcher.horizon.solvers.base import Infeasible, Solver
from dispatcher.horizon.solvers.program import ABSENT, Builder, Program

_TIE = 1e-6  # per kWh and span: sooner wins a tie, in serving and in charging
_SCALE = 1e3  # lifts the tie-breaks above the solvers' tolerances
_GAP, _BRANCHING_S = 0.01, 0.2  # of the choice of when generators run
_LEAST_KW = 1e-3  # one that ran at no load would burn fuel that the plan does not show
_SECONDS = 30.0  # a small linear program; this only stops a solver that has gone wrong


@dataclass(frozen=True)
class DivisibleLoad:
    window: Window

    def add_to(self, model: Builder, fleet: Sequence[Parking]) -> None:
        x = np.array([parking.x for parking in fleet])
        stays = np.nonzero(x != ABSENT)
        _Model(model, self.window, [parking.vehicle for parking in fleet], stays, x[stays])
        station_slots(model, self.window, fleet)

    def value(self, routes: Ints, solver: Solver) -> tuple[Schedule, Floats] | None:
        window, model, parked = self.window, Builder(), routes >= 0
        if not has_room(window, routes):
            return None
        power = unlimited_power(window, routes)
        stays, taken = (*np.nonzero(parked), routes[parked]), cells_of(window, routes)[power > 0]
        parts = _Model(model, window, window.vehicles, stays, taken=taken)
        for flow in (parts.feed, parts.charge):
            model.gain(_tie_breaks(window)[parked], flow)
        program = model.build()
        program = replace(program, cost=program.cost * _SCALE)
        if (program.lower > program.upper).any():
            return None
        try:
            if program.integer.any():
                program = _with_running_fixed(program, parts, solver)
            result = solver.solve(program, _SECONDS)
        except Infeasible:
            return None
        if result.values is None or result.duals is None:
            return None
        values = np.append(np.where(result.values > 1e-7, result.values, 0), 0)
        power[parked] += values[parts.feed] - values[parts.charge]
        worth = np.append(result.duals, 0)[parts.balance] / parts.efficiency / _SCALE
        return appraise(window, routes, power), worth


def _with_running_fixed(program: Program, parts: "_Model", solver: Solver) -> Program:
    """A generator runs wherever it gives its minimum in the relaxation, if its fuel allows that."""
    on, power, least = parts.running
    values = solver.solve(program.relaxed(), _SECONDS).values
    if values is not None:
        rounded = program.fixed(on, values[power] > np.maximum(least - 1e-6, 1e-6)).relaxed()
        with contextlib.suppress(Infeasible):
            solver.solve(rounded, _SECONDS)
            return rounded
        values = solver.solve(program, _BRANCHING_S, _GAP).values
    return program.fixed(on, 0 if values is None else values[on].round()).relaxed()


class _Model(Stores):
    """`feed` and `charge` have a column for each stay."""

    def __init__(
        self,
        model: Builder,
        window: Window,
        fleet: Sequence[PlannedMer],
        stays: tuple[Ints, ...],
        x: Ints | None = None,
        taken: Ints | None = None,
    ) -> None:
        """`taken` lists cells that are served already."""
        super().__init__(model, window, fleet, stays, x)
        cell = window.cell[self._span, self._station]
        cell[~self._allowed | np.isin(cell, [] if taken is None else taken)] = NO_CELL
        self.feed, self.charge = self._feeding(cell), self.charging()

    def _feeding(self, cell: Ints) -> Ints:
        """The power of the MERs in an island adds up, and serves its highest weights first."""
        model, window, on = self._model, self._window, cell != NO_CELL
        mer, span, station, cell = self._mer[on], self._span[on], self._station[on], cell[on]
        most = np.minimum(
            self._at_stays([v.power_kw for v in self._fleet])[on], window.cell_kw[cell]
        )

        # One column for each MER and cell, and one more for each station with a limit of its own.
        own_limit = np.where(np.isfinite(window.station_kw[station]), station + 1, 0)
        keys = (mer * len(window.cell_kw) + cell) * (len(window.stations) + 1) + own_limit
        _, first, outlet = np.unique(keys, return_index=True, return_inverse=True)
        power = model.columns("power", first.shape, upper=most[first])
        drawn = window.hours / self.efficiency[mer[first], 0]
        model.add(self.balance[mer[first], span[first]], drawn, power)
        self._running(mer[first], span[first], most[first], power)
        self.share("station_kw", window.station_kw, span[first], station[first], power)

        load, visited = window.tier_kw, np.isin(np.arange(len(window.cell_kw)), cell)
        served = model.columns(
            "served", visited[:, None] & (load * window.tier_weight > 0), upper=load
        )
        model.gain(window.tier_weight * window.hours, served)
        balance = model.rows("balance", visited, (1, served), lower=0, upper=0)
        model.add(balance[cell[first]], -1, power)
        if self._x is not None:
            needs_x = model.rows("power_if_parked", first.shape, (1, power), upper=0)
            model.add(needs_x[outlet], -most, self._x[on])
            # Valid for whole MERs, and it keeps a fraction of a large one out of a small island.
            presence = model.rows("presence", served != ABSENT, (1, served), upper=0)
            model.add(presence[cell], -np.minimum(load[cell], most[:, None]), self._x[on, None])
        feed = np.full(len(on), ABSENT)
        feed[on] = power[outlet]
        return feed

    def _running(self, mer: Ints, span: Ints, most: Floats, power: Ints) -> None:
        """A generator that runs has a minimum load, and burns some fuel whatever its load."""
        model, fleet = self._model, self._fleet
        matters = np.array([vehicle.on_or_off for vehicle in fleet])[mer]
        if matters.any():
            least, idle = np.array([(v.min_kw, v.store.idle_kw if v.store else 0) for v in fleet]).T
            least = least.clip(_LEAST_KW)
            on = model.columns("running", matters, integer=True)
            model.rows("most_if_running", matters, (1, power), (-most, on), upper=0)
            model.rows("least_if_running", matters, (1, power), (-least[mer], on), lower=0)
            model.add(self.balance[mer, span], idle[mer] * self._window.hours, on)
            self.running = on[matters], power[matters], least[mer][matters]


def _tie_breaks(window: Window) -> Floats:
    """(vehicle, span): sooner is better, and more so for one that is connected now or listed first.

    The product matters: it orders the MERs that share a load or a charger, so they do not swap.
    """
    at_work = [0.5 * (vehicle.serving + vehicle.connected) for vehicle in window.vehicles]
    rank = np.linspace(1.4, 1, len(window.vehicles)) + at_work
    return np.outer(rank, np.arange(window.spans, 0, -1) * _TIE * window.hours)
