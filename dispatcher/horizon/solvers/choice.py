"""Which solver takes which model.

The licence inside the gurobipy wheel is for evaluation only, and takes small models. So `auto` is
Gurobi under any full licence; the bundled one only where `evaluation` is set and the model fits;
and HiGHS otherwise. While a licence server is out of reach, HiGHS stands in even for `gurobi`.
"""

from dataclasses import dataclass
from typing import Literal

from dispatcher.arrays import Floats
from dispatcher.horizon.deadline import Deadline
from dispatcher.horizon.solvers.base import Result, Solver
from dispatcher.horizon.solvers.environment import BUNDLED_SIZE, Access, Params
from dispatcher.horizon.solvers.gurobi import Gurobi, Unlicensed
from dispatcher.horizon.solvers.highs import Highs
from dispatcher.horizon.solvers.licences import monitor
from dispatcher.horizon.solvers.program import Program

SolverName = Literal["auto", "gurobi", "highs"]


@dataclass(frozen=True)
class SolverChoice:
    name: SolverName = "auto"
    evaluation: bool = True
    gurobi_params: Params = ()

    def access(self) -> Access:
        """The licence as last found. `highs` never looks for one."""
        return Access("none") if self.name == "highs" else monitor(self.gurobi_params).access()

    def record(self, access: Access) -> None:
        monitor(self.gurobi_params).record(access)


def why_highs(choice: SolverChoice) -> str | None:
    """The sentence to say, once, when Gurobi may be passed over."""
    if failure := Chosen(choice).failure:
        return failure
    licence = choice.access().licence
    if choice.name != "auto" or licence == "full":
        return None
    if licence == "none":
        return "Gurobi has no valid licence, so HiGHS solves."
    if choice.evaluation:
        return (
            f"Gurobi's bundled licence takes {BUNDLED_SIZE:,} rows, so HiGHS solves larger models."
        )
    return "Gurobi's bundled licence is for evaluation only, so HiGHS solves."


class Chosen:
    """Sends each program of one solve to the right solver, and remembers who took the largest."""

    def __init__(self, choice: SolverChoice, counted: bool = False) -> None:
        """If `counted`, a solver is given a node for each try, in place of any time limit."""
        self._choice, self._access = choice, choice.access()
        self._largest, self._counted = 0, counted

    @property
    def name(self) -> str:
        return self._solver(self._largest).name

    @property
    def failure(self) -> str | None:
        """Why HiGHS stands in for a Gurobi that should have solved."""
        trouble = self._access.trouble
        return f"HiGHS took over: {trouble}" if trouble and self.name == "highs" else None

    def solve(
        self, program: Program, seconds: float, gap: float = 0, start: Floats | None = None
    ) -> Result:
        size, deadline = program.size, Deadline(seconds)
        self._largest = max(self._largest, size)
        try:
            return self._solver(size).solve(program, seconds, gap, start)
        except Unlicensed as error:
            self._access = error.access
            self._choice.record(error.access)
            if self._solver(size).name == "gurobi":
                raise
            left = seconds if self._counted else deadline.left
            return Highs(self._counted).solve(program, left, gap, start)

    def _solver(self, size: int) -> Solver:
        choice, licence = self._choice, self._access.licence
        named = choice.name == "gurobi" and licence != "unreachable"
        fits = licence == "bundled" and choice.evaluation and size <= BUNDLED_SIZE
        if named or licence == "full" or fits:
            return Gurobi(choice.gurobi_params, self._counted)
        return Highs(self._counted)
