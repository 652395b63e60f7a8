"""Looking up what became of entries that the daemon has read."""

from collections.abc import Sequence

from dispatcher.service.redis.keyspace import Keyspace, position, text_fields

Outcome = tuple[str, str]  # `applied`, `unchanged` or `rejected`; and the reason, if one was given
_CLOCK_STEP_MS = 5_000


def outcomes(keyspace: Keyspace, entries: Sequence[str]) -> dict[str, Outcome]:
    """`entries` are ids in `events`, oldest first."""
    found = dict.fromkeys(entries, ("applied", ""))
    since = f"{max(position(entries[0])[0] - _CLOCK_STEP_MS, 0)}-0"
    for stream in ("remarks", "rejected"):
        for _, words in keyspace.read_all(stream, since):
            fields = text_fields(words)
            if fields.get("entry") in found:
                outcome = fields["outcome"] if stream == "remarks" else "rejected"
                found[fields["entry"]] = outcome, fields.get("reason", "")
    return found
