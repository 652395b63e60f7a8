"""`/healthz` and `/metrics`. Neither waits for Redis."""

from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from dispatcher.console.guard import Denied, Guard
from dispatcher.service.daemon import Daemon


def health_routes(daemon: Daemon, guard: Guard) -> list[Route]:
    async def healthz(request: Request) -> Response:
        health = {name: post.health for name, post in daemon.contexts.items()}
        districts = {name: {"role": v.role, "problem": v.problem} for name, v in health.items()}
        well = not any(district["problem"] for district in districts.values())
        return JSONResponse({"ok": well, "districts": districts}, 200 if well else 503)

    async def metrics(request: Request) -> Response:
        try:
            if not guard.knows(request.headers):  # a scraper with the token may use any name
                guard.check(request.headers, "read")
        except Denied as denied:
            return PlainTextResponse(str(denied), denied.status)
        return Response(generate_latest(daemon.metrics.registry), media_type=CONTENT_TYPE_LATEST)

    return [Route("/healthz", healthz), Route("/metrics", metrics)]
