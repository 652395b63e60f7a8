"""All of a server's keys as JSON, and back. `DUMP` is unreadable, and differs by server."""

import json
import re
from datetime import datetime, timedelta

_TIMES = re.compile(
    r"(?P<iso>\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)|(?<![\w.])(?P<seconds>1\d{9})(?=\d{3}\b|\.)"
)


def dump(redis):
    return {key: _dumped(redis, key) for key in sorted(redis.scan_iter())}


def _dumped(redis, key):
    kind, ttl_ms = redis.type(key), redis.pttl(key)
    held = {"type": kind} | ({"ttl_ms": ttl_ms} if ttl_ms > 0 else {})
    if kind == "string":
        text = redis.get(key)
        return held | ({"json": json.loads(text)} if text.startswith("{") else {"text": text})
    if kind == "hash":
        return held | {"fields": redis.hgetall(key)}
    if kind == "zset":
        return held | {"scores": dict(redis.zrange(key, 0, -1, withscores=True))}
    info = redis.xinfo_stream(key)
    assert not info["groups"], f"{key} has consumer groups, which are not recorded"
    names = ("last-generated-id", "entries-added", "max-deleted-entry-id")
    return held | {name: info[name] for name in names} | {"entries": dict(redis.xrange(key))}


def load(redis, keys):
    for key, held in keys.items():
        if held["type"] == "string":
            text = held["text"] if "text" in held else json.dumps(held["json"], separators=",:")
            redis.set(key, text)
        elif held["type"] == "hash":
            redis.hset(key, mapping=held["fields"])
        elif held["type"] == "zset":
            redis.zadd(key, held["scores"])
        else:
            for entry, fields in held["entries"].items():
                redis.xadd(key, fields, id=entry)
            redis.execute_command(
                *("XSETID", key, held["last-generated-id"]),
                *("ENTRIESADDED", held["entries-added"]),
                *("MAXDELETEDID", held["max-deleted-entry-id"]),
            )
        if "ttl_ms" in held:
            redis.pexpire(key, held["ttl_ms"])


def moved(keys, seconds):
    """With every time and entry id so much later: the daemon's clock cannot be set from outside."""

    def later(match):
        if match["iso"]:
            return (datetime.fromisoformat(match["iso"]) + timedelta(seconds=seconds)).isoformat()
        return str(int(match["seconds"]) + seconds)

    return json.loads(_TIMES.sub(later, json.dumps(keys)))
