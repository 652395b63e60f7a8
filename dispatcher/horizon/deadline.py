"""The only clock that planning reads."""

import time


class Deadline:
    def __init__(self, seconds: float) -> None:
        self._start = time.perf_counter()
        self._seconds = seconds

    @property
    def used(self) -> float:
        return time.perf_counter() - self._start

    @property
    def left(self) -> float:
        return max(self._seconds - self.used, 0)

    @property
    def passed(self) -> bool:
        return self.used >= self._seconds

    def share(self, fraction: float) -> "Deadline":
        """A nearer deadline, for one stage of the work."""
        return Deadline(self.left * fraction)

    def less_the_finish(self) -> "Deadline":
        """For a search. What follows it costs about as much as what came before it."""
        return Deadline(self.left * 0.97 - min(self.used, 0.1 * self.left))
