"""The addresses under `/v1`, but for the trackers'."""

from collections.abc import Mapping
from functools import partial

from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from dispatcher import limits
from dispatcher.console import sending
from dispatcher.console.chart import Json
from dispatcher.console.feed import Feed
from dispatcher.console.guard import Denied, Guard, Need
from dispatcher.console.requests import Handler, Rate, district_of, json_of, printable, route
from dispatcher.console.v1.description import description
from dispatcher.errors import InputError
from dispatcher.service.leader.leadership import live_state
from dispatcher.service.redis.keys import NUMBERED
from dispatcher.service.redis.keyspace import number, text_fields
from dispatcher.state.events import Event
from dispatcher.state.model import Command, Step

_PAGE = 1_000


class Api:
    def __init__(self, feeds: Mapping[str, Feed], guard: Guard) -> None:
        self._feeds, self._guard = feeds, guard
        self._requests = Rate(
            limits.HTTP_REQUESTS_PER_S, 2 * limits.HTTP_REQUESTS_PER_S, "requests"
        )
        self._events = Rate(limits.HTTP_EVENTS, 2 * limits.HTTP_EVENTS, "events")

    def routes(self) -> list[Route]:
        return [
            self._route("/v1/openapi.json", "nothing", lambda request: description()),
            self._route("/v1/districts", "read", lambda request: {"districts": [*self._feeds]}),
            self._route("/v1/events", "act", self._send),
            self._route("/v1/state", "read", self._state),
            self._route("/v1/plan", "read", self._plan),
            self._route("/v1/commands", "read", partial(self._orders, "commands", "commands")),
            self._route("/v1/steps", "read", partial(self._orders, "steps", "switching")),
        ]

    def _route(self, path: str, need: Need, handler: Handler) -> Route:
        async def admit(request: Request) -> None:
            self._guard.check(request.headers, need)
            if need != "nothing":  # so that no reader, and no stranger, uses up the senders' share
                self._requests.spend(need)
            if need == "act":
                request.state.fields = await json_of(request, limits.HTTP_BYTES)

        return route(path, ["POST" if need == "act" else "GET"], admit, handler)

    def _feed(self, request: Request) -> Feed:
        name = request.query_params.get("district")
        if name is None and len(self._feeds) > 1:
            raise InputError(f"add ?district= and one of {', '.join(self._feeds)}")
        return district_of(self._feeds, name or next(iter(self._feeds)))

    def _send(self, request: Request) -> Response:
        """A bad event does not hold back the good ones beside it."""
        feed, given = self._feed(request), request.state.fields
        listed, now = given if isinstance(given, list) else [given], feed.clock.now()
        if len(listed) > limits.HTTP_EVENTS:
            raise Denied(413, f"A request holds at most {limits.HTTP_EVENTS:,} events.")
        self._events.spend(None, len(listed))
        results: dict[int, Json] = {}
        events: dict[int, Event] = {}
        for place, fields in enumerate(listed):
            try:
                events[place] = sending.checked(feed, fields, now)
            except InputError as error:
                results[place] = {"outcome": "invalid", "reason": printable(str(error))}
        entries = sending.add(feed, list(events.values()), now) if events else []
        results |= zip(events, sending.awaited(feed, entries) if events else (), strict=True)
        found = {result["outcome"] for result in results.values()}
        status = 422 if found & {"invalid", "rejected"} else 202 if "queued" in found else 200
        return JSONResponse({"results": [results[place] for place in sorted(results)]}, status)

    def _state(self, request: Request) -> Json:
        feed = self._feed(request)
        with feed.connected() as keyspace:
            return live_state(keyspace, feed.district).model_dump(mode="json")

    def _plan(self, request: Request) -> Json:
        with self._feed(request).connected() as keyspace:
            plan: Json | None = keyspace.document("plan")
        if plan is None:
            raise Denied(404, "There is no plan yet.")
        return plan

    def _orders(self, name: str, stream: str, request: Request) -> Json:
        """Numbers have no gaps, so those after one are so many of the newest."""
        field, model = NUMBERED[stream], Command if stream == "commands" else Step
        if (after := number(request.query_params.get("after", "0"), -1)) < 0:
            raise InputError(f"after is the last {field} that you have, or 0")
        with self._feed(request).connected() as keyspace:
            last = number(next(iter(keyspace.latest(stream, 1)), {}).get(field))
            # Some more, in case any are added between the two readings.
            entries = keyspace.newest(stream, last - after + _PAGE) if last > after else []
        rows = (
            row for _, words in entries if number((row := text_fields(words)).get(field)) > after
        )
        orders = [model.model_validate(row) for row, _ in zip(rows, range(_PAGE), strict=False)]
        return {name: [o.model_dump(mode="json", exclude_none=True) for o in orders], "last": last}
