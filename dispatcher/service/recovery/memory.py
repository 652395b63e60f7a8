"""The last commit that a daemon made or saw, to restore if Redis comes back without it."""

from collections import deque
from dataclasses import dataclass, field

from dispatcher.service.redis.keys import NUMBERED
from dispatcher.service.redis.keyspace import START, Entry, Keyspace, Stored, position

KEPT_ORDERS = 10_000  # of each stream


@dataclass
class Memory:
    stored: Stored = field(default_factory=lambda: Stored(None, {}))
    orders: dict[str, deque[Entry]] = field(
        default_factory=lambda: {stream: deque(maxlen=KEPT_ORDERS) for stream in NUMBERED}
    )

    def knows_better(self, found: Stored, damaged: bool) -> bool:
        """Whether `found` is older than what is remembered, or is damaged and no newer."""
        if self.stored.state is None:
            return False
        ours, theirs = self.stored.progress, found.progress
        covered = all(a >= b for a, b in zip(ours, theirs, strict=True))
        return covered and (damaged or ours != theirs)

    def follow(self, keyspace: Keyspace, found: Stored) -> None:
        """Remember what is stored, and the commands and steps that led to it."""
        for stream, counter in NUMBERED.items():
            kept = self.orders[stream]
            if found.count(counter) < self.stored.count(counter):  # another history has won
                kept.clear()
            if found.count(counter) != self.stored.count(counter):
                kept += keyspace.newest(stream, KEPT_ORDERS, kept[-1][0] if kept else START)
        self.stored = found

    def after(self, stream: str, entry_id: str) -> list[Entry]:
        return [entry for entry in self.orders[stream] if position(entry[0]) > position(entry_id)]
