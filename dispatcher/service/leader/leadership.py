"""One term as leader, from loading the state until the lease or the connection is lost.

Nothing outlives a term but what was committed. So after any error, the lost reply to a commit
among them, the next term reads what really happened and nothing is done twice.
"""

import time
from copy import copy
from dataclasses import asdict
from datetime import datetime, timedelta

from dispatcher.district.index import DistrictIndex
from dispatcher.orders.controller import Controller
from dispatcher.service.clock import CLOCK_SKEW_S
from dispatcher.service.context import DistrictContext
from dispatcher.service.ingest.stream import Intake
from dispatcher.service.leader.scheduler import Scheduler
from dispatcher.service.observe.reporting import Reporter
from dispatcher.service.recovery.restoring import recover
from dispatcher.service.recovery.retention import Trimmer, kept_checkpoint
from dispatcher.service.recovery.validation import stored_state
from dispatcher.service.redis.keyspace import Keyspace, Overtaken, Stored, Write, flatten
from dispatcher.service.redis.writes import batch_writes, fleet_writes, steps_writes
from dispatcher.state.grid.renaming import with_switches_noted
from dispatcher.state.model import State
from dispatcher.state.stored import carry_over
from dispatcher.times import iso

_HEARTBEAT_S = 0.5
_POLL_S = 0.01  # while a solve is out; a blocking read would not see it finish
_CURRENT_S = 1.0  # a backlog younger than this does not hold up planning
_MAY_ENERGISE = ("repair", "switch", "source")
_FORBIDDING = ("clearance", "tripped")
_PATIENCE = 3
_OVERTAKEN = (
    "a clearance or a trip may wait unread behind this approval; "
    "if the proposal is still open, approve it again"
)


def live_state(keyspace: Keyspace, district: DistrictIndex) -> State:
    return carry_over(district, stored_state(keyspace, keyspace.load())).state


class Leadership:
    def __init__(self, context: DistrictContext, keyspace: Keyspace) -> None:
        self._context, self._keyspace, self._stored = context, keyspace, keyspace.load()
        opening = recover(keyspace, self._stored, context.memory, context.district)
        self._ledger, self._controller = (
            opening.ledger,
            Controller(context.district, opening.state, context.options),
        )
        self._intake = Intake(keyspace, self._controller, self._ledger)
        self._scheduler = Scheduler(self._controller, context.pool)
        self._reporter = Reporter(context.health, self._ledger)
        kept = None if opening.rebuilt else kept_checkpoint(keyspace, "checkpoint")
        self._trimmer = Trimmer(keyspace, context.retention, kept, context.notify)
        self._saved: State | None = None
        self._committed = 0.0
        self._replicated = True
        self._overtaken = 0  # commits in a row that unread events have stopped
        self._last_now: datetime | None = None

        now, writes = context.clock.now(), [*opening.writes, *fleet_writes(opening.state)]
        for kind, message in opening.alerts:
            self._controller.alert(now, kind, context.name, message)
        for command in opening.void:
            self._controller.revoke(command, now)
        if opening.restored:
            writes += self._trimmer.start_afresh(now, self._ledger, opening.state)
        self._drop_sent_notices()
        self._commit(now, writes)

    def turn(self) -> None:
        """Wait briefly for events or a reply, act on them, and commit."""
        context, controller, intake, writes = self._context, self._controller, self._intake, []
        block_s = self._pause()
        with context.clock.still:
            (problem, replaced), now = intake.wait(block_s), context.clock.now()
        if problem:
            controller.alert(now, "data_loss", context.name, problem)
        if replaced:
            writes += self._trimmer.start_afresh(now, self._ledger, controller.state)
        self._unstamp_the_future(now)
        news, waited_s = controller.state.news, intake.waited_s(now)
        writes += intake.consume(now)
        if intake.approval:
            self._only_stand_down(now, writes)
            self._approve(now)
            writes = []
        if heard := controller.state.news != news:
            self._scheduler.heard_news()
            self._reporter.heard_news(waited_s)
        # What a backlog, or a part of a batch, would call for may not be wanted once all is read.
        if not (intake.amid_news(heard) or self._ledger.rereading) and intake.lag_s < _CURRENT_S:
            self._decide(now, writes)
        else:
            self._only_stand_down(now, writes)

        self._reporter.lag(intake.lag_s)
        context.health.failure = self._scheduler.failure
        idle = (
            controller.idle and not intake.behind and (wake := self._scheduler.wake_at(now)) > now
        )
        context.health.resting = (now, self._ledger.cursor, wake) if idle else None

    def close(self) -> None:
        self._scheduler.close()
        self._reporter.close()
        self._context.health.failure = self._context.health.resting = None

    def _decide(self, now: datetime, writes: list[Write]) -> None:
        """No new `serve` or `close` goes out past a report that may forbid it, however new."""
        mark, trimmer = self._controller.mark(), copy(self._trimmer)
        self._scheduler.step(now)
        state = self._controller.state
        commands = filter(None, (unit.command for unit in state.fleet.values()))
        serves = any(c.action == "serve" and c.seq > mark[0].seq for c in commands)
        closes = any(s.action == "close" and s.step > mark[0].step for s in state.steps.values())
        if not (serves or closes):
            self._commit(now, writes)
            return
        # A feed that never stops repeating its switches must not keep every island dark.
        faults = ("fault",) * self._context.district.settings.switching
        types = (_MAY_ENERGISE + faults) * (self._overtaken < _PATIENCE)
        try:
            self._commit(now, [self._unless_unread(*types), *writes])
            self._overtaken = 0
        except Overtaken:
            self._controller.rewind(mark)
            self._trimmer, self._overtaken = trimmer, self._overtaken + 1
            self._only_stand_down(now, writes)

    def _approve(self, now: datetime) -> None:
        """Nor does one that is approved. It has a commit to itself, so that it can be undone."""
        mark, trimmer, counts = self._controller.mark(), copy(self._trimmer), asdict(self._ledger)
        writes = self._intake.take_approval(now)
        try:
            self._commit(now, [self._unless_unread(), *writes])
        except Overtaken:
            self._controller.rewind(mark)
            self._trimmer = trimmer
            vars(self._ledger).update(counts)
            self._commit(now, self._intake.take_approval(now, _OVERTAKEN))

    def _unless_unread(self, *types: str) -> Write:
        return ("UNLESS", "events", self._ledger.cursor, *_FORBIDDING, *types)

    def _only_stand_down(self, now: datetime, writes: list[Write]) -> None:
        if not self._ledger.rereading:  # history that is read again is no reason to stop anyone
            self._scheduler.stand_down(now)
        self._commit(now, writes)

    def _drop_sent_notices(self) -> None:
        """A commit whose reply was lost may have carried them."""
        if self._context.notices.held():
            sent = {
                (a.get("time"), a.get("message")) for a in self._keyspace.latest("alerts", 1_000)
            }
            self._context.notices.drop(lambda alert: (iso(alert.time), alert.message) in sent)

    def _unstamp_the_future(self, now: datetime) -> None:
        went_back = self._last_now is None or now < self._last_now
        if went_back and self._controller.set_clock_back(now + timedelta(seconds=CLOCK_SKEW_S)):
            message = "The state is dated ahead of this clock; new events will overrule it."
            self._controller.alert(now, "clock", self._context.name, message)
        self._last_now = now

    def _pause(self) -> float:
        """Wait for whatever is nearest. Returns the time for which to block on the stream."""
        if self._intake.behind:
            return 0
        clock = self._context.clock
        seconds = min(clock.seconds_until(self._scheduler.wake_at(clock.now())), _HEARTBEAT_S / 2)
        if seconds > 0.15 and not self._scheduler.busy:  # Redis times a block out every 0.1 s
            return seconds - 0.1
        self._scheduler.wait(_POLL_S if self._scheduler.busy else min(max(seconds, 0.002), _POLL_S))
        return 0

    def _commit(self, now: datetime, writes: list[Write]) -> None:
        context, ledger, before = self._context, self._ledger, self._stored
        self._controller.keep_in_view(notices := context.notices.held())
        batch, state = self._controller.drain(), self._controller.state
        batch.alerts[:0] = notices
        writes = [*writes, *batch_writes(batch), *self._trimmer.writes(now, ledger, state)]
        if self._saved is None or state.steps != self._saved.steps:
            writes += steps_writes(state)
        text = before.state
        if state is not self._saved:
            text = with_switches_noted(context.district, state).model_dump_json().encode()
        if text != before.state:
            writes.append(("SET", "state", text))
        changed = writes or ledger.cursor != before.cursor
        if not changed and time.monotonic() - self._committed < _HEARTBEAT_S:
            return

        beat = {
            "seq": state.seq,
            "step": state.step,
            "heartbeat": iso(now),
            "leader": context.token,
        }
        beat["district"] = context.district.fingerprint
        words = flatten(asdict(ledger) | beat | {"revision": before.count("revision") + 1})
        orders = self._keyspace.commit(before, [*writes, ("HSET", "status", *words)])
        self._stored = Stored(text, dict(zip(words[::2], words[1::2], strict=True)))
        self._committed, self._saved = time.monotonic(), state
        context.notices.drop(notices.__contains__)
        context.memory.stored = self._stored
        for stream, entry in orders:
            context.memory.orders[stream].append(entry)
        self._reporter.committed(self._controller, batch, ledger, now)
        if context.replicas and changed:
            self._wait_for_replicas()

    def _wait_for_replicas(self) -> None:
        wanted = self._context.replicas
        have = self._keyspace.link.call("WAIT", wanted, 500 if self._replicated else 20)
        if have < wanted and self._replicated:
            self._context.notify(
                "replication",
                f"Only {have} of {wanted} replicas confirmed a commit; "
                "a failover now would lose data.",
            )
        self._replicated = have >= wanted
