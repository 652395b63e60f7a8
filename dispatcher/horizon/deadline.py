"""The only clock that planning reads: that on the wall, or one that counts tries."""

import time

TRY_S = 0.001  # what one try stands for, wherever an amount of work is given in seconds


def tries_in(seconds: float) -> int:
    """The tries that so many seconds stand for, and at least one."""
    return max(round(seconds / TRY_S), 1)


class Counter:
    """A clock that only work moves, so that it reads the same in every run and on any machine."""

    def __init__(self) -> None:
        self.tries = 0.0


class Deadline:
    """With a `counter`, each time that `passed` says no counts as one try.

    Every search asks that before each try, so none has to count for itself. The deadlines that are
    made from this one share its counter, and so only one thread at a time may use them.
    """

    def __init__(self, seconds: float, counter: Counter | None = None) -> None:
        self._start = time.perf_counter()
        self._seconds = seconds
        self._counter, self._first_try = counter, counter.tries if counter else 0

    @property
    def counted(self) -> bool:
        return self._counter is not None

    @property
    def real_s(self) -> float:
        """The seconds that have really gone by. They are for reports, and decide nothing."""
        return time.perf_counter() - self._start

    @property
    def used(self) -> float:
        if self._counter:
            return (self._counter.tries - self._first_try) * TRY_S
        return time.perf_counter() - self._start

    @property
    def left(self) -> float:
        return max(self._seconds - self.used, 0)

    @property
    def passed(self) -> bool:
        passed = self.used >= self._seconds
        if self._counter and not passed:
            self._counter.tries += 1
        return passed

    def count(self, seconds: float) -> None:
        """Count work that is reckoned to take so long. The clock on the wall needs no telling."""
        if self._counter:
            self._counter.tries += seconds / TRY_S

    def another(self, seconds: float) -> "Deadline":
        """A deadline so long from now on the same clock, which may be later than this one."""
        return Deadline(seconds, self._counter)

    def share(self, fraction: float) -> "Deadline":
        """A nearer deadline, for one stage of the work."""
        return self.another(self.left * fraction)

    def less_the_finish(self) -> "Deadline":
        """For a search. What follows it costs about as much as what came before it."""
        return self.another(self.left * 0.97 - min(self.used, 0.1 * self.left))
