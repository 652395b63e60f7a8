"""Shorthand for the daemon's tests."""

import json
import threading
import time
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor

from dispatcher.orders.replan import replan
from dispatcher.service.redis.keyspace import position
from tests.live import Process, daemon_for, eventually
from tests.support import at, tiny


class Threads:
    """Stands in for the solver processes, which take a second to start. `gate` holds solves up."""

    def __init__(self):
        self.requests, self.gate = [], threading.Event()
        self._executor = ThreadPoolExecutor(1)
        self.gate.set()

    def start(self):
        self.gate.set()

    def submit(self, district, request):
        self.requests.append(request)
        return self._executor.submit(lambda: self.gate.wait() and replan(district, request))

    def close(self):
        self.gate.set()
        self._executor.shutdown(cancel_futures=True)


def quick_daemon(url, *districts, **setup):
    daemon = daemon_for(url, *(districts or [tiny()]), **setup)
    daemon.pool = Threads()
    for context in daemon.contexts.values():
        context.pool = daemon.pool
    return daemon


def health(daemon):
    return daemon.contexts["tiny"].health


def wait_for_role(daemon, role):
    eventually(lambda: health(daemon).role == role)


def wait_for_commands(room, *commands):
    eventually(lambda: set(commands) <= set(room.commands))


def wait_for_alert(room, kind, words=""):
    return eventually(lambda: [message for message in room.alerts(kind) if words in message])


def wait_for_problem(daemon, words):
    eventually(lambda: words in (health(daemon).problem or ""))


def heartbeats(room, count=2):
    """Let the leader commit a few more times, before asserting that something did not happen."""
    goal = int(eventually(lambda: room.status)["revision"]) + count
    eventually(lambda: int(room.status["revision"]) >= goal)


def step(daemon, room, minutes, *events):
    """Set the stepped clock, add events at that instant, and wait until the daemon rests."""
    clock = daemon.setup.clock
    with clock.still:
        clock.time = at(minutes)
        last = ["0-0", *(room.send(text) for text in events)][-1]

    def rests():
        resting = health(daemon).resting
        return resting and resting[0] == clock.time and position(resting[1]) >= position(last)

    end = time.monotonic() + 30
    while not rests():
        assert time.monotonic() < end
        time.sleep(0.001)
    return health(daemon).resting


def gapless(room):
    numbers = [int(command["seq"]) for command in room.stream("commands")]
    return numbers == list(range(1, room.state["seq"] + 1))


def run(folder, file, url, *words, **env):
    return Process(folder, file, "--redis", url, "--solver", "highs", *words, env=env)


def fetch(url, token=None):
    """The status, and the body as JSON or else as text."""
    request = urllib.request.Request(
        url, headers={"Authorization": f"Bearer {token}"} if token else {}
    )
    try:
        response = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
            request, None, 10
        )
    except urllib.error.HTTPError as error:
        response = error
    with response:
        text = response.read().decode()
    return response.status, json.loads(text) if text.startswith("{") else text
