"""The last commit that a daemon made or saw, to restore if Redis comes back without it."""

from collections import deque
from dataclasses import dataclass, field

from dispatcher.service.redis.keyspace import START, Entry, Keyspace, Stored, position

KEPT_COMMANDS = 10_000


@dataclass
class Memory:
    stored: Stored = field(default_factory=lambda: Stored(None, {}))
    commands: deque[Entry] = field(default_factory=lambda: deque(maxlen=KEPT_COMMANDS))

    def knows_better(self, found: Stored, damaged: bool) -> bool:
        """Whether `found` is older than what is remembered, or is damaged and no newer."""
        if self.stored.state is None:
            return False
        ours, theirs = self.stored.progress, found.progress
        covered = all(a >= b for a, b in zip(ours, theirs, strict=True))
        return covered and (damaged or ours != theirs)

    def follow(self, keyspace: Keyspace, found: Stored) -> None:
        """Remember what is stored, and the commands that led to it."""
        if found.count("seq") < self.stored.count("seq"):  # another history has won
            self.commands.clear()
        if found.count("seq") != self.stored.count("seq"):
            after = self.commands[-1][0] if self.commands else START
            self.commands += keyspace.newest("commands", KEPT_COMMANDS, after)
        self.stored = found

    def commands_after(self, entry_id: str) -> list[Entry]:
        return [entry for entry in self.commands if position(entry[0]) > position(entry_id)]
