"""Bounding the streams. `events` is trimmed to a checkpoint, which is never past the cursor."""

import time
from collections.abc import Callable
from datetime import datetime

from pydantic import ValidationError

from dispatcher import limits
from dispatcher.service.ingest.ledger import Ledger
from dispatcher.service.recovery.checkpoint import Checkpoint, Retention
from dispatcher.service.redis.keyspace import Keyspace, Write, position
from dispatcher.service.redis.usage import INPUT, OUTPUT, Usage, measure
from dispatcher.state.model import State

_MEASURE_S = 0.5
_WARN_S = 60
_INPUT_SHARE = 0.6  # of the budget, for all of INPUT
_OUTPUT_SHARE = (1 - _INPUT_SHARE) / len(OUTPUT)  # for each of OUTPUT
_FEWEST_OUTPUT, _FEWEST_REJECTED = 100, 10  # the newest entries are left for people to read


def kept_checkpoint(keyspace: Keyspace, name: str) -> Checkpoint | None:
    """None if the key is absent or corrupt."""
    try:
        return Checkpoint.model_validate_json(keyspace.link.call("GET", keyspace.key(name)) or "")
    except ValidationError:
        return None


class Trimmer:
    def __init__(
        self,
        keyspace: Keyspace,
        retention: Retention,
        kept: Checkpoint | None,
        notify: Callable[[str, str], None],
    ) -> None:
        self._keyspace, self._retention, self._last, self._notify = (
            keyspace,
            retention,
            kept,
            notify,
        )
        self._measure_at = self._warn_at = 0.0

    def start_afresh(self, now: datetime, ledger: Ledger, state: State) -> list[Write]:
        """The stream no longer leads to `state`, so that becomes the snapshot."""
        self._last = _checkpoint(now, ledger, state)
        return [self._last.write("snapshot"), self._last.write("checkpoint")]

    def writes(self, now: datetime, ledger: Ledger, state: State) -> list[Write]:
        """Whatever trimming is due, by count, age or size. It goes after a commit's appends."""
        if self._last and position(self._last.cursor) > position(ledger.cursor):
            self._last = None
        last, usage, writes = self._last, self._usage(), []
        due = not last or last.is_old(now, ledger.consumed, self._retention)
        if usage:
            budget = usage.budget(self._retention.megabytes * 2**20)
            writes += self._output_trims(usage, budget * _OUTPUT_SHARE)
            size, share = sum(usage.sizes[name] for name in INPUT), budget * _INPUT_SHARE
            if last and size > share:
                due = True
                writes += _rejected_trims(last, ledger, share)
            elif last and not last.consumed and size > share / 2:
                due = True  # a checkpoint half-way, so that the first trim keeps the newer half
        if due and not ledger.rereading:  # until then, the state is ahead of the cursor
            self._last = _checkpoint(now, ledger, state)
            writes += last.trim_writes() if last and last.consumed else []
            writes.append(self._last.write("checkpoint"))
        return writes

    def _usage(self) -> Usage | None:
        """None if it is too soon to measure again."""
        keyspace, now = self._keyspace, time.monotonic()
        if keyspace.was_full and now >= self._warn_at:
            self._warn_at = now + _WARN_S
            self._notify(
                "redis",
                "Redis ran out of memory, so the oldest history is being trimmed to make room. "
                "Send again any event that it refused.",
            )
        if now < self._measure_at and not keyspace.was_full:
            return None
        self._measure_at = now + _MEASURE_S
        return measure(keyspace.link, keyspace.district)

    def _output_trims(self, usage: Usage, share: float) -> list[Write]:
        writes: list[Write] = []
        for name in OUTPUT:
            if usage.sizes[name] > share:
                length = self._keyspace.link.call("XLEN", self._keyspace.key(name))
                fitting = int(length * share / usage.sizes[name])
                writes.append(("XTRIM", name, "MAXLEN", max(fitting * 3 // 4, _FEWEST_OUTPUT)))
        return writes


def _rejected_trims(last: Checkpoint, ledger: Ledger, share: float) -> list[Write]:
    """`export` needs the rejection of every event that is kept, which is those after `last`."""
    needed = ledger.rejected - last.rejected
    if needed < 0:  # `status` was damaged, and its count began again
        return []
    fewest = min(_FEWEST_REJECTED, int(share / 2 / limits.EVENT_BYTES))
    return [("XTRIM", "rejected", "MAXLEN", max(needed, fewest))]


def _checkpoint(now: datetime, ledger: Ledger, state: State) -> Checkpoint:
    consumed, rejected = ledger.consumed, ledger.rejected
    return Checkpoint(
        time=now, cursor=ledger.cursor, consumed=consumed, rejected=rejected, state=state
    )
