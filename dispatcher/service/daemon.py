"""The daemon: a thread for each district, and one pool of solver processes for them all."""

import atexit
import gc
import os
import secrets
import socket
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

from dispatcher.district.index import DistrictIndex
from dispatcher.errors import InputError
from dispatcher.horizon.solution import Options
from dispatcher.service.clock import Clock
from dispatcher.service.context import DistrictContext
from dispatcher.service.leader.election import Election
from dispatcher.service.observe.metrics import Health, Metrics
from dispatcher.service.recovery.checkpoint import Retention
from dispatcher.service.redis.connection import Server
from dispatcher.service.solving.pool import Pool

_STOP_S = 0.5


@dataclass(frozen=True)
class Setup:
    server: Server
    workers: int | None = None
    retention: Retention = field(default_factory=Retention)
    replicas: int = 0
    clock: Clock = field(default_factory=Clock)


class Daemon:
    """Runs inside a `with` block."""

    def __init__(self, districts: Sequence[tuple[DistrictIndex, Options]], setup: Setup) -> None:
        self.indexes = {district.file.name: district for district, _ in districts}
        if len(self.indexes) < len(districts):
            raise InputError("two district files have the same name, and would share their keys")
        self.setup, self.metrics, self.stop = setup, Metrics(), threading.Event()
        self.workers = setup.workers or min(len(districts) + 1, max(os.cpu_count() or 1, 4))
        self.pool = Pool(list(self.indexes.values()), districts[0][1].solver, self.workers)
        token = f"{socket.gethostname()}:{os.getpid()}:{secrets.token_hex(4)}"
        self.contexts = {
            district.file.name: DistrictContext(
                district,
                options,
                self.pool,
                setup.clock,
                Health(district.file.name, self.metrics),
                token,
                setup.retention,
                setup.replicas,
            )
            for district, options in districts
        }
        self._runners = [
            Election(context, setup.server, self.stop) for context in self.contexts.values()
        ]
        self._threads = [
            threading.Thread(target=r.run, name="district", daemon=True) for r in self._runners
        ]

    def __enter__(self) -> Self:
        atexit.unregister(gc.freeze)
        atexit.register(gc.freeze)  # or a last sweep of the heap takes up much of the time to stop
        self.pool.start()
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        """A thread stuck on Redis is left behind: a commit is made whole or not at all."""
        self.stop.set()
        end = time.monotonic() + _STOP_S
        for thread in self._threads:
            thread.join(max(end - time.monotonic(), 0))
        self.pool.close()

    def check(self) -> None:
        """Raises `InputError` once every district has been refused."""
        refusals = [runner.refusal for runner in self._runners]
        if all(refusals):
            raise InputError("; ".join(map(str, refusals)))
