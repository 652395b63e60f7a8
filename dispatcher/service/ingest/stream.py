"""Reading the event stream into a controller. Each entry is taken once, and its outcome kept."""

import time
from datetime import datetime

from dispatcher.errors import InputError
from dispatcher.orders.controller import Controller
from dispatcher.service.ingest.entries import (
    check_size,
    dated,
    entry_time,
    holds_a_clearance,
    rejection,
)
from dispatcher.service.ingest.ids import Sent, seen_before
from dispatcher.service.ingest.ledger import Ledger
from dispatcher.service.observe.logs import logger
from dispatcher.service.redis.keyspace import Entry, Keyspace, Received, Write, position
from dispatcher.service.redis.writes import append
from dispatcher.state.repeats import is_repeat
from dispatcher.times import iso

_BATCH = 1_000
_BATCH_S = 0.5  # of work between commits, so that slow events cannot cost the lease
_AUDIT_S = 1.0
_BACKLOG_S = 30
REPEAT = "repeat"


class Intake:
    def __init__(self, keyspace: Keyspace, controller: Controller, ledger: Ledger) -> None:
        self._keyspace, self._controller, self._ledger = keyspace, controller, ledger
        self._log = logger(district=keyspace.district)
        self._unread: list[Received] = []
        self._audited = 0.0
        self._warned = False
        self._writes: list[Write] = []
        self._news_ends: str | None = None  # the stream's last entry when unplanned news was read
        self.behind = True  # more entries were waiting at the last read
        self.lag_s = 0.0
        self.rereading = False  # the state is being rebuilt from entries that were read before

    def wait(self, block_s: float) -> tuple[str | None, bool]:
        """Read on from the cursor. Returns what `Ledger.audit` finds."""
        keyspace, ledger, cursor = self._keyspace, self._ledger, self._ledger.cursor
        if block_s and not self.behind:
            keyspace.read("events", cursor, 1, block_s)
        due = time.monotonic() - self._audited > _AUDIT_S
        self._unread, self.behind, extent = keyspace.read_events(cursor, _BATCH, due)
        if extent is None:
            return None, False
        self._audited = time.monotonic()
        found = ledger.audit(*extent, len(self._unread))
        self.behind = ledger.cursor != cursor
        return found

    def waited_s(self, now: datetime) -> float:
        """How long the oldest entry that was just read has been in the stream."""
        oldest = entry_time(self._unread[0].entry[0], now) if self._unread else now
        return (now - oldest).total_seconds()

    def consume(self, now: datetime) -> list[Write]:
        """Apply what was read. Returns the writes that record it."""
        sent = [self._parse(received, now) for received in self._unread]
        seen = seen_before(
            self._keyspace, self._controller.district, [s for s in sent if isinstance(s, Sent)]
        )
        end = time.monotonic() + _BATCH_S
        for received, event in zip(self._unread, sent, strict=True):
            if time.monotonic() > end and received is not self._unread[0]:
                self.behind = True
                break
            reason = event if isinstance(event, str) else self._take(event, seen, now)
            if reason:
                self._reject(received.entry, reason, now)
            self._ledger.advance(received.entry[0])
        writes, self._writes, self._unread = self._writes, [], []
        self._measure_lag(now)
        return writes

    def amid_news(self, heard: bool) -> bool:
        """Whether entries that may have been sent along with some news are still unread.

        `heard` says that news has just been consumed. Only what was in the stream by then is
        waited for, so that a feed which never pauses cannot hold up planning.
        """
        if heard and self.behind and self._news_ends is None:
            self._news_ends = self._keyspace.extent()[1]
        ends = self._news_ends
        if ends and not (self.behind and position(self._ledger.cursor) < position(ends)):
            self._news_ends = None
        return self._news_ends is not None

    def _take(self, sent: Sent, seen: set[str | None], now: datetime) -> str | None:
        """Returns the reason for rejecting it, if there is one."""
        controller = self._controller
        try:
            event, doubt = dated(controller.district, controller.state, sent.event, sent.entered)
            repeat = is_repeat(controller.district, controller.state, event, sent.marks, seen)
            receipt = controller.receive(event, now, repeat, self.rereading)
        except Exception as error:
            return self._reason(error)
        if doubt and not receipt.unchanged:
            controller.alert(now, "doubt", "clearance", doubt)

        ledger, ms = self._ledger, position(sent.entry_id)[0]
        again = sent.marks is not None and sent.marks.content in seen
        ledger.applied += 1
        ledger.unchanged += bool(receipt.unchanged)
        ledger.duplicates += again and bool(receipt.unchanged)
        for mark in sent.marks.both if sent.marks else ():
            seen.add(mark)
            self._writes.append(("ZADD", "ids", ms, mark))
        # `exceptions` tells `export` what the entry alone cannot.
        if repeat or event.time == now or event is not sent.event:
            note = REPEAT if repeat else iso(event.time)
            self._writes.append(("ZADD", "exceptions", ms, f"{sent.entry_id} {note}"))
        if remark := receipt.remark or doubt:
            outcome = "unchanged" if receipt.unchanged else "applied"
            words = "entry", sent.entry_id, "type", event.type, "outcome", outcome
            self._writes.append(
                append("remarks", *words, "reason", remark.encode(errors="replace"))
            )
        return None

    def _measure_lag(self, now: datetime) -> None:
        self.lag_s = (now - entry_time(self._ledger.cursor, now)).total_seconds() * self.behind
        if self.lag_s > _BACKLOG_S and not self._warned:
            message = (
                f"Events are being read {self.lag_s:,.0f} s late; "
                "no plan is made until the backlog clears."
            )
            self._controller.alert(now, "backlog", "events", message)
        self._warned = self.behind and (self._warned or self.lag_s > _BACKLOG_S)

    def _parse(self, received: Received, now: datetime) -> Sent | str:
        try:
            check_size(received.fields, received.bytes)
            return Sent.of(received.entry, self._controller.district, now)
        except Exception as error:
            return self._reason(error)

    def _reason(self, error: Exception) -> str:
        """Even a fault of our own only sets the event aside, or it would wedge every restart."""
        if isinstance(error, InputError):
            return str(error)
        self._log.error("event_crashed", exc_info=error)
        return f"the dispatcher failed on this event: {error!r}"

    def _reject(self, entry: Entry, reason: str, now: datetime) -> None:
        self._ledger.rejected += 1
        if holds_a_clearance(entry):
            message = f"A clearance, or its lifting, was rejected and has no effect: {reason}."
            self._controller.alert(
                now, "doubt", "clearance", message.encode(errors="replace").decode()
            )
        self._writes.append(append("rejected", *rejection(entry, reason)))
        self._log.warning("event_rejected", entry=entry[0], reason=reason)
