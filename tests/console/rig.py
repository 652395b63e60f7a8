"""A real server, daemon and console, on a clock that stands still until a test sets it."""

import http.client
import json
from urllib.parse import urlsplit

from dispatcher.console.server import serving
from dispatcher.service.clock import SteppedClock
from tests.live import Room, daemon_for, eventually, server_in
from tests.support import START, mer, tiny

TOKEN = "a-token-for-the-tests"
MARKUP = "</script><img src=x onerror=alert(1)><!--$a$"


def marked_up():
    """A MER, a line and a bus, each named in markup."""
    return tiny(
        name="markup",
        buses=[{"id": "grid", "source": True}, {"id": MARKUP, "load_kw": 50}],
        lines=[{"id": MARKUP, "from": "grid", "to": MARKUP, "length_m": 1000}],
        fleet=[mer(MARKUP)],
    )


class Rig:
    def __init__(self, stack, folder, districts=None):
        self.server = stack.enter_context(server_in(folder))
        if districts is None:
            districts = [tiny(name=name) for name in ("quiet", "events", "crew", "what-if", "http")]
            districts += [tiny({"mode": "advisory"}, name="advisory"), marked_up()]
        clock = SteppedClock(START)
        clock.seconds_until = lambda time: 0.1  # it seldom moves, and needs no close watch
        self.daemon = stack.enter_context(daemon_for(self.server.url, *districts, clock=clock))
        self.url = stack.enter_context(serving(self.daemon, "127.0.0.1:0", TOKEN, ["mer.example"]))

    def room(self, name):
        room = Room(self.server.url, name)
        eventually(lambda: room.plan)
        return room

    def open(self, page, name):
        room = self.room(name)
        page.goto(f"{self.url}/?district={name}#token={TOKEN}")
        page.wait_for_selector("#fleet li")
        return room


def ask(url, path, event=None, token=None, **headers):
    """The status, the body (parsed, if it is JSON) and the headers of one request."""
    sent = {"Content-Type": "application/json"} if event is not None else {}
    sent |= {"Authorization": f"Bearer {token}"} if token else {}
    sent |= {name.replace("_", "-"): value for name, value in headers.items()}
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=60)
    try:
        body = None if event is None else json.dumps(event)
        connection.request("GET" if event is None else "POST", path, body, sent)
        response = connection.getresponse()
        text = response.read().decode()
    finally:
        connection.close()
    is_json = response.headers.get_content_type() == "application/json"
    return response.status, json.loads(text) if is_json else text, response.headers
