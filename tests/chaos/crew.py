"""The daemons of a run, and what a run reports."""

from contextlib import ExitStack
from dataclasses import dataclass, field

import redis

import dispatcher
from dispatcher.service.redis.connection import parse_url
from dispatcher.service.redis.keys import key
from tests.chaos.audit import faults_found
from tests.live import Process, Room, eventually


@dataclass
class Outcome:
    figures: dict = field(default_factory=dict)
    faults: list = field(default_factory=list)

    def count(self, name, number=1):
        self.figures[name] = self.figures.get(name, 0) + number


class Crew(ExitStack):
    """One daemon for each of `urls`, all running the same districts. `url` reaches the server."""

    def __init__(self, folder, files, url, urls, *flags):
        super().__init__()
        self._folder, self._files, self._url, self._urls = folder, files, url, urls
        self._flags, self._rooms = ("--solver", "highs", *flags), {}
        self.daemons = [None] * len(urls)
        self._started = []

    def __enter__(self):
        for number in range(len(self._urls)):
            self.start(number)
        return self

    def start(self, number):
        words = (*self._files, "--redis", self._urls[number], *self._flags)
        self.daemons[number] = self.enter_context(Process(self._folder, *words))
        self._started.append(self.daemons[number])

    def room(self, name):
        host, port = parse_url(self._url).locate(key(name, "events"))
        if (port, name) not in self._rooms:
            self._rooms[port, name] = Room(f"redis://{host}:{port}", name)
        return self._rooms[port, name]

    def status(self, name):
        try:
            return self.room(name).status
        except redis.ResponseError as error:  # a cluster in the middle of a change
            raise redis.ConnectionError(str(error)) from error

    def leader(self, name):
        """The number of the daemon that made the last commit, if it is still running."""
        pid = self.status(name).get("leader", "::").split(":")[-2]
        return next((n for n, d in enumerate(self.daemons) if str(d.process.pid) == pid), None)

    def wait_until_ready(self):
        for daemon in self.daemons:
            eventually(lambda d=daemon: d.logged("leading") or d.logged("standing_by"), 60)

    def wait_for_progress(self, name):
        """Until a running daemon has consumed one more event."""
        before = eventually(lambda: self.status(name))["cursor"]
        eventually(
            lambda: self.status(name).get("cursor") != before and self.leader(name) is not None, 60
        )

    def audit(self, flows, outcome, lossless=True):
        """Let the daemons catch up with the flows, which have ended; stop them; check it all."""
        for name in flows:
            eventually(lambda name=name: self._caught_up(name), 60)
        for daemon in self.daemons:
            daemon.process.terminate()
        outcome.faults += [
            f"a daemon ended with code {code}"
            for daemon in self.daemons
            if (code := daemon.process.wait(30))
        ]
        for event in ("loop_failed", "planning_failed", "event_crashed"):
            outcome.faults += [str(line) for d in self._started for line in d.logged(event)]
        for file, (name, flow) in zip(self._files, flows.items(), strict=True):
            self._audit_one(dispatcher.load_district(file), self.room(name), flow, outcome)
        if lossless and (outcome.figures["acknowledged events lost"] or outcome.figures["losses"]):
            outcome.faults.append("data was lost, or was said to be")

    def _caught_up(self, name):
        room = self.room(name)
        last = room.redis.xrevrange(room.key("events"), count=1)[0][0]
        settled = room.redis.time()[0] - int(last.partition("-")[0]) / 1000 > 1.2  # the channel's
        return settled and room.status["cursor"] == last

    @staticmethod
    def _audit_one(district, room, flow, outcome):
        entries = dict(room.redis.xrange(room.key("events")))
        outcome.faults += [f"{district.name}: {fault}" for fault in faults_found(room, district)]
        outcome.count("events", len(entries))
        outcome.count("commands", len(room.commands))
        outcome.count("commands to serve", sum(" serve " in command for command in room.commands))
        taken = (f["type"] == "clearance" and "active" not in f for f in entries.values())
        outcome.count("clearances taken", sum(taken))
        outcome.count("acknowledged events lost", len(set(flow.acknowledged) - entries.keys()))
        outcome.count("losses", len(room.alerts("data_loss")))
        outcome.count("channel messages tried", flow.published)
        outcome.count("channel messages copied", sum("note" in f for f in entries.values()))
