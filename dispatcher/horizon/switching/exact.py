"""Branch and bound over every pickup of a small window, with either model of mobility."""

import contextlib

import numpy as np

from dispatcher.horizon.deadline import Deadline
from dispatcher.horizon.formulations.compact import CompactModel
from dispatcher.horizon.formulations.time_expanded import FlowModel, Group
from dispatcher.horizon.search.route_dp import RouteGraph
from dispatcher.horizon.solvers.base import Infeasible, Solver
from dispatcher.horizon.switching.catalogue import Catalogue
from dispatcher.horizon.switching.draft import Draft, settle
from dispatcher.horizon.switching.packing import Packing
from dispatcher.horizon.switching.problem import Problem


class Exact:
    def __init__(self, problem: Problem, catalogue: Catalogue, compact: bool) -> None:
        self._problem, self._packing, window = problem, Packing(problem, catalogue), problem.window
        self._model: CompactModel | FlowModel
        if compact:
            self._model = CompactModel(window, add_supply=self._packing.add_to)
        else:
            groups = [
                Group([j], [v], RouteGraph(v, window.spans)) for j, v in enumerate(window.vehicles)
            ]
            arcs = [np.sort(group.all_arcs()) for group in groups]
            self._model = FlowModel(window, groups, arcs, self._packing.add_to)
        self.program = self._model.program

    def solve(
        self, start: Draft, solver: Solver, deadline: Deadline, gap: float, reroute: bool = True
    ) -> Draft | None:
        """The best draft found from `start`; on its routes, unless asked to `reroute`."""
        routes = self._model.start(start.routes) if len(start.routes) else (np.zeros(0, int), 0)
        on_routes, whole = self.program.fixed(*routes), None
        with contextlib.suppress(Infeasible):  # the search may have used a tree that is not listed
            whole = solver.solve(on_routes.fixed(*self._packing.start(start)), deadline.left).values
        result = solver.solve(self.program if reroute else on_routes, deadline.left, gap, whole)
        if result.values is None:
            return None
        chosen = self._model.routes(result.values) if len(start.routes) else start.routes
        return settle(self._problem, self._packing.draft(chosen, result.values))
