"""The leader copies messages from the `events` channel into the stream of the same name.

A message has no id, and two may be identical. So a relay numbers them as it hears them, and the
server keeps the last number copied: a copy whose reply was lost can be sent again. A channel keeps
nothing, so every break in the subscription is an alert.
"""

import secrets
import threading
import time
from collections import deque
from collections.abc import Mapping
from itertools import islice

import redis

from dispatcher import limits
from dispatcher.service.context import DistrictContext
from dispatcher.service.ingest.entries import message_fields
from dispatcher.service.observe.logs import logger
from dispatcher.service.redis.connection import Subscription
from dispatcher.service.redis.failover import FailoverWatch
from dispatcher.service.redis.keyspace import Keyspace, script

MOST_WAITING = 100_000
MOST_WAITING_BYTES = 64 * 2**20
_MOST_WAITING_S = 3_600
_READY_S = 1.5  # half the lease
_RETRY_S = 0.2
_PING_S = 2.0
_BATCH = 500
_MARK = "copied:last"
_LOST = "What was published then may be lost; send it again with XADD."


class Bridge:
    """A relay outlasts its daemon's troubles with Redis, but not another daemon's lead."""

    def __init__(self, context: DistrictContext, failover: FailoverWatch) -> None:
        self._context, self._failover = context, failover
        self._relay: Relay | None = None
        self._revision: str | None = None  # of the last commit before the relay began

    def open(self, status: Mapping[str, str]) -> None:
        """Call it with the lease in hand and before the first commit, so that a leader listens."""
        self.follow(status)
        if self._relay is None:
            if since := (status or self._context.memory.stored.status).get("heartbeat"):
                message = f"The channel went unheard from about {since}, as the leader changed."
                self._context.notify("channel", f"{message} {_LOST}")
            self._relay, self._revision = (
                Relay(self._context, self._failover),
                status.get("revision"),
            )
            threading.Thread(target=self._relay.run, name="channel", daemon=True).start()
        self._relay.wait_until_ready()

    def follow(self, status: Mapping[str, str]) -> None:
        """Stop listening if `status` shows that another daemon has led."""
        token = self._context.token
        if status.get("leader", token) != token and status.get("revision") != self._revision:
            self.close()

    def close(self) -> None:
        if self._relay:
            self._relay.stop.set()
        self._relay = None


class Queue:
    """Messages heard and not yet known to be copied, oldest first."""

    def __init__(self) -> None:
        self._messages: deque[tuple[float, bytes]] = deque()
        self._bytes = 0
        self.released = self.dropped = 0

    def __len__(self) -> int:
        return len(self._messages)

    def add(self, data: bytes) -> None:
        if len(self) < MOST_WAITING and self._bytes < MOST_WAITING_BYTES:
            self._messages.append((time.monotonic(), data))
            self._bytes += len(data)
        else:
            self.dropped += 1

    def oldest(self) -> list[bytes]:
        while self and time.monotonic() - self._messages[0][0] > _MOST_WAITING_S:
            self.drop(1)
        return [data for _, data in islice(self._messages, _BATCH)]

    def release(self, count: int) -> None:
        self._bytes -= sum(len(self._messages.popleft()[1]) for _ in range(count))
        self.released += count

    def drop(self, count: int) -> None:
        self.release(count)
        self.dropped += count


class Relay:
    def __init__(self, context: DistrictContext, failover: FailoverWatch) -> None:
        self._context, self._failover, self._queue = context, failover, Queue()
        self._name = ""
        self._first_mark = b""
        self._answered = time.monotonic()
        self._missed = False  # there is a break that no alert has told of
        self._ready = threading.Event()
        self.stop = threading.Event()

    def wait_until_ready(self) -> None:
        """Until it is subscribed, and has checked afresh that it may copy what it hears."""
        self._ready.clear()
        if not self._ready.wait(_READY_S):
            self._missed = True

    def run(self) -> None:
        context, refused = self._context, False
        while not self.stop.is_set():
            try:
                with self._failover.connect() as link:
                    keyspace = Keyspace(link, context.name)
                    self._relay(keyspace, self._subscribe(keyspace))
            except redis.exceptions.NoPermissionError as error:
                if not refused:  # the main loop reports a lost server, but would never see this
                    context.notify("channel", f"The `events` channel cannot be used: {error}")
                refused = True
                self._ready.set()
            except (redis.RedisError, OSError):
                pass
            except Exception as error:  # the channel must not go deaf for good
                logger().error("channel_failed", exc_info=error)
            self._missed = True
            self.stop.wait(_RETRY_S)
        self._queue.drop(len(self._queue))
        self._report_drops()

    def _subscribe(self, keyspace: Keyspace) -> Subscription:
        if not self._name:  # the mark is read first, so that it is older than all that is heard
            self._first_mark = keyspace.link.call("GET", keyspace.key(_MARK)) or b""
            self._name = secrets.token_hex(8)
        return keyspace.link.subscribe(keyspace.key("events"))

    def _relay(self, keyspace: Keyspace, listener: Subscription) -> None:
        """Returns when the subscription must be made again."""
        pinged, busy = time.monotonic(), True
        self._report_break()
        self._answered = pinged
        while not (self.stop.is_set() or self._failover.has_left(keyspace.link)):
            asked = not self._ready.is_set()
            self._hear(listener, 0 if busy or asked else _RETRY_S)
            batch = self._queue.oldest()
            outcome = self._copy(keyspace, batch) if batch or asked else None
            if outcome == b"overtaken":
                self._queue.drop(len(self._queue))
                self._name = ""
                return
            if busy := outcome == b"copied":
                self._queue.release(len(batch))
            if asked:
                self._ready.set()
            self._report_break()
            self._report_drops()
            if time.monotonic() - pinged > _PING_S:  # a dead subscription is merely silent
                if self._answered < pinged - _PING_S:
                    raise redis.TimeoutError("no answer to PING")
                pinged = time.monotonic()
                listener.ping()

    def _hear(self, listener: Subscription, wait_s: float) -> None:
        for count in range(_BATCH):
            if (message := listener.receive(0 if count else wait_s)) is None:
                return
            self._answered = time.monotonic()
            if message[0] == b"message":
                self._queue.add(message[2][: limits.EVENT_BYTES + 1])

    def _copy(self, keyspace: Keyspace, batch: list[bytes]) -> bytes | None:
        """What `copy.lua` returns, or None if it should be tried again on this connection."""
        words: list[object] = [
            self._context.token,
            self._name,
            self._first_mark,
            self._queue.released,
        ]
        for fields in map(message_fields, batch):
            words += [len(fields), *fields]
        keys = map(keyspace.key, ("lease", "events", _MARK))
        try:
            return bytes(keyspace.link.call("EVAL", script("copy"), 3, *keys, *words))
        except (redis.exceptions.MovedError, redis.ReadOnlyError):
            raise
        except redis.ResponseError:  # such as a full server, which still delivers messages
            return None

    def _report_break(self) -> None:
        if self._missed:
            self._missed, seconds = False, max(time.monotonic() - self._answered, 1)
            message = f"The channel went unheard for up to {seconds:,.0f} s."
            self._context.notify("channel", f"{message} {_LOST}")

    def _report_drops(self) -> None:
        if self._queue.dropped and not self._queue:
            self._context.notify(
                "channel",
                f"{self._queue.dropped:,} channel messages were dropped, since too many waited, "
                "they waited too long, or another daemon took the lead. Send them again with XADD.",
            )
            self._queue.dropped = 0
