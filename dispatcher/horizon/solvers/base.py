"""What every solver adapter offers."""

from dataclasses import dataclass
from typing import Protocol

from dispatcher.arrays import Floats
from dispatcher.horizon.solvers.program import Program


class SolverError(RuntimeError):
    """The solver could not run, or ended in a way that gives no answer."""


class Infeasible(SolverError):
    """The program has no solution."""


@dataclass(frozen=True, eq=False)
class Result:
    values: Floats | None = None  # None: time ran out before any solution
    bound: float = float("inf")  # proven, on this program's objective
    duals: Floats | None = None  # of a linear program: the gain from one more unit on each row


class Solver(Protocol):
    @property
    def name(self) -> str: ...

    def solve(
        self, program: Program, seconds: float, gap: float = 0, start: Floats | None = None
    ) -> Result:
        """`start`, if given, is a feasible value for every column."""
        ...
