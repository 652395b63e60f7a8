"""A second storm that a release is recorded on: with switching, a crew's key and the public API.

`blow` and `finish` are also run on the district of each earlier release that has one.
"""

import json
import re

from . import surface
from .outside import NAME, daemon, fetch, free_port, printed, wait_for

TOKEN = "a-test-token-of-some-length"
DISTRICT = {
    "format": 1,
    "name": NAME,
    "description": "A made-up feeder, on which a tie can carry one block of the two that go dark.",
    "buses": [
        {"id": "grid", "source": True},
        {"id": "near", "load_kw": 100},
        {"id": "far", "load_kw": 400},
        {"id": "farm", "load_kw": 80, "lat": 40.1, "lon": -105},
    ],
    "lines": [
        {"id": "main", "from": "grid", "to": "far"},
        {"id": "middle", "from": "far", "to": "near", "switch": True},
        {"id": "tie", "from": "grid", "to": "near", "switch": True, "open": True, "max_kw": 150},
        {"id": "lateral", "from": "grid", "to": "farm"},
    ],
    "stations": [{"id": "yard"}, {"id": "farm", "bus": "farm", "feeds": "site"}],
    "roads": [{"from": "yard", "to": "farm", "minutes": 20}],
    "fleet": [
        {"id": "gen", "start": "yard", "speed_kmh": 30, "power_kw": 100, "kind": "generator"}
    ],
    "settings": {"switching": True, "horizon_min": 120},
}


def running(scratch, district, client, port):
    flags = ("--redis", client.url, "--http", f"127.0.0.1:{port}")
    return daemon(scratch, district, *flags, DISPATCHER_TOKEN=TOKEN)


def step(client, line):
    """Wait until a step is outstanding on the line."""
    return json.loads(wait_for(line, lambda: client.redis.hget(client.key("steps"), line)))


def blow(client):
    """Stop with `middle` opened, the close of the tie outstanding, and an alert acknowledged."""
    client.tell("fault line=main eta_min=300")
    client.tell("fault line=lateral eta_min=300")
    client.tell(f"ack seq={client.order('gen', 'go')['seq']}")
    assert step(client, "middle")["action"] == "open"
    client.tell("switch line=middle open=true")
    client.tell(f"ack step={step(client, 'tie')['step']}")
    name = wait_for("an alert", lambda: next(iter(client.state["alerts"]), None))
    client.wait_until_read(client.redis.xadd(client.key("events"), {"type": "ack", "alert": name}))


def finish(client):
    """Go on from `blow` until both switches are back to normal."""
    client.tell("switch line=tie open=false")
    client.tell("repair line=main")
    assert step(client, "tie")["action"] == "open"
    client.tell("switch line=tie open=true")
    assert step(client, "middle")["action"] == "close"
    client.tell("switch line=middle open=false")


def live(district, scratch, client):
    """Run a daemon through the storm and kill it. Give its facts, and the key of the crew."""
    port, token = free_port(), {"Authorization": f"Bearer {TOKEN}"}
    with running(scratch, district, client, port):
        wait_for("a leader", lambda: client.status.get("leader"))
        blow(client)
        link = printed("crew-link", district, "gen", "--redis", client.url)
        key = re.search(r"key=(\S+)", link)[1]
        facts = {*_api(port, token, key), *surface.shape(step(client, "tie"), "steps{}")}
        client.wait_until_read(client.redis.xrevrange(client.key("events"), count=1)[0][0])
    facts.update(f"switching has {name}" for one in client.stream("switching") for name in one)
    return facts, key


def _api(port, token, key):
    for path, methods in json.loads(fetch(port, "/v1/openapi.json", {})[1])["paths"].items():
        yield from (f"{method} {path} is described" for method in methods)
    for name in ("districts", "commands", "steps", "state", "plan"):
        code, text = fetch(port, f"/v1/{name}", token)
        yield f"GET /v1/{name}: {code}"
        if name not in ("state", "plan"):  # their schemas stand for these
            yield from surface.shape(json.loads(text), f"/v1/{name}")
    for line in ("lateral", "nowhere"):
        event = {"type": "fault", "line": line, "eta_min": 310}
        code, text = fetch(port, "/v1/events", token, event)
        yield f"POST /v1/events, of {line}: {code}"
        yield from surface.shape(json.loads(text), "/v1/events")
    yield f"GET /crew: {fetch(port, '/crew', {})[0]}"
    yield f"GET /v1/osmand: {tracked(port, key)}"


def tracked(port, key):
    """The status with which a tracker's fix is answered."""
    return fetch(port, f"/v1/osmand?id={key}&lat=40.1&lon=-105&valid=false", {})[0]
