"""The Redis commands that save and send a batch."""

import json
from dataclasses import dataclass
from datetime import datetime, timedelta

from pydantic import Field

from dispatcher.orders.alerts import Alert
from dispatcher.orders.controller import Batch
from dispatcher.service.redis.keyspace import Write, flatten, position
from dispatcher.state.model import Frozen, State
from dispatcher.times import iso

KEPT_OUTPUT = 100_000  # entries in each of `commands`, `proposals`, `alerts` and `rejected`


def append(stream: str, *words: object) -> Write:
    return ("XADD", stream, "MAXLEN", "~", KEPT_OUTPUT, "*", *words)


def _send(stream: str, record: Frozen) -> list[Write]:
    fields = record.model_dump(mode="json", exclude_none=True)
    return [append(stream, *flatten(fields)), ("PUBLISH", stream, json.dumps(fields))]


def alert_writes(alert: Alert) -> list[Write]:
    return _send("alerts", alert)


def batch_writes(batch: Batch) -> list[Write]:
    writes: list[Write] = [("SET", "plan", batch.plan.to_json())] if batch.plan else []
    for command in batch.commands:
        writes += _send("commands", command)
        writes.append(("HSET", "fleet", command.mer, command.model_dump_json(exclude_none=True)))
    for proposal in batch.proposals:
        writes += _send("proposals", proposal)
    for alert in batch.alerts:
        writes += alert_writes(alert)
    return writes


def fleet_writes(state: State) -> list[Write]:
    """Write `fleet` afresh. Of a MER that has left the district, it keeps only a stand-down."""
    commands = filter(None, (*state.removed.values(), *(u.command for u in state.fleet.values())))
    return [
        ("DEL", "fleet"),
        *(("HSET", "fleet", c.mer, c.model_dump_json(exclude_none=True)) for c in commands),
    ]


@dataclass(frozen=True)
class Retention:
    """`events` keeps at least this much, and at most twice as much, of what has been read.

    `megabytes` bounds all of a district's streams together, and overrules the other two.
    """

    events: int = 500_000
    days: float = 30
    megabytes: int = 512


class Checkpoint(Frozen):
    """The state after the event at `cursor`."""

    time: datetime
    cursor: str = Field(pattern=r"^[0-9]+-[0-9]+$")
    consumed: int
    rejected: int = 0  # of those consumed
    state: State

    def write(self, name: str) -> Write:
        return ("SET", name, self.model_dump_json())

    def is_old(self, now: datetime, consumed: int, retention: Retention) -> bool:
        aged = abs(now - self.time) >= timedelta(days=retention.days) and consumed > self.consumed
        return aged or consumed - self.consumed >= retention.events

    def trim_writes(self) -> list[Write]:
        """Make this the snapshot, and drop the events that it stands for."""
        ms, count = position(self.cursor)
        return [
            self.write("snapshot"),
            ("XTRIM", "events", "MINID", f"{ms}-{count + 1}"),
            *(("ZREMRANGEBYSCORE", name, "-inf", f"({ms}") for name in ("ids", "exceptions")),
        ]

    def as_event(self) -> dict[str, object]:
        return {
            "type": "snapshot",
            "time": iso(self.time),
            "state": self.state.model_dump(mode="json"),
        }
