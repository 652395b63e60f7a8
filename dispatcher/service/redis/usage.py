"""How much of the server's memory a district's history takes, and how much it may take."""

import math
import re
from dataclasses import dataclass
from typing import Any

import redis

from dispatcher.service.redis.connection import Link
from dispatcher.service.redis.keys import TYPES, key

INPUT = ("events", "rejected", "ids", "exceptions")  # trimmed together, so that they agree
OUTPUT = ("commands", "switching", "proposals", "alerts", "remarks")


@dataclass(frozen=True)
class Usage:
    sizes: dict[str, int]  # bytes, by key
    room: float  # `maxmemory`, less all that is not this history; infinite if there is no limit

    @property
    def can_make_room(self) -> bool:
        """Whether trimming would bring a full server back under its limit."""
        return 0 < self.room < math.inf

    def budget(self, most: int) -> float:
        """Half of the room, which leaves the rest for unread events and for other districts."""
        return min(most, self.room / 2) if self.can_make_room else most


def measure(link: Link, district: str) -> Usage:
    sizes = {}
    for name in (*INPUT, *OUTPUT):
        # A sample of a stream's first entries would miss a flood of large ones at its end.
        samples = ("SAMPLES", 0) if TYPES[name] == "stream" else ()
        sizes[name] = _ask(link, "MEMORY", "USAGE", key(district, name), *samples) or 0
    lines = re.findall(rb"(?m)^(\w+):(\d+)\r$", _ask(link, "INFO", "memory") or b"")
    info = {name.decode(): int(value) for name, value in lines}
    if not info.get("maxmemory"):
        return Usage(sizes, math.inf)
    used = info["used_memory"] - info.get("mem_not_counted_for_evict", 0)
    return Usage(sizes, info["maxmemory"] - used + sum(sizes.values()))


def _ask(link: Link, *words: object) -> Any:
    """None if the command is denied or disabled, which must not stop the dispatching."""
    try:
        return link.call(*words)
    except redis.ResponseError as error:
        if isinstance(error, redis.exceptions.NoPermissionError) or "unknown" in str(error):
            return None
        raise
