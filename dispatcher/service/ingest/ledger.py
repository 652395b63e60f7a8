"""Where the daemon is in the event stream, and noticing when entries have gone from it."""

from dataclasses import dataclass

from dispatcher.service.redis.keyspace import START, Stored, is_entry_id, number, position

UNKNOWN = -1


@dataclass
class Ledger:
    """The counts in `status`. `applied` and `rejected` sum to all the entries consumed."""

    cursor: str = START
    applied: int = 0
    rejected: int = 0
    duplicates: int = 0  # of those unchanged: repeats
    offset: int = 0  # entries that the stream has had up to the cursor
    unchanged: int = 0  # of those applied: the ones that changed nothing
    reread: str = START  # after a rebuild: the last entry that had been read before it

    @classmethod
    def of(cls, stored: Stored) -> "Ledger":
        applied, rejected, duplicates = map(stored.count, ("applied", "rejected", "duplicates"))
        offset = number(stored.status.get("offset"), UNKNOWN)
        unchanged = number(stored.status.get("unchanged"), duplicates)
        reread = stored.status["reread"] if is_entry_id(stored.status.get("reread")) else START
        return cls(stored.cursor, applied, rejected, duplicates, offset, unchanged, reread)

    @property
    def consumed(self) -> int:
        return self.applied + self.rejected

    def was_read(self, entry_id: str) -> bool:
        """Whether an entry is history that a rebuild reads for the second time."""
        return position(entry_id) <= position(self.reread)

    @property
    def rereading(self) -> bool:
        return position(self.cursor) < position(self.reread)

    def advance(self, entry_id: str) -> None:
        self.cursor = entry_id
        self.offset += self.offset != UNKNOWN

    def audit(self, added: int, last: str, unread: int) -> tuple[str | None, bool]:
        """Square the count with the stream's own. Returns what is amiss, and if it is a new stream.

        The stream has had `added` entries up to the id `last`, and holds `unread` past the cursor.
        """
        if position(last) < position(self.cursor):
            self.cursor, self.offset, self.reread = START, UNKNOWN, START
            return "The event stream was deleted or replaced; reading it from its start.", True
        if not unread:  # the last entry of the history may have been deleted
            self.reread = min(self.reread, self.cursor, key=position)
        missing, known = added - unread - self.offset, self.offset != UNKNOWN
        self.offset = added - unread
        if not (known and missing):
            return None, False
        if missing < 0:
            return "The event stream was deleted and begun again; unread events may be lost.", True
        lost = f"{missing:,} events were trimmed or deleted before they were read; send them again."
        return lost, False
