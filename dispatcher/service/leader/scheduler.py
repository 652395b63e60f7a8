"""Driving a controller in real time: when to solve, taking replies, and outliving failures."""

import time
from collections.abc import Iterator
from concurrent import futures
from contextlib import contextmanager
from datetime import datetime, timedelta

from dispatcher.orders.controller import Controller
from dispatcher.orders.replan import Reply, Request
from dispatcher.service.observe.logs import logger
from dispatcher.service.solving.pool import Pool

_QUIET_S = 0.05  # news is taken as one burst until it pauses for this long,
_BURST_S = 0.25  # or has gone on for this long
_HOLD_S = 2.0  # before a step that raised is tried again
_RETRY_S = (2.0, 300.0)  # from a fallback plan to the next try of the solver
_SAME_FAILURE_S = 60  # an error that comes back within this long gets no second alert


class Scheduler:
    def __init__(self, controller: Controller, pool: Pool) -> None:
        self._controller, self._pool = controller, pool
        self._log = logger(district=controller.district.file.name)
        self._solving: dict[futures.Future[Reply], Request] = {}
        self._burst: tuple[float, float] | None = None  # when unplanned news began, and last came
        self._failing: dict[str, tuple[str, float]] = {}  # step: its error, and when to try again
        self._last_failure = "", 0.0  # its error, and when it was raised
        self._retry_s = _RETRY_S[0]
        self._retry_at: float | None = None

    @property
    def busy(self) -> bool:
        return bool(self._solving or self._burst)

    @property
    def failure(self) -> str | None:
        return next((f"planning fails: {error}" for error, _ in self._failing.values()), None)

    def heard_news(self) -> None:
        self._burst = self._burst[0] if self._burst else time.monotonic(), time.monotonic()

    def wait(self, seconds: float) -> None:
        """Sleep, but no longer than a solve takes."""
        if self._solving:
            futures.wait(self._solving, seconds, futures.FIRST_COMPLETED)
        else:
            time.sleep(seconds)

    def wake_at(self, now: datetime) -> datetime:
        wake = later = now + timedelta(seconds=_HOLD_S)
        with self._guarded("wake", now):
            wake = self._controller.wake_at(now)
        return later if self._failing else wake  # a failing controller is always overdue

    def stand_down(self, now: datetime) -> None:
        """All that is done behind a backlog."""
        with self._guarded("tick", now):
            self._controller.stand_down(now)

    def step(self, now: datetime) -> None:
        if self._may_try("tick"):
            with self._guarded("tick", now):
                self._controller.tick(now)
        for future in [future for future in self._solving if future.done()]:
            with self._guarded("reply", now):
                self._deliver(self._solving.pop(future), future, now)
        ticks = time.monotonic()
        if self._burst and ticks < min(self._burst[0] + _BURST_S, self._burst[1] + _QUIET_S):
            return
        self._burst = None
        if self._may_try("request") and self._may_try("reply"):
            with self._guarded("request", now):
                self._request(now)

    def close(self) -> None:
        for future in self._solving:
            future.cancel()

    def _request(self, now: datetime) -> None:
        controller = self._controller
        if self._retry_at is not None and time.monotonic() > self._retry_at:
            controller.plan_again()
            self._retry_at = None
        if due := controller.request(now):
            self._solving[self._pool.submit(controller.district, due)] = due

    def _deliver(self, request: Request, future: "futures.Future[Reply]", now: datetime) -> None:
        self._retry_at = time.monotonic() + self._retry_s  # unless this goes well
        self._retry_s = min(2 * self._retry_s, _RETRY_S[1])
        if future.exception():
            self._controller.abandon(request)
        self._controller.deliver(request, reply := future.result(), now)
        if reply.plan.status != "fallback" or request.thorough:
            self._retry_at, self._retry_s = None, _RETRY_S[0]

    def _may_try(self, step: str) -> bool:
        return step not in self._failing or time.monotonic() >= self._failing[step][1]

    @contextmanager
    def _guarded(self, step: str, now: datetime) -> Iterator[None]:
        """Events must still be consumed, since one may mend it. It is said once, until it ends."""
        try:
            yield
        except Exception as error:
            # A reply that news has overtaken goes through untouched, though nothing is mended.
            last, when = self._last_failure
            goes_on = last == repr(error) and time.monotonic() < when + _SAME_FAILURE_S
            self._last_failure = repr(error), time.monotonic()
            if not (self._failing or goes_on):
                self._log.error("planning_failed", exc_info=error)
                self._controller.alert(now, "internal", "plan", f"Planning fails: {error!r}")
            self._failing[step] = repr(error), time.monotonic() + _HOLD_S
        else:
            self._failing.pop(step, None)
