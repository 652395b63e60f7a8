"""Reading a district for its pages, on a connection of the console's own.

Nothing comes from the daemon's memory, so a standby shows what the leader does.
"""

import hashlib
import json
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from functools import cached_property

import redis

from dispatcher.console.chart import Chart, Json
from dispatcher.console.scene import Scenes
from dispatcher.district.index import DistrictIndex
from dispatcher.errors import InputError
from dispatcher.horizon.plan import Plan
from dispatcher.service.clock import SteppedClock
from dispatcher.service.crews import digests
from dispatcher.service.daemon import Setup
from dispatcher.service.recovery.validation import stored_state
from dispatcher.service.redis.keys import key
from dispatcher.service.redis.keyspace import Keyspace, Stored
from dispatcher.state.model import State
from dispatcher.state.stored import carry_over
from dispatcher.times import iso

SILENT_S = 5.0  # without a commit, after which no daemon is taken to be leading
_REPLAN_S = 5  # a plan is renewed when it is a span old, and that takes a moment
_SHARED_S = 0.2  # pages that ask within this time share one reading
_RECENT = 40


class Feed:
    def __init__(self, district: DistrictIndex, setup: Setup) -> None:
        self.district, self._setup = district, setup
        self.clock = setup.clock
        self._state: State | None = None
        self._plan: Plan | None = None
        self._lock, self._link = threading.Lock(), ExitStack()
        self._keyspace: Keyspace | None = None
        self._sections: dict[str, tuple[str, object]] = {}  # by name: hash, value
        self._stale: list[Json] = []
        self._now = setup.clock.now()
        self._read_at = self._seen_at = self._committed_at = -float("inf")
        self._revision: int | None = None

    @cached_property
    def chart(self) -> Chart:
        return Chart(self.district)

    @cached_property
    def drawing(self) -> tuple[str, bytes]:
        """The chart's hash, by which a page knows that the district has changed, and its JSON."""
        text = json.dumps(self.chart.document(), separators=(",", ":"))
        return _hash(text), text.encode()

    @cached_property
    def _scenes(self) -> Scenes:
        return Scenes(self.chart)

    def changes(self, held: Collection[str]) -> Json:
        """The sections whose hashes ("marks") the page has not `held`, and why any are stale."""
        with self._lock:
            if time.monotonic() - self._read_at > _SHARED_S:
                self._refresh()
            sections = self._sections.items()
            return {
                "now": iso(self._now),
                "chart": self.drawing[0],
                "stale": self._stale,
                "marks": [mark for _, (mark, _) in sections],
                "sections": {name: value for name, (mark, value) in sections if mark not in held},
            }

    def latest(self) -> tuple[State | None, Plan | None, datetime, list[Json]]:
        """The state and the plan, when they were read, and why they are stale if they are."""
        with self._lock:
            if time.monotonic() - self._read_at > _SHARED_S:
                self._refresh()
            return self._state, self._plan, self._now, self._stale

    def forget(self) -> None:
        """So that whoever has just changed something is not shown the reading from before."""
        self._read_at = -float("inf")

    @contextmanager
    def connected(self) -> Iterator[Keyspace]:
        name = self.district.file.name
        with self._setup.server.connect(key(name, "events")) as link:
            yield Keyspace(link, name)

    def close(self) -> None:
        self._keyspace = None
        self._link.close()

    def _refresh(self) -> None:
        try:
            self._keyspace = self._keyspace or self._link.enter_context(self.connected())
            self._read(self._keyspace)
        except (redis.RedisError, OSError) as error:
            self.close()
            self._stale = [_stale("redis", f"The dispatcher cannot read Redis: {error}")]
        except (InputError, ValueError) as error:
            self._stale = [_stale("state", f"What Redis holds cannot be read: {error}")]
        self._read_at = time.monotonic()

    def _read(self, keyspace: Keyspace) -> None:
        stored, document, now = keyspace.load(), keyspace.document("plan"), self._setup.clock.now()
        state = carry_over(self.district, stored_state(keyspace, stored)).state
        plan = Plan.model_validate(document) if document else None
        sections = self._scenes.at(state, plan, now) | {
            name: keyspace.latest(name, _RECENT)
            for name in ("commands", "alerts", "rejected", "remarks")
        }
        sections["crew_links"] = sorted(digests(keyspace))
        switching = self.district.settings.switching
        sections["steps"] = keyspace.latest("switching", _RECENT) if switching else []
        self._sections = {
            name: (_hash(json.dumps([name, value])), value) for name, value in sections.items()
        }
        self._state, self._plan, self._now, self._stale = state, plan, now, []
        if self._silence_s(stored, now) > SILENT_S:
            self._stale.append(_stale("heartbeat", "No daemon is dispatching this district."))
        if plan is None:
            self._stale.append(_stale("plan", "There is no plan yet."))
        elif (age_s := (now - plan.time).total_seconds()) > plan.span_min * 60 + _REPLAN_S:
            message = f"The plan is {age_s / 60:,.0f} min old, which is more than one span."
            self._stale.append(_stale("plan", message))

    def _silence_s(self, stored: Stored, now: datetime) -> float:
        """Real seconds since the last commit.

        A commit seen for the first time came after the last reading, whatever its heartbeat says:
        the leader's clock may differ from ours, and a stepped one says nothing of real time.
        """
        monotonic, beat = time.monotonic(), stored.status.get("heartbeat")
        if beat and stored.count("revision") != self._revision:
            age_s = max((now - datetime.fromisoformat(beat)).total_seconds(), 0)
            stepped = isinstance(self._setup.clock, SteppedClock)
            self._committed_at = monotonic if stepped else max(monotonic - age_s, self._seen_at)
        self._revision, self._seen_at = stored.count("revision"), monotonic
        return monotonic - self._committed_at


def _stale(kind: str, message: str) -> Json:
    return {"kind": kind, "message": message}


def _hash(text: str) -> str:
    return hashlib.blake2s(text.encode(), digest_size=8).hexdigest()
