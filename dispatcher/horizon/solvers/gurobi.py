"""The Gurobi adapter."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache

import gurobipy as gp
import numpy as np
from gurobipy import GRB
from scipy.sparse import csr_matrix

from dispatcher.arrays import Floats, Ints
from dispatcher.horizon.deadline import tries_in
from dispatcher.horizon.solvers.base import Infeasible, Result, SolverError
from dispatcher.horizon.solvers.environment import (
    SILENT,
    Access,
    Params,
    access_after,
    describe,
    started,
)
from dispatcher.horizon.solvers.program import Program

_shared: ContextVar[Callable[[Params], gp.Env]] = ContextVar("gurobi_environment")


class Unlicensed(SolverError):
    """The licence stood in the way, so another solver may do better."""

    def __init__(self, message: str | None, access: Access) -> None:
        super().__init__(message)
        self.access = access


@contextmanager
def one_environment() -> Iterator[None]:
    """Programs solved within the outermost such block share an environment, and so one token.

    The first of them starts it, and the end of the block disposes of it.
    """
    with ExitStack() as stack:
        if _shared.get(None) is None:
            start = cache(lambda params: stack.enter_context(started(params)))
            stack.callback(_shared.reset, _shared.set(start))
        yield


class Gurobi:
    name = "gurobi"

    def __init__(self, params: Params = (), counted: bool = False) -> None:
        self._params, self._counted = params, counted

    def solve(
        self, program: Program, seconds: float, gap: float = 0, start: Floats | None = None
    ) -> Result:
        if seconds <= 0:
            return Result()
        try:
            with one_environment(), gp.Model(env=_shared.get()(self._params)) as model:
                return self._optimize(model, program, seconds, gap, start)
        except TimeoutError:
            raise Unlicensed(SILENT.trouble, SILENT) from None
        except gp.GurobiError as error:
            if access := access_after(error):
                raise Unlicensed(describe(error), access) from error
            raise SolverError(describe(error)) from error

    def _optimize(
        self, model: gp.Model, program: Program, seconds: float, gap: float, start: Floats | None
    ) -> Result:
        model.Params.TimeLimit = GRB.INFINITY if self._counted else seconds
        if self._counted:  # with more threads, its path depends on their number and their speed
            model.Params.NodeLimit, model.Params.Threads = tries_in(seconds), 1
        if "mipgap" not in (name.lower() for name, _ in self._params):
            model.Params.MIPGap = gap
        kinds = np.where(program.integer, GRB.INTEGER, GRB.CONTINUOUS)
        x = model.addMVar(len(kinds), program.lower, program.upper, program.cost, kinds)
        model.ModelSense, model.ObjCon = GRB.MAXIMIZE, program.offset
        constraints, rows = _add_rows(model, x, program)
        if start is not None:
            x.setAttr("Start", start)
        model.optimize()

        if model.Status == GRB.INTERRUPTED:  # Gurobi catches Ctrl-C itself
            raise KeyboardInterrupt
        if model.Status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD):
            raise Infeasible("Gurobi found the model infeasible")
        if model.Status in (GRB.UNBOUNDED, GRB.NUMERIC, GRB.MEM_LIMIT):
            raise SolverError(f"Gurobi ended with status {model.Status}")
        if model.IsMIP:
            values = np.array(x.X) if model.SolCount else None
            return Result(values, model.ObjBound if abs(model.ObjBound) < 1e30 else np.inf)
        if model.Status != GRB.OPTIMAL:
            return Result()
        duals = np.zeros(len(program.row_lower))
        np.add.at(duals, rows, constraints.Pi)
        return Result(np.array(x.X), model.ObjVal, duals)


def _add_rows(model: gp.Model, x: gp.MVar, program: Program) -> tuple[gp.MConstr, Ints]:
    """The constraints and the row of each. A ranged row makes two, and a free row none."""
    lower, upper = program.row_lower, program.row_upper
    equal = lower == upper
    sides = np.column_stack([equal, np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal])
    rows, side = np.nonzero(sides)
    sense = np.array(["=", "<", ">"])[side]
    rhs = np.where(sense == ">", lower[rows], upper[rows])
    return model.addMConstr(csr_matrix(program.matrix)[rows], x, sense, rhs), rows  # type: ignore[call-overload]
