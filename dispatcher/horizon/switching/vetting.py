"""Search and power flow in turn, until the best draft is one that passes."""

from dispatcher.horizon.deadline import Deadline
from dispatcher.horizon.plan import Finder
from dispatcher.horizon.switching.draft import Draft, settle
from dispatcher.horizon.switching.examining import passes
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
        self._spare = Deadline(max(deadline.left, _LEAST_S))

    @property
    def active(self) -> bool:
        return bool(self._problem.judge and self._problem.judge.solving)

    def sound(self, draft: Draft, searching: bool = False) -> Draft:
        """The draft less what fails; or if `searching`, a better one that passes."""
        problem, search, spare = self._problem, self._search, self._spare
        while self.active and problem.judge and not passes(problem, problem.judge, draft, spare):
            search.forget()
            draft = settle(problem, draft) or self._idle
            if searching and not spare.passed:
                others = search.mend(draft, spare), search.construct(self._idle, spare)
                draft = max(others, key=lambda other: other.value)
        return draft

    def sift(self, found: Found) -> bool:
        """Replace drafts until the best of them passes. True if it did from the first."""
        untouched = True
        while True:
            place = max(range(len(found)), key=lambda place: found[place][0].value)
            draft, finder = found[place]
            if (sound := self.sound(draft, searching=True)) is draft:
                return untouched
            found[place], untouched = (sound, finder), False
