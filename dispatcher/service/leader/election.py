"""One district's thread: connect, stand by or lead, and start again after any trouble."""

import threading
import time
from datetime import timedelta

from dispatcher.errors import InputError
from dispatcher.service.clock import ClockWatch
from dispatcher.service.context import DistrictContext
from dispatcher.service.ingest.channel import Bridge
from dispatcher.service.leader.back_off import BackOff, announce
from dispatcher.service.leader.leadership import Leadership
from dispatcher.service.observe.logs import logger
from dispatcher.service.recovery.restoring import streams_gone
from dispatcher.service.recovery.validation import damage
from dispatcher.service.redis.connection import Server
from dispatcher.service.redis.failover import FailoverWatch
from dispatcher.service.redis.keyspace import LEASE_MS, Deposed, Keyspace, Stored

_STANDBY_POLL_S = 0.25
_CHECK_S = 2.0
_REFUSED_S = 1.0
_NOTICE_LIFE = timedelta(seconds=10)  # on a standby, which may be about to lead


class Election:
    def __init__(self, context: DistrictContext, server: Server, stop: threading.Event) -> None:
        self._context, self._server, self._stop = context, server, stop
        self._log = logger(district=context.name)
        self._failover, self._back_off = (
            FailoverWatch(server, context.name),
            BackOff(context, server),
        )
        self._clocks = ClockWatch(context.clock)
        self._bridge = Bridge(context, self._failover)
        self._differing: str | None = None  # the leader's district, when it was last compared
        self.refusal: InputError | None = None  # why this district cannot be run as it is

    def run(self) -> None:
        watch = self._failover.run
        threading.Thread(target=watch, args=(self._stop,), name="lookout", daemon=True).start()
        while not self._stop.is_set():
            try:
                with self._failover.connect() as link:
                    self._serve(Keyspace(link, self._context.name, self._context.token))
            except Deposed as cause:
                self._log.warning("lease_lost", cause=str(cause))
                self._context.health.role = "standby"
                self._stop.wait(0.02)
            except InputError as error:
                self._refuse(error)
            except Exception as error:
                self._stop.wait(self._back_off.met(error))
        self._bridge.close()

    def _refuse(self, error: InputError) -> None:
        """The other districts go on, and this one is tried again in case it is mended."""
        if str(error) != str(self.refusal):
            self._log.error("state_refused", cause=str(error))
        self._context.health.role, self._context.health.trouble = "refused", str(error)
        self.refusal = error
        self._stop.wait(_REFUSED_S)

    def _serve(self, keyspace: Keyspace) -> None:
        keyspace.check_version()
        keyspace.check_types()
        if not self._stand_by(keyspace):
            return
        self._bridge.open(keyspace.load().status)
        try:
            leadership = Leadership(self._context, keyspace)
        except InputError:
            keyspace.release_lease()
            raise
        self._log.info("leading", server=str(self._server))
        try:
            self._lead(keyspace, leadership)
        finally:
            leadership.close()
        keyspace.release_lease()

    def _staying(self, keyspace: Keyspace) -> bool:
        return not (self._stop.is_set() or self._failover.has_left(keyspace.link))

    def _lead(self, keyspace: Keyspace, leadership: Leadership) -> None:
        checked = 0.0
        while self._staying(keyspace):
            leadership.turn()
            self._well("leader")
            if time.monotonic() - checked > _CHECK_S:
                checked = time.monotonic()
                keyspace.check_types()
                if gone := streams_gone(keyspace, self._context.memory):  # the next term mends it
                    raise Deposed(f"`{gone[0]}` was deleted by another program")
                for message in self._clocks.check(keyspace.time):
                    self._context.notify("clock", message)

    def _stand_by(self, keyspace: Keyspace) -> bool:
        """Wait for the lease. False if the daemon is stopping, or the district has moved."""
        context, memory = self._context, self._context.memory
        last: Stored | None = None
        agreed = time.monotonic()
        while self._staying(keyspace):
            found = keyspace.load()
            self._bridge.follow(found.status)
            known = found.state == memory.stored.state and not found.unreadable
            damaged = not known and damage(keyspace, found) is not None
            lost = memory.knows_better(found, damaged)
            # After a loss, the daemon that led remembers most, so it has the first chance.
            led = memory.stored.status.get("leader") == context.token
            yielding = lost and not led and time.monotonic() - agreed < LEASE_MS / 1000
            if not yielding and keyspace.take_lease():
                return True
            carried_on = last is not None and found.count("revision") > last.count("revision")
            if not damaged and (carried_on or not lost):
                if lost:  # restoring it later would undo all that the leader has done since
                    message = "Redis lost data, and a daemon that never saw it has taken the lead."
                    announce(
                        self._server, context, "data_loss", f"{message} Send the events again."
                    )
                memory.follow(keyspace, found)
                agreed = time.monotonic()
            last = found
            self._rest(found)
        return False

    def _rest(self, found: Stored) -> None:
        context = self._context
        if context.health.role != "standby":
            self._log.info("standing_by", leader=found.status.get("leader"))
        self._well("standby")
        self._compare_districts(found.status.get("district"))
        oldest = context.clock.now() - _NOTICE_LIFE
        for alert in context.notices.drop(lambda alert: alert.time < oldest):
            self._log.warning("notice", kind=alert.kind, message=alert.message)
        self._stop.wait(_STANDBY_POLL_S)

    def _compare_districts(self, leaders: str | None) -> None:
        context = self._context
        if leaders not in (None, context.district.fingerprint, self._differing):
            message = (
                f"The standby {context.token} has a district file that differs from the leader's, "
                "and will dispatch by its own if it takes over."
            )
            self._log.warning(
                "district_differs", ours=context.district.fingerprint, leaders=leaders
            )
            announce(self._server, context, "district", message)
        self._differing = leaders

    def _well(self, role: str) -> None:
        self.refusal = None
        self._context.health.beat(role)
        self._back_off.over()
