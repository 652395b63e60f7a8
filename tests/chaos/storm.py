"""Two daemons and one server, through a seeded series of kills, pauses and cut connections."""

import contextlib
import os
import random
import signal
import time

from tests.chaos import suspects
from tests.chaos.clearances import glimpse, lost_clearances
from tests.chaos.crew import Crew, Outcome
from tests.chaos.flow import Flow, district_file
from tests.chaos.operator import Operator, faults_in_steps
from tests.chaos.wire import Wire
from tests.live import eventually, paused, server_in

NAME = "storm"
SHARES = {
    "kill_leader": 4,
    "kill_standby": 2,
    "kill_solver": 5,
    "kill_redis": 5,
    "depose_leader": 2,
    "pause_leader": 3,
    "pause_redis": 3,
    "cut": 8,
    "lose_reply": 8,
    "edit_district": 2,
}
EACH_ONCE = list(SHARES)


def seeded_faults(count, seed):
    deck = [name for name, share in SHARES.items() for _ in range(share)]
    faults = (deck * (count // len(deck) + 1))[: max(count, len(deck))]
    random.Random(seed).shuffle(faults)
    return faults[:count]


class Faults:
    def __init__(self, folder, server, crew, wires, seed, switching):
        self._folder, self._edits, self._switching = folder, 0, switching
        self._server, self._crew, self._wires, self._rng = server, crew, wires, random.Random(seed)
        self._leader, self.takeovers = 0, []

    def strike(self, name):
        time.sleep(self._rng.uniform(0, 0.2))
        self._leader = self._crew.leader(NAME)
        getattr(self, name)()
        self._crew.wait_for_progress(NAME)

    def _replace(self, number):
        self._crew.daemons[number].__exit__()
        self._crew.start(number)

    def _time_takeover(self, unless):
        began = time.monotonic()
        eventually(lambda: self._crew.leader(NAME) not in (None, unless), 60)
        self.takeovers.append(time.monotonic() - began)

    def kill_leader(self):
        self._crew.wait_until_ready()
        self._replace(self._leader)
        self._time_takeover(unless=None)

    def kill_standby(self):
        self._replace(1 - self._leader)

    def edit_district(self):
        """Rename every line, or take a MER out or put it back. The daemons' files then differ."""
        self._edits += 1
        renamed, extra_mer = self._edits % 4 in (1, 2), self._edits % 4 in (0, 1)
        district_file(self._folder, NAME, renamed, extra_mer, self._switching)
        self.kill_standby()
        self.kill_leader()

    def undo_edits(self):
        district_file(self._folder, NAME, switching=self._switching)
        self._leader = self._crew.leader(NAME)
        self.kill_standby()
        self.kill_leader()

    def kill_solver(self):
        daemon = self._crew.daemons[self._leader]
        for pid in daemon.solvers:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)

    def kill_redis(self):
        self._server.process.kill()
        self._server.process.wait()
        time.sleep(self._rng.uniform(0, 0.3))
        self._server.start()

    def depose_leader(self):
        self._crew.wait_until_ready()
        with paused(self._crew.daemons[self._leader].process):
            self._time_takeover(unless=self._leader)

    def pause_leader(self):
        with paused(self._crew.daemons[self._leader].process):
            time.sleep(self._rng.uniform(0.05, 1))

    def pause_redis(self):
        with paused(self._server.process):
            time.sleep(self._rng.choice([0.1, 0.3, 0.6, 3.2]))

    def cut(self):
        for wire in self._rng.choice([self._wires, [self._wires[self._leader]]]):
            wire.cut()

    def lose_reply(self):
        """To a commit that holds a command or a step, or else to a copy from the channel."""
        before = sum(wire.replies_lost for wire in self._wires)
        steps = [b"PUBLISH\r\n$21\r\nmer:{storm}:switching"] * 4 * self._switching
        commands = [b"PUBLISH\r\n$20\r\nmer:{storm}:commands"] * 3
        words = self._rng.choice([*commands, b":copied:", *steps])
        for wire in self._wires:
            wire.lose_reply_to(words)
        eventually(lambda: sum(wire.replies_lost for wire in self._wires) > before, 60)
        for wire in self._wires:
            wire.lose_reply_to(None)


def _audit_switching(room, glimpses, outcome):
    steps, (faults, judged) = room.stream("switching"), suspects.faults_in_trips(room, glimpses)
    outcome.faults += faults + ["there is no step"] * (not steps)
    outcome.faults += ["no trip left lines suspect"] * (not judged)
    outcome.count("steps", len(steps))
    for action in ("attend", "withdraw"):
        outcome.count(f"steps to {action}", sum(step["action"] == action for step in steps))
    outcome.count("steps that end an outage", sum("ends_outage" in step for step in steps))
    outcome.count("trips that left lines suspect", judged)
    outcome.count("faults after which lines were suspect", sum(bool(held) for _, held in glimpses))


def run_storm(folder, names, seed, switching=False):
    outcome, files, glimpses = Outcome(), [district_file(folder, NAME, switching=switching)], []
    with (
        server_in(folder / "server") as server,
        Wire(server.port) as first,
        Wire(server.port) as second,
        Crew(folder, files, server.url, [first.url, second.url]) as crew,
    ):
        crew.wait_until_ready()
        faults = Faults(folder, server, crew, [first, second], seed, switching)
        operator = Operator(server.url, NAME, seed)
        suspicions = []
        with (
            Flow(server.url, NAME, seed, switching) as flow,
            operator if switching else contextlib.nullcontext(),
        ):
            crew.wait_for_progress(NAME)
            for name in names:
                faults.strike(name)
                outcome.count(name.replace("_", " "))
                glimpses.append(eventually(lambda: glimpse(crew.room(NAME))))
                suspicions.append(eventually(lambda: suspects.glimpse(crew.room(NAME))))
            faults.undo_edits()
        crew.wait_until_ready()
        crew.audit({NAME: flow}, outcome)
        outcome.faults += lost_clearances(crew.room(NAME), glimpses)
        outcome.faults += faults_in_steps(crew.room(NAME), operator.seen)
        if switching:
            _audit_switching(crew.room(NAME), suspicions, outcome)
    if times := sorted(faults.takeovers):
        outcome.figures["takeover, median s"] = round(times[len(times) // 2], 1)
        outcome.figures["takeover, longest s"] = round(times[-1], 1)
    return outcome
