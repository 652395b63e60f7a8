"""The solver processes that a daemon's districts share.

A solver can hang, crash or ignore an interrupt, so each runs in a fresh process that can be killed.
"""

import socket
import subprocess
import sys
import threading
from collections.abc import Sequence
from concurrent.futures import CancelledError, Future
from dataclasses import dataclass, field, replace
from multiprocessing.connection import Connection

from dispatcher.district.index import DistrictIndex
from dispatcher.horizon.solvers.choice import SolverChoice
from dispatcher.horizon.solvers.environment import Access
from dispatcher.orders.replan import Reply, Request, replan
from dispatcher.service.observe.logs import logger

_START_S = 60
_WATCH_S = 1
_GRACE_S = 4  # past its time limit, before a solver counts as hung


@dataclass
class _Job:
    district: DistrictIndex
    request: Request
    future: "Future[Reply]" = field(default_factory=Future)


class _Process:
    def __init__(self, choice: SolverChoice) -> None:
        self._choice = choice
        ours, theirs = socket.socketpair()
        with theirs:
            command = [
                sys.executable,
                "-P",
                "-m",
                "dispatcher.service.solving.worker",
                str(theirs.fileno()),
            ]
            self.process = subprocess.Popen(
                command,
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                start_new_session=True,  # Ctrl-C is for the daemon to handle
            )
        self._connection = Connection(ours.detach())

    def ask(self, message: object, seconds: float) -> Reply | str:
        """The reply, or what went wrong."""
        # Killing it ends the send as well as the wait, and a stopped process blocks both.
        timer = threading.Timer(seconds, self.process.kill)
        timer.daemon = True
        timer.start()
        try:
            self._connection.send(message)
            answer: tuple[Reply | str, Access | None] = self._connection.recv()
        except (EOFError, OSError):
            self.process.kill()
            code = self.process.wait()
            hung = timer.finished.wait(0.01)
            return (
                "the solver process "
                f"{f'gave no answer in {seconds:.0f} s' if hung else f'ended with code {code}'}"
            )
        finally:
            timer.cancel()
        reply, changed_access = answer
        if changed_access:  # so that no other process waits for the same silent server
            self._choice.record(changed_access)
        return reply

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        self._connection.close()


class Pool:
    """First answers go before thorough ones, which never take every process.

    With several districts two are kept free of them, since a slow first answer may hold one.
    """

    def __init__(self, indexes: Sequence[DistrictIndex], choice: SolverChoice, size: int) -> None:
        self._setup = [district.file for district in indexes], choice
        self._choice = choice
        self._jobs: list[_Job] = []
        self._thorough_left = max(size - min(len(indexes), 2), 1)
        self._changed = threading.Condition()
        self._processes: set[_Process] = set()
        self._closed = False
        self._size = size

    def start(self) -> None:
        for _ in range(self._size):
            threading.Thread(target=self._work, name="solver", daemon=True).start()

    def submit(self, district: DistrictIndex, request: Request) -> "Future[Reply]":
        job = _Job(district, request)
        with self._changed:
            self._jobs.append(job)
            self._changed.notify_all()
        return job.future

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
            for job in self._jobs:
                job.future.cancel()
            for worker in self._processes:
                worker.process.kill()
            for worker in self._processes:
                worker.process.wait()

    def _work(self) -> None:
        while worker := self._spawn():
            failure = worker.ask(self._setup, _START_S)
            while job := self._take(worker if failure == "ready" else None):
                if failure == "ready":
                    seconds = job.request.options.time_limit_s * 1.2 + _GRACE_S
                    if job.district.has_model and job.request.checks:
                        seconds += 2 * job.district.settings.engine_limit_s
                    message = job.district.file.name, job.request, self._choice.access()
                    reply = worker.ask(message, seconds)
                else:
                    reply = failure
                self._finish(job, reply)
                if isinstance(reply, str):
                    break
            with self._changed:
                self._processes.discard(worker)
            worker.close()

    def _spawn(self) -> _Process | None:
        with self._changed:
            while not self._closed:
                try:
                    self._processes.add(worker := _Process(self._choice))
                except OSError as error:  # out of memory or of processes
                    logger().error("solver_not_started", cause=str(error))
                    for job in [job for job in self._jobs if not job.request.thorough]:
                        self._jobs.remove(job)
                        if job.future.set_running_or_notify_cancel():
                            self._finish(job, f"no solver process could start: {error}")
                    self._changed.wait(1)
                else:
                    logger().info("solver_started", pid=worker.process.pid)
                    return worker
        return None

    def _take(self, ready: _Process | None) -> _Job | None:
        """None if `ready` dies while idle: it is replaced then, at the cost of no plan."""
        with self._changed:
            while not self._closed and (ready is None or ready.process.poll() is None):
                job = min(self._jobs, key=lambda job: job.request.thorough, default=None)
                if job and (self._thorough_left or not job.request.thorough):
                    self._jobs.remove(job)
                    self._thorough_left -= job.request.thorough
                    if job.future.set_running_or_notify_cancel():
                        return job
                    self._thorough_left += job.request.thorough
                else:
                    self._changed.wait(_WATCH_S)
        return None

    def _finish(self, job: _Job, reply: Reply | str) -> None:
        """After a failure the greedy plan is made here, since it needs no solver."""
        with self._changed:
            self._thorough_left += job.request.thorough
            self._changed.notify_all()
        try:
            if self._closed:
                raise CancelledError
            if isinstance(reply, str):
                options = replace(job.request.options, failure=reply)
                reply = replan(job.district, replace(job.request, options=options))
            job.future.set_result(reply)
        except Exception as error:
            job.future.set_exception(error)
