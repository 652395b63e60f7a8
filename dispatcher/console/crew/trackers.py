"""Passing on what a tracker reports: its calls for help first, and then its fixes.

A tracker sends a report again and again, ahead of all later ones, until it is answered with 2xx.
So no report is refused for what it holds. A fix that cannot be used is counted instead.
"""

import contextlib
from collections.abc import Sequence
from datetime import datetime

from dispatcher import limits
from dispatcher.console import sending
from dispatcher.console.chart import Json
from dispatcher.console.crew.osmand import Report
from dispatcher.console.feed import Feed
from dispatcher.console.guard import Denied
from dispatcher.console.requests import Rate
from dispatcher.errors import InputError
from dispatcher.service.ingest.entries import sendable
from dispatcher.service.observe.metrics import Metrics
from dispatcher.state.events import Event
from dispatcher.times import clock_face


class Trackers:
    def __init__(self, metrics: Metrics) -> None:
        self._passed_over = metrics.fixes_passed_over
        self._rate = Rate(limits.CREW_REQUESTS_PER_S, limits.CREW_BURST, "reports")

    def pass_on(self, feed: Feed, mer: str, reports: Sequence[Report]) -> None:
        """It does not wait for the daemon, whose verdict the tracker could do nothing about."""
        name, now = feed.district.file.name, feed.clock.now()
        calls = [report for report in reports if report.sos]
        if calls:
            self._rate.spend((name, mer, "sos"))  # a bucket of its own, which fixes cannot empty
            sending.add(feed, [_sos(feed, mer, calls[-1], now)], now)
        fixes = _positions(feed, mer, reports, now)[-limits.CREW_BURST :]
        try:
            self._rate.spend((name, mer, "fixes"), max(len(fixes), 1))
        except Denied:
            if not calls:
                raise
            fixes = []  # a refusal would make the tracker send its SOS again
        if fixes:
            sending.add(feed, fixes, now)
        self._passed_over.labels(name).inc(len(reports) - len(fixes))


def crew_event(feed: Feed, mer: str, fields: Json, now: datetime) -> Event:
    return sending.checked(feed, fields | {"mer": mer, "by": f"crew of {mer}"}, now)


def _sos(feed: Feed, mer: str, report: Report, now: datetime) -> Event:
    """It counts from now, so that no fault of the tracker's clock can have it rejected."""
    fields = {"type": "sos", **(report.fix or {})}
    if pressed := fields.pop("time", None):
        with contextlib.suppress(OverflowError, ValueError):
            fields["note"] = f"Its tracker dates it {clock_face(pressed, feed.district.zone, now)}."
    return crew_event(feed, mer, fields, now)


def _positions(feed: Feed, mer: str, reports: Sequence[Report], now: datetime) -> list[Event]:
    """The usable fixes, oldest first."""
    found = []
    for fix in filter(None, (report.fix for report in reports)):
        with contextlib.suppress(InputError):
            found.append(sendable(crew_event(feed, mer, {"type": "position", **fix}, now), now))
    return sorted(found, key=lambda event: event.time)
