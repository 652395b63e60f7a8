"""The promises about trips, judged by the order of the streams and by no state of the daemon's.

A bus is due to be suspect only where the streams leave no doubt of it, so the daemon may hold more.
"""

import heapq
import json
from copy import copy

from dispatcher.service.redis.keyspace import position
from tests.chaos.field import Field
from tests.chaos.flow import NAMES


def glimpse(room):
    """The cursor, and the suspicions that the leader held there."""
    both = room.redis.pipeline().get(room.key("state")).hget(room.key("status"), "cursor")
    text, cursor = both.execute()
    return cursor, json.loads(text)["suspects"]


class Trips:
    """What the streams say up to some entry."""

    def __init__(self):
        self.field, self.judged = Field(), 0
        self.due = {}  # line or MER: a bus that its trip has left suspect
        self.unreleased = set()
        self._serving = {}  # MER: its station, if no report since could explain a trip

    def hear(self, fields):
        kind, name = fields["type"], NAMES.get(fields.get("line"), fields.get("mer"))
        before = copy(self.field)
        self.field.hear(fields)
        if kind == "tripped":
            self.unreleased = self.unreleased | {name}
            if bus := self._fed_by(name, before):
                self.due, self.judged = self.due | {name: bus}, self.judged + 1
        elif kind == "release":
            self.unreleased = self.unreleased - {name}
            self.due = {other: bus for other, bus in self.due.items() if other != name}
        elif self.field.faults != before.faults or before.open - self.field.open:
            self.due, self._serving = {}, {}  # that may locate the fault, or liven the lines

    def ordered(self, command):
        station = command["station"] if command["action"] == "serve" else None
        self._serving = self._serving | {command["mer"]: station}

    def _fed_by(self, name, before):
        fed = self.field.joined_to("grid")
        if name not in NAMES:
            return None if self._serving.get(name) in fed else self._serving.get(name)
        dropped = (before.joined_to("grid") - fed).intersection(name.split("-"))
        return None if self.field.faults else next(iter(dropped), None)

    def livens(self, order):
        """Whether a `serve` or a `close` would liven a bus that is due to be suspect."""
        if order["action"] == "serve":
            lit = self.field.joined_to(order["station"])
        else:
            lit = self.field.joined_to("grid", NAMES[order["line"]]) - self.field.joined_to("grid")
        return not lit.isdisjoint(self.due.values())


def faults_in_trips(room, glimpses=()):
    """A sentence for each broken promise, and the number of trips that were held to them."""
    # Of one millisecond, the orders come first: a trip may have come just after one.
    streams = (room.redis.xrange(room.key(name)) for name in ("commands", "switching", "events"))
    trips, found, held = Trips(), [], [*glimpses, glimpse(room)]
    for entry_id, fields in heapq.merge(*streams, key=lambda entry: position(entry[0])[0]):
        if "type" in fields:
            trips.hear(fields)
            for suspects in (suspects for cursor, suspects in held if cursor == entry_id):
                found += (
                    f"at entry {entry_id}, {fault}" for fault in _differences(trips, suspects)
                )
            continue
        if fields["action"] in ("serve", "close") and trips.livens(fields):
            found.append(f"the {fields['action']} at {entry_id} goes onto suspect lines")
        if "seq" in fields:
            trips.ordered(fields)
    return found, trips.judged


def _differences(trips, suspects):
    for name, bus in trips.due.items():
        if not any(bus in each["buses"] for each in suspects):
            yield f"the suspicion of what {name} fed was lost"
    for each in suspects:
        name = NAMES.get(each["line"], each["mer"])
        if each["tripped"] and name not in trips.unreleased:
            yield f"what {name} fed is suspect, though it was released"
