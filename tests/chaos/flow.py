"""A steady flow of seeded events into one district, by stream and by channel."""

import contextlib
import json
import random
from datetime import UTC, datetime, timedelta
from itertools import chain, repeat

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
SWITCHES = {"b-c": "b-c", "L2": "b-c", "tie": "c-d", "L4": "c-d"}  # by each id that they may have


def district_file(folder, name, renamed=False, extra_mer=True, switching=False):
    """The tiny district with trips of a second or two, so that commands keep coming."""
    fleet = [mer(f"m{number}", speed_kmh=3600) for number in range(1, 3 + extra_mer)]
    data = (tied_data if switching else tiny_data)({"horizon_min": 60}, name=name, fleet=fleet)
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


def switching_story(rng):
    """An outage that the tie can end, or a MER must. Steps need lulls, so most of it is no news."""
    lines = rng.choice([["a-b"], ["grid-a"], ["grid-d"], ["a-b", "grid-d"]])
    lull = [{"type": "hold", "active": False}] * rng.randint(15, 40)
    yield from ({"type": "fault", "line": line, "eta_min": 120} for line in lines)
    yield from lull * len(lines)
    yield {"type": "position", "mer": rng.choice(["m1", "m2"]), "station": rng.choice(_BUSES)}
    yield from lull
    yield from ({"type": "repair", "line": line} for line in lines)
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
            self._events = chain.from_iterable(map(switching_story, repeat(self._rng)))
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
