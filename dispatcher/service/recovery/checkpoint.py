"""How much history is kept, and the checkpoint that stands for the events that are not."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from pydantic import Field

from dispatcher.service.redis.keyspace import Write, position
from dispatcher.state.model import Frozen, State
from dispatcher.times import iso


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
