"""The HiGHS adapter."""

from pathlib import Path

import highspy
import numpy as np

from dispatcher.arrays import Floats
from dispatcher.horizon.deadline import tries_in
from dispatcher.horizon.solvers.base import Infeasible, Result, SolverError
from dispatcher.horizon.solvers.program import Program, names

Status = highspy.HighsModelStatus
_ANSWERED = Status.kOptimal, Status.kTimeLimit, Status.kSolutionLimit  # the last is of nodes


class Highs:
    name = "highs"

    def __init__(self, counted: bool = False) -> None:
        self._counted = counted

    def solve(
        self, program: Program, seconds: float, gap: float = 0, start: Floats | None = None
    ) -> Result:
        if seconds <= 0:
            return Result()
        if not len(program.cost):
            return Result(np.zeros(0), program.offset, np.zeros(len(program.row_lower)))
        highs = _load(program)
        if self._counted:
            _set(highs, mip_max_nodes=tries_in(seconds), parallel="off")
        else:
            _set(highs, time_limit=float(seconds))
        _set(highs, mip_rel_gap=float(gap))
        _set(highs, mip_heuristic_run_feasibility_jump=start is None)
        if start is not None:  # set last: a later change to the model would discard it
            solution = highspy.HighsSolution()
            solution.col_value = start.tolist()
            highs.setSolution(solution)
        highs.run()
        # Presolve has called sound models infeasible, and left others with no status at all.
        if highs.getModelStatus() not in _ANSWERED:
            highs.clearSolver()
            _set(highs, presolve="off")
            highs.run()
        return _result(highs, bool(program.integer.any()))


def write(program: Program, path: Path) -> None:
    """Save a program as LP or MPS, by the path's suffix."""
    highs = _load(program)
    for number, name in enumerate(names(program.column_blocks)):
        highs.passColName(number, name)
    for number, name in enumerate(names(program.row_blocks)):
        highs.passRowName(number, name)
    if highs.writeModel(str(path)) == highspy.HighsStatus.kError:
        raise OSError(f"HiGHS could not write {path}")


def _set(highs: highspy.Highs, **options: bool | float | str) -> None:
    for option, value in options.items():
        if highs.setOptionValue(option, value) != highspy.HighsStatus.kOk:
            raise SolverError(f"HiGHS refused the option {option}={value}")


def _load(program: Program) -> highspy.Highs:
    highs, matrix = highspy.Highs(), program.matrix  # type: ignore[no-untyped-call]
    _set(highs, output_flag=False)
    status = highs.passModel(
        matrix.shape[1],
        matrix.shape[0],
        matrix.nnz,
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMaximize),
        program.offset,
        program.cost,
        program.lower,
        program.upper,
        program.row_lower,
        program.row_upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        program.integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the model")
    return highs


def _result(highs: highspy.Highs, integer: bool) -> Result:
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == Status.kInfeasible:
        raise Infeasible("HiGHS found the model infeasible")
    if status not in _ANSWERED:
        raise SolverError(f"HiGHS ended with: {highs.modelStatusToString(status)}")
    solution = highs.getSolution()
    if not integer:
        if status != Status.kOptimal:
            return Result()
        values, duals = np.array(solution.col_value), np.array(solution.row_dual)
        return Result(values, info.objective_function_value, duals)
    # After a time-out with no solution the values are zeros, not absent.
    found = info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
    proven = status == Status.kOptimal or info.simplex_iteration_count > 0
    bound = info.mip_dual_bound if proven and np.isfinite(info.mip_dual_bound) else np.inf
    return Result(np.array(solution.col_value) if found else None, bound)
