"""An operator who carries out steps and confirms stand-downs, and the promises about steps."""

import contextlib
import json
import random
import time

import redis

from tests.chaos.background import Background
from tests.chaos.field import Field
from tests.chaos.flow import NAMES
from tests.live import Room


class Operator(Background):
    """Some steps take it a while, so that they may be withdrawn before they are carried out."""

    def __init__(self, url, name, seed):
        self._room, self._rng = Room(url, name, socket_timeout=1), random.Random(seed)
        streams = ("events", "switching", "commands")
        self._places = dict.fromkeys(map(self._room.key, streams), "0-0")
        self._field, self._jobs = Field(), {}  # line: when to do it, and the step
        self._ready = set()  # the numbers of the steps that end an outage
        self.seen = {}  # entry id: step

    def _run(self):
        while not self._stop.wait(0.03):
            with contextlib.suppress(redis.RedisError):
                for stream, entries in self._room.redis.xread(self._places):
                    for entry_id, fields in entries:
                        self._read(entry_id, fields)
                        self._places[stream] = entry_id
                for line, (due, step) in list(self._jobs.items()):
                    if due <= time.monotonic():
                        self._carry_out(line, step)
                        del self._jobs[line]

    def _read(self, entry_id, fields):
        if "type" in fields:
            self._field.hear(fields)
        elif "step" in fields:
            self.seen[entry_id], line = fields, NAMES[fields["line"]]
            self._ready.update([fields["step"]] * ("ends_outage" in fields))
            if "withdraws" in fields:
                self._jobs.pop(line, None)
                self._settle(line, fields)
            else:
                self._jobs[line] = time.monotonic() + self._rng.choice([0, 0, 0, 1]), fields
        elif fields["action"] == "standby":
            self._room.send(f"ack seq={fields['seq']}")

    def _carry_out(self, line, step):
        if step["action"] == "attend":
            self._room.send(f"ack step={step['step']} there=true")
        elif "ends_outage" in step:
            self._room.send(f"repair line={line}")
        else:
            self._room.send(f"switch line={line} open={json.dumps(step['action'] == 'open')}")

    def _settle(self, line, withdrawal):
        self._room.send(f"ack step={withdrawal['step']}")
        if withdrawal["withdraws"] not in self._ready:
            self._room.send(f"switch line={line} open={json.dumps(line in self._field.open)}")
        elif line in self._field.faults:
            self._room.send(f"fault line={line}")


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
