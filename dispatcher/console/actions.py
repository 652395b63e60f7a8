"""What an operator can do from the console: send an event, or see what one would change."""

import threading
from concurrent.futures import Future
from dataclasses import replace

import segno

from dispatcher.console import sending
from dispatcher.console.chart import Json
from dispatcher.console.feed import Feed
from dispatcher.console.scene import plain
from dispatcher.console.timeline import Timeline, timeline
from dispatcher.errors import InputError, Refusal
from dispatcher.horizon.plan import Plan
from dispatcher.orders.controller import Controller
from dispatcher.orders.replan import Reply, Request
from dispatcher.reading.records import Record, validate
from dispatcher.reading.values import Flag, Name
from dispatcher.safety.warnings import KINDS
from dispatcher.service import crews
from dispatcher.service.daemon import Daemon
from dispatcher.service.ingest.outcomes import outcomes
from dispatcher.service.leader.leadership import live_state
from dispatcher.service.redis.keyspace import position
from dispatcher.state.events import Event
from dispatcher.state.fleet.controls import resolve_mer
from dispatcher.state.fold import supposing

_PREVIEW_S = 1.5  # for each of the two solves
_QUEUE_S = 25


class _LinkRequest(Record):
    mer: Name
    base: Name = ""  # the daemon's address, as a phone reaches it
    revoke: Flag = False


class Actions:
    def __init__(self, daemon: Daemon, feed: Feed) -> None:
        self._daemon, self._feed, self._district = daemon, feed, feed.district
        self._clock = daemon.setup.clock
        self._previewing = threading.Lock()

    def send(self, fields: object) -> Json:
        """Add an event to the stream. The daemon that leads judges it, like any other."""
        event = self._event(fields)
        if not event.by:
            raise InputError("say who is sending this, in 'by'")
        return {"entry": sending.add(self._feed, [event], event.time)[0]}

    def crew_link(self, fields: object) -> Json:
        """A new link with its QR code, which ends any earlier one; or with `revoke`, none."""
        asked = validate(_LinkRequest, fields)
        with self._feed.connected() as keyspace:
            if asked.revoke:
                revoked = crews.revoke_key(keyspace, asked.mer)
                self._feed.forget()
                return {"revoked": revoked}
            mer = resolve_mer(live_state(keyspace, self._district), asked.mer)
            key = crews.issue_key(keyspace, mer)
        self._feed.forget()
        link = crews.crew_link(asked.base, key)
        return {"link": link, "key": key, "qr": segno.make_qr(link).svg_data_uri(light="#fff")}

    def verdict(self, entry: str) -> Json:
        with self._feed.connected() as keyspace:
            if position(keyspace.load().cursor) < position(entry):
                return {"verdict": "waiting"}
            outcome, reason = outcomes(keyspace, [entry])[entry]
        self._feed.forget()
        if outcome == "rejected":
            return {"verdict": "rejected", "reason": reason}
        remark = {"changed": outcome == "applied", "reason": reason} if reason else {}
        return {"verdict": "applied", **remark}

    def preview(self, fields: object) -> Json:
        """The plan with and without an event, and what would wait for none. Nothing is written."""
        event, district, now = self._event(fields), self._district, self._clock.now()
        with self._feed.connected() as keyspace:
            state = live_state(keyspace, district)
        options = self._daemon.contexts[district.file.name].options
        options = replace(options, time_limit_s=min(options.time_limit_s, _PREVIEW_S))
        rehearsal = Controller(district, supposing(district, state, [event], now), options)
        rehearsal.stand_down(now)
        supposed, at_once = rehearsal.state, rehearsal.drain()
        if not self._previewing.acquire(blocking=False):
            raise Refusal("another what-if is being solved; try again in a moment")
        try:
            # As thorough solves they wait behind the district's first answers.
            before, after = (
                _awaited(
                    self._daemon.pool.submit(district, Request(s, now, options, thorough=True))
                )
                for s in (state, supposed)
            )
        finally:
            self._previewing.release()
        without = timeline(district, state, before.plan)
        supposing_it = timeline(district, supposed, after.plan)
        old, new = _destinations(before), _destinations(after)
        return {
            "before": _outcome(before.plan, without),
            "after": _outcome(after.plan, supposing_it),
            "changes": [
                {"mer": mer, "before": old.get(mer, []), "after": new.get(mer, [])}
                for mer in state.fleet
                if old.get(mer) != new.get(mer)
            ],
            "switching": {"before": _operations(before), "after": _operations(after)},
            "at_once": [plain(order) for order in (*at_once.steps, *at_once.commands)],
            "alerts": [plain(alert) for alert in at_once.alerts if alert.kind in KINDS],
            "timeline": plain(supposing_it),
        }

    def _event(self, fields: object) -> Event:
        now = self._clock.now()
        event = sending.checked(self._feed, fields, now)
        if event.time != now:
            raise InputError("an action counts from when it is sent, so it takes no 'time'")
        return event


def _awaited(solving: "Future[Reply]") -> Reply:
    try:
        return solving.result(_QUEUE_S)
    except TimeoutError:
        solving.cancel()
        raise Refusal("the solvers are busy with real plans; try again in a moment") from None


def _outcome(plan: Plan, drawn: Timeline) -> Json:
    dark_kwh = (sum(drawn.dark_kw) - sum(drawn.served_kw)) * drawn.span_min / 60
    return {"objective": plan.objective, "dark_kwh": dark_kwh}


def _destinations(reply: Reply) -> dict[str, list[str]]:
    return {
        route.mer: [leg.station for leg in route.legs if leg.action == "travel"]
        for route in reply.plan.routes
    }


def _operations(reply: Reply) -> list[str]:
    return [f"{move.action} {move.line}" for move in reply.plan.switching or ()]
