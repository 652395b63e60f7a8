"""One district's thread: connect, stand by or lead, and start again after any trouble."""

import threading
import time
from datetime import timedelta

from dispatcher.errors import InputError
from dispatcher.service.channel import Bridge
from dispatcher.service.clock import ClockWatch
from dispatcher.service.connection import Server
from dispatcher.service.damage import damage
from dispatcher.service.logs import logger
from dispatcher.service.lookout import Lookout
from dispatcher.service.post import Post
from dispatcher.service.recovery import commands_are_gone
from dispatcher.service.store import LEASE_MS, Deposed, Store, Stored
from dispatcher.service.term import Term
from dispatcher.service.trouble import Trouble, announce

_STANDBY_POLL_S = 0.25
_CHECK_S = 2.0
_REFUSED_S = 1.0
_NOTICE_LIFE = timedelta(seconds=10)  # on a standby, which may be about to lead


class Runner:
    def __init__(self, post: Post, server: Server, stop: threading.Event) -> None:
        self._post, self._server, self._stop = post, server, stop
        self._log = logger(district=post.name)
        self._lookout, self._trouble = Lookout(server, post.name), Trouble(post, server)
        self._clocks = ClockWatch(post.clock)
        self._bridge = Bridge(post, self._lookout)
        self._differing: str | None = None  # the leader's district, when it was last compared
        self.refusal: InputError | None = None  # why this district cannot be run as it is

    def run(self) -> None:
        watch = self._lookout.run
        threading.Thread(target=watch, args=(self._stop,), name="lookout", daemon=True).start()
        while not self._stop.is_set():
            try:
                with self._lookout.connect() as link:
                    self._serve(Store(link, self._post.name, self._post.token))
            except Deposed as cause:
                self._log.warning("lease_lost", cause=str(cause))
                self._post.vitals.role = "standby"
                self._stop.wait(0.02)
            except InputError as error:
                self._refuse(error)
            except Exception as error:
                self._stop.wait(self._trouble.met(error))
        self._bridge.close()

    def _refuse(self, error: InputError) -> None:
        """The other districts go on, and this one is tried again in case it is mended."""
        if str(error) != str(self.refusal):
            self._log.error("state_refused", cause=str(error))
        self._post.vitals.role, self._post.vitals.trouble = "refused", str(error)
        self.refusal = error
        self._stop.wait(_REFUSED_S)

    def _serve(self, store: Store) -> None:
        store.check_version()
        store.check_types()
        if not self._stand_by(store):
            return
        self._bridge.open(store.load().status)
        try:
            term = Term(self._post, store)
        except InputError:
            store.release_lease()
            raise
        self._log.info("leading", server=str(self._server))
        try:
            self._lead(store, term)
        finally:
            term.close()
        store.release_lease()

    def _staying(self, store: Store) -> bool:
        return not (self._stop.is_set() or self._lookout.has_left(store.link))

    def _lead(self, store: Store, term: Term) -> None:
        checked = 0.0
        while self._staying(store):
            term.turn()
            self._well("leader")
            if time.monotonic() - checked > _CHECK_S:
                checked = time.monotonic()
                store.check_types()
                if commands_are_gone(store, self._post.memory):  # the next term puts them back
                    raise Deposed("`commands` was deleted by another program")
                for message in self._clocks.check(store.time):
                    self._post.notify("clock", message)

    def _stand_by(self, store: Store) -> bool:
        """Wait for the lease. False if the daemon is stopping, or the district has moved."""
        post, memory = self._post, self._post.memory
        last: Stored | None = None
        agreed = time.monotonic()
        while self._staying(store):
            found = store.load()
            self._bridge.follow(found.status)
            known = found.state == memory.stored.state and not found.unreadable
            damaged = not known and damage(store, found) is not None
            lost = memory.knows_better(found, damaged)
            # After a loss, the daemon that led remembers most, so it has the first chance.
            led = memory.stored.status.get("leader") == post.token
            yielding = lost and not led and time.monotonic() - agreed < LEASE_MS / 1000
            if not yielding and store.take_lease():
                return True
            carried_on = last is not None and found.count("revision") > last.count("revision")
            if not damaged and (carried_on or not lost):
                if lost:  # restoring it later would undo all that the leader has done since
                    message = "Redis lost data, and a daemon that never saw it has taken the lead."
                    announce(self._server, post, "data_loss", f"{message} Send the events again.")
                memory.follow(store, found)
                agreed = time.monotonic()
            last = found
            self._rest(found)
        return False

    def _rest(self, found: Stored) -> None:
        post = self._post
        if post.vitals.role != "standby":
            self._log.info("standing_by", leader=found.status.get("leader"))
        self._well("standby")
        self._compare_districts(found.status.get("district"))
        oldest = post.clock.now() - _NOTICE_LIFE
        for alert in post.notices.drop(lambda alert: alert.time < oldest):
            self._log.warning("notice", kind=alert.kind, message=alert.message)
        self._stop.wait(_STANDBY_POLL_S)

    def _compare_districts(self, leaders: str | None) -> None:
        post = self._post
        if leaders not in (None, post.atlas.fingerprint, self._differing):
            message = (
                f"The standby {post.token} has a district file that differs from the leader's, "
                "and will dispatch by its own if it takes over."
            )
            self._log.warning("district_differs", ours=post.atlas.fingerprint, leaders=leaders)
            announce(self._server, post, "district", message)
        self._differing = leaders

    def _well(self, role: str) -> None:
        self.refusal = None
        self._post.vitals.beat(role)
        self._trouble.over()
