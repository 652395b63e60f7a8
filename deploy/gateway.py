"""How a truck's gateway reads `commands` without missing one. It needs only redis-py.

    python gateway.py URL DISTRICT PLACE_FILE [switching]      with REDIS_PASSWORD set

The URL is as for the daemon: redis://reader@HOST, redis+sentinel://reader@HOST1,HOST2/MASTER or
redis+cluster://reader@HOST1,HOST2. It prints each command as a line of JSON; replace `deliver` with
the link to your trucks. A command may be delivered again, which its `identity` gives away.

With `switching` it reads the switching steps instead. Give that run a place file of its own.
"""

import json
import os
import random
import sys
import time
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

import redis
from redis.cluster import ClusterNode
from redis.connection import parse_url

# A daemon puts back what a failover lost. Until it has had time to, `fleet` may be out of date.
SETTLE_S = 5.0

Command = dict[str, str]
Server = redis.Redis | redis.RedisCluster


class Feed(NamedTuple):
    stream: str
    in_force: str  # the hash of those that still stand
    noun: str


FEEDS = {
    "commands": Feed("commands", "fleet", "command"),
    "switching": Feed("switching", "steps", "step"),
}


class Place(NamedTuple):
    """The last command delivered."""

    entry: str = "0-0"
    seq: int = 0
    identity: str | None = None  # unknown in a file that an earlier release saved


def deliver(command: Command) -> None:
    print(json.dumps(command), flush=True)


def number(command: Command) -> int:
    return int(command["seq"] if "seq" in command else command["step"])


def identity(command: Command) -> str:
    """It never repeats, as `seq` does after a restore. Steps and old commands have no `uid`."""
    return command.get("uid") or f"{number(command)} {command['time']}"


def place_of(entry: str, command: Command) -> Place:
    return Place(entry, number(command), identity(command))


def save(path: Path, place: Place) -> Place:
    draft = path.with_suffix(".new")
    draft.write_text(json.dumps(place))
    draft.replace(path)
    return place


def start_over(server: Server, prefix: str, feed: Feed) -> Place:
    """Deliver the commands in force. Returns the end of the stream when they were read."""
    while True:
        last = server.xrevrange(prefix + feed.stream, count=1)
        in_force = server.hgetall(prefix + feed.in_force)
        if server.xrevrange(prefix + feed.stream, count=1) == last:
            break
    for command in sorted(map(json.loads, in_force.values()), key=number):
        # Each value is written as the stream has it, so that a flag is `true` in both.
        deliver({k: v if isinstance(v, str) else json.dumps(v) for k, v in command.items()})
    return place_of(*last[0]) if last else Place()


def read_on(server: Server, stream: str, place: Place) -> list[tuple[str, Command]] | None:
    """The commands after `place`; None if the stream no longer leads on from it."""
    # From the saved id and never from `$`, which skips what came between two calls.
    server.xread({stream: place.entry}, count=1, block=1000)
    end = time.monotonic() + SETTLE_S
    while not (entries := server.xrange(stream, place.entry, count=100)) and place.seq:
        if time.monotonic() > end:
            return None
        time.sleep(0.1)
    if place.seq:
        first = place_of(*entries.pop(0))
        if first.entry != place.entry or place.identity not in (None, first.identity):
            return None
    numbers = enumerate((number(command) for _, command in entries), place.seq + 1)
    return entries if all(wanted == seq for wanted, seq in numbers) else None


def follow(server: Server, prefix: str, path: Path, feed: Feed) -> None:
    saved = json.loads(path.read_text()) if path.exists() else None
    place = Place(*saved) if saved else save(path, start_over(server, prefix, feed))
    while True:
        entries = read_on(server, prefix + feed.stream, place)
        if entries is None:  # trimmed unread, lost, or restored from a backup
            print(f"a break at {feed.noun} {place.seq}; starting over", file=sys.stderr)
            place = save(path, start_over(server, prefix, feed))
        for entry, command in entries or ():
            deliver(command)
            place = save(path, place_of(entry, command))


class ShuffledSentinel(redis.Sentinel):
    """A stale Sentinel names a dead master, so it must not be asked first every time."""

    def discover_master(self, service_name: str) -> tuple[str, int]:
        random.shuffle(self.sentinels)
        return super().discover_master(service_name)


def connect(url: str) -> Server:
    """The client finds the master again by itself. Its retries are safe, since it only reads."""
    given = {"decode_responses": True, "protocol": 2, "socket_timeout": 5}
    given |= {"socket_connect_timeout": 1, "password": os.environ.get("REDIS_PASSWORD")}
    parts = urlsplit(url)
    scheme, _, kind = parts.scheme.partition("+")
    if not kind:
        return redis.Redis.from_url(url, **given)
    login, _, names = parts.netloc.rpartition("@")
    master, _, database = parts.path[1:].partition("/")
    port = 26379 if kind == "sentinel" else 6379
    hosts = [(h.hostname, h.port or port) for h in (urlsplit(f"//{n}") for n in names.split(","))]
    options = given | parse_url(f"redis://{login}@/{database}?{parts.query}")
    options["ssl"] = scheme == "rediss"
    if kind == "cluster":
        nodes = [ClusterNode(*host) for host in hosts]
        return redis.RedisCluster(startup_nodes=nodes, require_full_coverage=False, **options)
    asking = {name: value for name, value in options.items() if name.startswith(("ssl", "socket"))}
    asking |= {name: options.pop(f"sentinel_{name}", None) for name in ("username", "password")}
    group = ShuffledSentinel(hosts, sentinel_kwargs=asking | {"protocol": 2})
    return group.master_for(master, **options)


def main(url: str, district: str, path: str, stream: str = "commands") -> None:
    if stream not in FEEDS:
        sys.exit(f"the last argument must be {' or '.join(FEEDS)}, not {stream!r}")
    server = None
    while True:
        try:
            server = server or connect(url)  # it is kept, since it knows more nodes than the URL
            follow(server, f"mer:{{{district}}}:", Path(path), FEEDS[stream])
        except (redis.RedisError, redis.exceptions.RedisClusterException) as error:
            print(f"waiting for Redis: {error}", file=sys.stderr)
            time.sleep(0.5)


if __name__ == "__main__":
    main(*sys.argv[1:])
