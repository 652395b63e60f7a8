"""An operator who carries out steps and confirms stand-downs, and the promises about steps."""

import contextlib
import json

import redis

from tests.chaos.background import Background
from tests.live import Room


class Operator(Background):
    """`lines` gives, for each id that a line may have, the name by which it is reported."""

    def __init__(self, url, name, lines):
        self._room, self._lines = Room(url, name, socket_timeout=1), lines
        self._places = dict.fromkeys(map(self._room.key, ("switching", "commands")), "0-0")
        self.seen = {}  # entry id: step

    def _run(self):
        while not self._stop.wait(0.03):
            with contextlib.suppress(redis.RedisError):
                for stream, entries in self._room.redis.xread(self._places):
                    for entry_id, order in entries:
                        if "step" in order:
                            self.seen[entry_id] = order
                        self._answer(order)
                        self._places[stream] = entry_id

    def _answer(self, order):
        action = order["action"]
        if action in ("open", "close"):
            line = self._lines[order["line"]]
            self._room.send(f"switch line={line} open={json.dumps(action == 'open')}")
        elif action == "withdraw":
            self._room.send(f"ack step={order['step']}")
        elif action == "standby":
            self._room.send(f"ack seq={order['seq']}")


def faults_in_steps(room, seen=()):
    """A sentence for each broken promise. `seen` is what a reader was given along the way."""
    entries, state = dict(room.redis.xrange(room.key("switching"))), room.state
    steps = {int(step["step"]): step for step in entries.values()}
    if [int(step["step"]) for step in entries.values()] != list(range(1, state["step"] + 1)):
        yield "`step` has a gap or a repeat"
    if any(entries.get(entry_id) != seen[entry_id] for entry_id in seen):
        yield "a step that was read is no longer in the stream"
    withdrawn = [int(step["withdraws"]) for step in steps.values() if "withdraws" in step]
    outstanding = {line: step["step"] for line, step in state["steps"].items()}
    if len(withdrawn) != len(set(withdrawn)) or set(withdrawn) & set(outstanding.values()):
        yield "a step stood after it was withdrawn"
    for step in state["steps"].values():
        sent = steps.get(step["step"], {})
        if any(sent.get(field) != step[field] for field in ("time", "action", "reason")):
            yield f"step {step['step']} is outstanding, and is not in the stream"
    listed = room.redis.hgetall(room.key("steps"))
    if {line: json.loads(text)["step"] for line, text in listed.items()} != outstanding:
        yield "`steps` does not hold the outstanding steps"
