"""What a solve is asked for, and what it returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from dispatcher.arrays import Ints
from dispatcher.horizon import compiled
from dispatcher.horizon.deadline import Counter, Deadline
from dispatcher.horizon.plan import Finder, Method
from dispatcher.horizon.problem.routes import Schedule
from dispatcher.horizon.search.incumbent import PriceList, closes, refutes
from dispatcher.horizon.solvers.choice import SolverChoice
from dispatcher.horizon.tuning import TUNING, Tuning

# It gives no figures, so that a fault that lasts raises one alert and not one for each plan.
_FALSE_BOUND = (
    "The plan beats a bound that was given as proven, so it has none and may not be best."
)


@dataclass(frozen=True)
class Options:
    method: Method = "auto"
    solver: SolverChoice = field(default_factory=SolverChoice)
    time_limit_s: float = 10
    gap: float = 1e-4
    patience: int | None = None  # for a limited fleet: idle tries a MER before the search ends
    failure: str | None = None  # the solver has failed in this way, so plan without one
    threads: int = 0  # for a limited fleet; 0: the cores that are free
    tuning: Tuning = TUNING
    counted: bool = False  # the budget is the tries that `time_limit_s` stands for, and no time

    def begin(self) -> Deadline:
        """Start the clock of one solve.

        One that counts tries first waits for the kernels, since their stand-ins plan differently.
        """
        if not self.counted:
            return Deadline(self.time_limit_s)
        if not compiled.is_loaded():
            compiled.compile_now()
        return Deadline(self.time_limit_s, Counter())


@dataclass(frozen=True, eq=False)
class Steering:
    """What the rolling loop brings to a solve, and a single plan does not."""

    starts: Sequence[Ints] = ()  # routes worth trying; first, those of the plan in force
    prices: PriceList | None = None  # the last solve's
    change_threshold: float = 0  # the gain for which planned moves are changed
    gather_idle: bool = False
    bounding: float = 0  # share of any time left over that goes to bounding a limited fleet's plan


@dataclass(frozen=True, eq=False)
class Solution:
    schedule: Schedule
    bound: float | None  # on the schedule's value; after `make_plan`, on the objective
    method: str
    solver: str
    found_by: Finder = "construction"
    proven: bool = False  # the search ended because it could find nothing better
    fallback: bool = False
    warnings: tuple[str, ...] = ()
    prices: PriceList | None = None
    refused: bool = False  # by the checker, so the schedule is now that of standing by

    def held_against(self, value: float) -> "Solution":
        """Test the bound on a value that a plan reaches. Only rounding is made up."""
        if self.bound is None:
            return self
        if refutes(value, self.bound):
            return replace(self, bound=None, proven=False, warnings=(*self.warnings, _FALSE_BOUND))
        return replace(self, bound=max(self.bound, value))

    def closes(self, value: float, gap: float) -> bool:
        return self.bound is not None and closes(value, self.bound, gap)
