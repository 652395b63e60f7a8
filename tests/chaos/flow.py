"""A steady flow of seeded events into one district, by stream and by channel."""

import contextlib
import json
import random
from datetime import UTC, datetime, timedelta
from itertools import chain, cycle, repeat

import redis

from dispatcher.service.redis.connection import parse_url
from dispatcher.service.redis.keys import key
from dispatcher.service.redis.keyspace import flatten
from dispatcher.times import iso
from tests.chaos.background import Background
from tests.live import tied_data
from tests.support import mer, tiny_data

_EVERY_S = 0.025
_LINES, _BUSES = ["grid-a", "a-b", "b-c", "grid-d"], ["a", "b", "c", "d"]
_SWITCHES = ["grid-a", "b-c", "grid-d", "c-d"]
# For each id that a line may have, the name that spells its ends and so holds in every file.
NAMES = {known: name for n, name in enumerate([*_LINES, "c-d"]) for known in (name, f"L{n}")} | {
    "tie": "c-d"
}


def switched_data(settings, **keys):
    """Each feeder has a breaker, and `b-c` is worked by hand."""
    data = tied_data(settings | {"isolate_sections": True, "attend": True}, **keys)
    for line in data["lines"]:
        line["switch"] = line["id"] != "a-b"
    data["lines"][2]["operate_min"] = 1
    return data


def district_file(folder, name, renamed=False, extra_mer=True, switching=False):
    """The tiny district with trips of a second or two, so that commands keep coming."""
    fleet = [mer(f"m{number}", speed_kmh=3600) for number in range(1, 3 + extra_mer)]
    data = (switched_data if switching else tiny_data)({"horizon_min": 60}, name=name, fleet=fleet)
    for number, line in enumerate(data["lines"] * renamed):
        line["id"] = f"L{number}"
    path, draft = folder / f"{name}.json", folder / f"{name}.new"
    draft.write_text(json.dumps(data))
    return draft.replace(path)


def random_event(rng):
    line, bus = rng.choice(_LINES), rng.choice(_BUSES)
    ticket = {"id": f"T-{rng.randrange(20)}"} if rng.random() < 0.3 else {}
    return rng.choice(
        [
            {"type": "fault", "line": line, "eta_min": rng.randint(30, 200), **ticket},
            {"type": "fault", "line": line, **ticket},
            {"type": "repair", "line": line, **ticket, **_skewed(rng, (0, 0, 0, 30, -30))},
            {"type": "load", "bus": bus, "load_kw": rng.randint(10, 400)},
            {"type": "load", "bus": bus, "weight": rng.randint(1, 9), "id": rng.randrange(300)},
            {"type": "position", "mer": rng.choice(["m1", "m2"]), "station": bus},
            {"type": "fault", "line": "no-such-line"},
        ]
    )


def _skewed(rng, seconds=(0, 30, -30)):
    """The time by a clock that is fast or slow; or none, which leaves it to Redis."""
    skew = rng.choice(seconds)
    return {"time": iso(datetime.now(UTC) + timedelta(seconds=skew))} if skew else {}


def clearance_story(rng):
    """A crew takes a clearance, perhaps lifts and retakes it at once, and in the end lifts it."""
    place = rng.choice([{"line": rng.choice(_LINES)}, {"bus": rng.choice(_BUSES)}])
    said = {"type": "clearance", **place, "crew": rng.choice("jk"), "id": f"T-{rng.randrange(20)}"}
    yield said | _skewed(rng)
    while rng.random() < 0.5:
        yield said | {"active": False} | _skewed(rng)
        yield said | _skewed(rng)
    yield from [None] * rng.randrange(40)
    yield said | {"active": False, "id": None}
    yield from [None] * rng.randrange(40)


def outage_story(rng, lull):
    """An outage that the tie can end, or a MER must."""
    lines = rng.choice([["a-b"], ["grid-a"], ["grid-d"], ["a-b", "grid-d"]])
    yield from ({"type": "fault", "line": line, "eta_min": 120} for line in lines)
    yield from lull * len(lines)
    yield {"type": "position", "mer": rng.choice(["m1", "m2"]), "station": rng.choice(_BUSES)}
    yield from lull


def ready_story(rng, lull):
    """The line is cut clear, and later waits for a step to close it."""
    fault = {"type": "fault", "line": "a-b"}
    for keys in ({"eta_min": 120}, {"cut_clear": True}, {"ready": True}):
        yield fault | keys
        yield from lull
    yield from lull


def trip_story(rng, lull):
    """A MER stands by the suspect lines, and the tie could light them."""
    line = rng.choice(_SWITCHES[:3])
    yield {"type": "tripped", "line": line}
    yield {"type": "position", "mer": "m1", "station": line[-1]}
    yield from lull * 3


def mer_trip_story(rng, lull):
    """Only a MER can light the far feeder, and it trips."""
    yield from ({"type": "fault", "line": line, "eta_min": 120} for line in ("c-d", "grid-d"))
    yield {"type": "position", "mer": "m1", "station": "d"}
    yield from lull * 2
    yield from ({"type": "tripped", "mer": name} for name in ("m1", "m2"))
    yield from lull * 2


def switching_stories(rng):
    """Each ends with all mended and released. Steps need lulls, so most of it is no news."""
    for story in cycle([trip_story, ready_story, mer_trip_story, trip_story, outage_story]):
        lull = [{"type": "hold", "active": False}] * rng.randint(15, 40)
        yield from story(rng, lull)
        for _ in range(2):  # since the channel loses some
            yield from ({"type": "release", "mer": name} for name in ("m1", "m2"))
            yield from ({"type": "release", "line": line} for line in _SWITCHES)
            yield from ({"type": "repair", "line": line} for line in [*_LINES, "c-d"])
        yield from lull


class Flow(Background):
    def __init__(self, url, name, seed, switching=False):
        self._server, self._key, self._rng = (
            parse_url(url),
            key(name, "events"),
            random.Random(seed),
        )
        self.acknowledged, self.published = [], 0
        stories = map(clearance_story, repeat(self._rng))
        self._events = map(random_event, repeat(self._rng))
        if switching:
            stories = (chain([None] * 200, story) for story in stories)
            self._events = switching_stories(self._rng)
        self._clearances = chain.from_iterable(stories)

    def _run(self):
        while not self._stop.wait(_EVERY_S):
            with contextlib.suppress(redis.RedisError), self._server.connect(self._key) as link:
                while not self._stop.wait(_EVERY_S):
                    self._send(link, next(self._events))
                    if clearance := next(self._clearances):
                        self._add(link, clearance)

    def _send(self, link, event):
        if self._rng.random() < 0.2:
            self.published += 1
            link.call("PUBLISH", self._key, json.dumps(event | {"note": str(self.published)}))
        else:
            self._add(link, event)

    def _add(self, link, event):
        self.acknowledged.append(link.call("XADD", self._key, "*", *flatten(event)).decode())
