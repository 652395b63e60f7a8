"""The crew's page and the trackers' address. A key lets its holder speak for one MER only."""

from collections.abc import Mapping

from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route

from dispatcher import limits
from dispatcher.console import assets, sending
from dispatcher.console.chart import Json
from dispatcher.console.crew import osmand
from dispatcher.console.crew.trackers import Trackers, crew_event
from dispatcher.console.crew.view import crew_view
from dispatcher.console.feed import Feed
from dispatcher.console.guard import Denied, Guard
from dispatcher.console.requests import Rate, bearer, body_of, json_of, route
from dispatcher.errors import InputError
from dispatcher.orders.situation import Situation
from dispatcher.service.crews import holder_of
from dispatcher.service.observe.metrics import Metrics
from dispatcher.times import iso

_MAY_SAY: dict[str, set[str]] = {
    "ack": {"seq", "uid"},
    "decline": {"seq", "uid", "reason"},
    "position": {"station", "to", "eta", "eta_min", "lat", "lon", "energy_kwh"},
    "tripped": set(),
}


class Crews:
    def __init__(self, feeds: Mapping[str, Feed], guard: Guard, metrics: Metrics) -> None:
        self._feeds, self._guard, self._trackers = feeds, guard, Trackers(metrics)
        self._rate = Rate(limits.CREW_REQUESTS_PER_S, limits.CREW_BURST, "requests")

    def routes(self) -> list[Route]:
        return [
            route("/crew", ["GET"], self._admit, lambda request: HTMLResponse(assets.crew_page())),
            route("/crew/view", ["GET"], self._admit, self._view),
            route("/crew/events", ["POST"], self._admit_event, self._send),
            route("/v1/osmand", ["GET", "POST"], self._admit_report, self._track),
        ]

    async def _admit(self, request: Request) -> None:
        self._guard.check(request.headers, "nothing")

    async def _admit_event(self, request: Request) -> None:
        await self._admit(request)
        request.state.fields = await json_of(request, limits.EVENT_BYTES)

    async def _admit_report(self, request: Request) -> None:
        await self._admit(request)
        request.state.body = await body_of(request, limits.TRACKER_BYTES)

    def _holder(self, key: str) -> tuple[Feed, str]:
        """Asked of Redis each time, so that a revoked key fails at once on every daemon."""
        for feed in self._feeds.values() if key else ():
            with feed.connected() as keyspace:
                mer = holder_of(keyspace, key)
            if mer is not None:
                return feed, mer
        raise Denied(401, "This link is not valid, or has been revoked. Ask for a new one.")

    def _at_the_page(self, request: Request) -> tuple[Feed, str]:
        feed, mer = self._holder(bearer(request))
        self._rate.spend((feed.district.file.name, mer))
        return feed, mer

    def _view(self, request: Request) -> Json:
        feed, mer = self._at_the_page(request)
        state, plan, now, stale = feed.latest()
        if state is None:
            raise Denied(503, "The dispatcher cannot read its own state.")
        if mer not in state.fleet:
            raise Denied(
                410, f"{mer} is no longer in the fleet. Stand down, and call the control room."
            )
        view = crew_view(Situation(feed.district, state, now), plan, mer)
        return view | {"now": iso(now), "stale": [cause["kind"] for cause in stale]}

    def _send(self, request: Request) -> Json:
        (feed, mer), fields = self._at_the_page(request), request.state.fields
        if not isinstance(fields, dict):
            raise InputError("an event is one object")
        allowed = _MAY_SAY.get(kind) if isinstance(kind := fields.get("type"), str) else None
        if (
            allowed is None
            or fields.keys() - allowed - {"type", "mer"}
            or fields.get("mer", mer) != mer
        ):
            may = f"answer {mer}'s commands, report its position, and say that it has tripped"
            raise Denied(403, f"This key may only {may}.")
        now = feed.clock.now()
        entries = sending.add(feed, [crew_event(feed, mer, fields, now)], now)
        return sending.awaited(feed, entries)[0]

    def _track(self, request: Request) -> Response:
        body = request.state.body.decode("utf-8-sig", errors="replace")
        reports = osmand.reports_of(request.url.query, body)
        keys = {report.key for report in reports if report.key}
        if len(keys) > 1:
            raise InputError("a batch holds the reports of one tracker")
        self._trackers.pass_on(*self._holder(next(iter(keys), "")), reports)
        return Response()
