"""Reading the event stream into a controller. Each entry is taken once, and its outcome kept."""

import contextlib
import time
from datetime import datetime

from dispatcher.errors import InputError, Refusal
from dispatcher.orders.controller import Controller
from dispatcher.service.ingest.entries import (
    check_size,
    dated,
    doubts_of_rejection,
    entry_time,
    overruled,
    rejection,
    retaken,
)
from dispatcher.service.ingest.ids import Sent, seen_before
from dispatcher.service.ingest.ledger import Ledger
from dispatcher.service.observe.logs import logger
from dispatcher.service.recovery.switching import is_retraced
from dispatcher.service.redis.keyspace import Entry, Keyspace, Received, Write, position
from dispatcher.service.redis.writes import append
from dispatcher.state.events import Answer, Approve, Clearance, Event, Position, Tripped
from dispatcher.state.fold import apply
from dispatcher.state.receipts import Receipt
from dispatcher.state.repeats import Repeats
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
        self.approval: tuple[Entry, Sent] | None = None  # before which the last batch ended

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
        """Apply what was read. Returns the writes that record it.

        It stops before the approval of a `serve` or a `close`, which is left to `take_approval`.
        """
        sent = [self._parse(received, now) for received in self._unread]
        seen = self._seen_before([each for each in sent if isinstance(each, Sent)])
        end, self.approval = time.monotonic() + _BATCH_S, None
        for received, event in zip(self._unread, sent, strict=True):
            if time.monotonic() > end and received is not self._unread[0]:
                self.behind = True
                break
            if isinstance(event, Sent) and self._energises(event.event):
                self.approval = received.entry, event
                self.behind |= received is not self._unread[-1]
                break
            reason = event if isinstance(event, str) else self._take(event, seen, now)
            if reason:
                self._reject(received.entry, reason, now)
            self._ledger.advance(received.entry[0])
        writes, self._writes, self._unread = self._writes, [], []
        self._measure_lag(now)
        return writes

    def take_approval(self, now: datetime, refusal: str | None = None) -> list[Write]:
        """Apply the `approval`, or else reject it with this reason."""
        assert self.approval
        entry, sent = self.approval
        if reason := refusal or self._take(sent, self._seen_before([sent]), now):
            self._reject(entry, reason, now)
        self._ledger.advance(entry[0])
        writes, self._writes = self._writes, []
        return writes

    def _energises(self, event: Event) -> bool:
        if not isinstance(event, Approve):
            return False
        state = self._controller.state
        proposals = *state.step_proposals.values(), *(u.proposal for u in state.fleet.values())
        return any(
            each and each.proposal == event.proposal and each.action in ("serve", "close")
            for each in proposals
        )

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

    def _seen_before(self, batch: list[Sent]) -> Repeats:
        return seen_before(self._keyspace, self._controller.district, self._controller.state, batch)

    def _take(self, sent: Sent, seen: Repeats, now: datetime) -> str | None:
        """Returns the reason for rejecting it, if there is one."""
        reread, reason = self._ledger.was_read(sent.entry_id), None
        try:
            if reread and is_retraced(self._controller.district, sent.event):
                self._recount(sent, seen)
            else:
                self._apply(sent, seen, now, reread)
        except Exception as error:
            reason = self._reason(error)
        added, seen.added = seen.added, []
        # A rebuild refuses crews' reports for lack of the old commands, and asks for them again.
        if not (reason and reread and isinstance(sent.event, Answer | Position)):
            self._writes += [("ZADD", "ids", position(sent.entry_id)[0], mark) for mark in added]
        return reason

    def _apply(self, sent: Sent, seen: Repeats, now: datetime, reread: bool) -> None:
        """Raises `InputError`, having changed nothing, for an event that is turned down."""
        controller, again = self._controller, seen.knows(sent.marks)
        district, before = controller.district, controller.state
        event, doubt = dated(district, before, sent.event, sent.entered)
        with seen.judging(district, before, event, sent.marks) as repeat:
            receipt = controller.receive(event, now, repeat, reread)
        if isinstance(event, Tripped) and receipt.unchanged and not repeat:
            doubt = overruled(district, controller.state, event)
        elif receipt.unchanged:
            doubt = None
        elif isinstance(event, Clearance) and again and sent.marks and not sent.marks.timed:
            stands_again = controller.state.clearances != before.clearances
            doubt = retaken(event) if stands_again and not reread else None
        if doubt:
            controller.alert(now, "doubt", event.type, doubt)

        # `exceptions` tells `export` what the entry alone cannot.
        if repeat or event.time == now or event is not sent.event:
            note = f"{sent.entry_id} {REPEAT if repeat else iso(event.time)}"
            self._writes.append(("ZADD", "exceptions", position(sent.entry_id)[0], note))
        self._count(sent, receipt, again, receipt.remark or doubt)

    def _count(self, sent: Sent, receipt: Receipt, again: bool, remark: str | None) -> None:
        self._ledger.applied += 1
        self._ledger.unchanged += bool(receipt.unchanged)
        self._ledger.duplicates += again and bool(receipt.unchanged)
        if remark:
            outcome = "unchanged" if receipt.unchanged else "applied"
            words = "entry", sent.entry_id, "type", sent.event.type, "outcome", outcome
            self._writes.append(
                append("remarks", *words, "reason", remark.encode(errors="replace"))
            )

    def _recount(self, sent: Sent, seen: Repeats) -> None:
        """The state has this event already, and all that followed it, so it is only counted.

        Raises `InputError` if it names something that the district does not have.
        """
        with contextlib.suppress(Refusal):  # that depends on the state, which has moved on
            apply(self._controller.district, self._controller.state, sent.event)
        seen.add(sent.marks.both if sent.marks else ())
        self._ledger.applied += 1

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
        for doubt in doubts_of_rejection(entry, reason):
            self._controller.alert(now, "doubt", doubt.subject, doubt.message)
        self._writes.append(append("rejected", *rejection(entry, reason)))
        self._log.warning("event_rejected", entry=entry[0], reason=reason)
