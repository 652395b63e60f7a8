"""Trials in a process that can be ended: on the TSN, HiGHS can run far past its time limit."""

import multiprocessing
import time
from multiprocessing.pool import Pool
from typing import Self

from dispatcher.horizon.problem.window import Window
from dispatcher.rivals.trials import Trial, measure, run_trial

_GRACE_S = 0.5  # beyond a tenth more than the limit


class Referee:
    """Runs one trial at a time, and keeps its process until one has to be stopped."""

    def __init__(self) -> None:
        self._pool: Pool | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.terminate()
            self._pool = None

    def run(self, model: str, window: Window, time_limit_s: float) -> Trial:
        self._pool = self._pool or multiprocessing.get_context("spawn").Pool(1)
        # Counting first also keeps the new process's imports out of the trial's time.
        size = self._pool.apply(measure, (model, window))
        began = time.perf_counter()
        job = self._pool.apply_async(run_trial, (model, window, time_limit_s))
        try:
            return job.get(1.1 * time_limit_s + _GRACE_S)
        except multiprocessing.TimeoutError:
            elapsed_s = time.perf_counter() - began
            self.__exit__()
            return Trial(model, window.span_min, len(window.stations), size, elapsed_s)
