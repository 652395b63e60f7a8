"""Real servers and real daemons for tests.

`DISPATCHER_TEST_SERVER` names a server binary to use in place of the embedded one.
"""

import contextlib
import json
import os
import signal
import subprocess
import time
from pathlib import Path

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from dispatcher.district.index import DistrictIndex
from dispatcher.runs import make_options
from dispatcher.service.daemon import Daemon, Setup
from dispatcher.service.redis.connection import parse_url
from dispatcher.service.redis.embedded import Embedded, server_binary
from dispatcher.service.redis.keyspace import position
from tests.support import COMMAND, tiny_data


def tied_data(settings=None, **keys):
    """The tiny district with switching: `b-c` is a switch, and `tie` can join c to d."""
    data = tiny_data({"switching": True, **(settings or {})}, **keys)
    data["lines"][2]["switch"] = True
    tie = {"id": "tie", "from": "c", "to": "d", "length_m": 1000, "switch": True, "open": True}
    return data | {"lines": [*data["lines"], tie]}


def binary():
    return Path(os.environ.get("DISPATCHER_TEST_SERVER") or server_binary())


def server_in(folder, *options, program=None):
    return Embedded(Path(folder), Path(program or binary()), options)


def eventually(probe, seconds=30):
    """The first true value of `probe`. The wait is long, since no test here is about speed."""
    end, last = time.monotonic() + seconds, None
    while time.monotonic() < end:
        try:
            if last := probe():
                return last
        except (redis.ConnectionError, redis.TimeoutError, OSError) as error:
            last = error
        time.sleep(0.02)
    raise AssertionError(f"still {last!r} after {seconds} s")


@contextlib.contextmanager
def paused(process):
    process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        process.send_signal(signal.SIGCONT)


class Room:
    """One district's keys, as another program sees them."""

    def __init__(self, url, name="tiny", **options):
        self.url, self.name = url, name
        self.redis = redis.Redis.from_url(
            url,
            decode_responses=True,
            encoding_errors="replace",
            protocol=2,
            retry=Retry(NoBackoff(), 1),
            **options,
        )

    def key(self, name):
        return f"mer:{{{self.name}}}:{name}"

    def send(self, text, **fields):
        kind, *words = text.split()
        typed = dict(word.split("=", 1) for word in words)
        return self.redis.xadd(self.key("events"), {"type": kind, **typed, **fields})

    def tell(self, text, **fields):
        """Send an event, and wait until it has been consumed."""
        entry = position(self.send(text, **fields))
        # A page or a crew may send more in the meantime, so the cursor can pass the entry unseen.
        eventually(lambda: position(self.status.get("cursor", "0-0")) >= entry)

    def stream(self, name):
        return [fields for _, fields in self.redis.xrange(self.key(name))]

    def alerts(self, kind):
        return [alert["message"] for alert in self.stream("alerts") if alert["kind"] == kind]

    @property
    def commands(self):
        return [f"{c['mer']} {c['action']} {c['station']}" for c in self.stream("commands")]

    @property
    def steps(self):
        return [f"{step['action']} {step['line']}" for step in self.stream("switching")]

    @property
    def status(self):
        return self.redis.hgetall(self.key("status"))

    @property
    def state(self):
        return json.loads(self.redis.get(self.key("state")) or "null")

    @property
    def plan(self):
        return json.loads(self.redis.get(self.key("plan")) or "null")


def daemon_for(url, *districts, solver="highs", **setup):
    """The real daemon, on threads of this process. Use it in a `with` block."""
    jobs = [(DistrictIndex(d), make_options(d.settings, solver=solver)) for d in districts]
    return Daemon(jobs, Setup(parse_url(url), **{"workers": 1, **setup}))


class Process:
    """`dispatcher run` as a user starts it. Its output goes to files in `folder`."""

    def __init__(self, folder, *words, env=None, program=COMMAND):
        self._out, self._err = (Path(folder, f"{time.monotonic_ns()}.{n}") for n in ("out", "err"))
        with self._out.open("w") as out, self._err.open("w") as err:
            self.process = subprocess.Popen(
                [*program, "run", *map(str, words)],
                stdout=out,
                stderr=err,
                cwd=folder,
                env={**os.environ, **(env or {})},
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    @property
    def stdout(self):
        return self._out.read_text()

    @property
    def stderr(self):
        return self._err.read_text()

    @property
    def solvers(self):
        """The ids of the solver processes that it started and has not yet reaped."""
        ours = []
        for pid in (record["pid"] for record in self.logged("solver_started")):
            with contextlib.suppress(OSError):
                parent = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[1]
                ours += [pid] * (int(parent) == self.process.pid)
        return ours

    def logged(self, event):
        lines = (line for line in self.stderr.splitlines(keepends=True) if line.endswith("}\n"))
        return [record for record in map(json.loads, lines) if record["event"] == event]
