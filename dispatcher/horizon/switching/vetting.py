"""Search and power flow in turn, until the best draft is one that passes."""

from dispatcher.horizon.deadline import Deadline
from dispatcher.horizon.plan import Finder
from dispatcher.horizon.switching.draft import Draft, settle
from dispatcher.horizon.switching.examining import mended
from dispatcher.horizon.switching.judge import Judge
from dispatcher.horizon.switching.problem import Problem
from dispatcher.horizon.switching.search import Search

_LEAST_S = 1.5  # for finding another way, however short the time limit
Found = list[tuple[Draft, Finder]]


class Vetting:
    """With no engine, every draft passes. A draft is checked to the end, whatever the time."""

    def __init__(self, problem: Problem, search: Search, idle: Draft, deadline: Deadline) -> None:
        self._problem, self._search, self._idle = problem, search, idle
        if problem.judge:
            problem.judge.wake()
        self._spare = deadline.another(max(deadline.left, _LEAST_S))

    @property
    def active(self) -> bool:
        return bool(self._problem.judge and self._problem.judge.solving)

    def sound(self, draft: Draft) -> Draft:
        """The same draft if it passes, and otherwise as much of it as does."""
        problem, spare = self._problem, self._spare.another(max(self._spare.left, _LEAST_S))
        while problem.judge and (smaller := self._mended(problem.judge, draft, spare)):
            self._search.forget()
            draft = settle(problem, smaller) or self._idle
        return draft

    def _mended(self, judge: Judge, draft: Draft, spare: Deadline) -> Draft | None:
        return mended(self._problem, judge, draft, spare) if judge.solving else None

    def sift(self, found: Found) -> bool:
        """Replace drafts until the best of them passes. True if it did from the first."""
        untouched = True
        while True:
            place = max(range(len(found)), key=lambda place: found[place][0].value)
            draft, finder = found[place]
            if (sound := self.sound(draft)) is draft:
                return untouched
            found[place], untouched = (sound, finder), False
            if not self._spare.passed:
                found.append((self._search.mend(sound, self._spare), "neighbourhood search"))
                found.append((self._search.construct(self._idle, self._spare), "construction"))
