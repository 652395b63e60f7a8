"""The demonstration: a real daemon and server, with simulated crews and a simulated clock."""

import logging
import os
import secrets
import sys
import threading
import time
import webbrowser
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from dispatcher import runs
from dispatcher.cli import arguments, views
from dispatcher.cli.server import keyspace_of
from dispatcher.cli.signals import interrupt, on_stop_signal
from dispatcher.cli.terminal import say
from dispatcher.errors import InputError
from dispatcher.horizon.solvers.choice import SolverName, why_highs
from dispatcher.orders.controller import Batch
from dispatcher.reading.writing import write_bytes
from dispatcher.replay.crews import Crews
from dispatcher.replay.loop import score
from dispatcher.service.clock import SteppedClock
from dispatcher.service.daemon import Daemon, Setup
from dispatcher.service.ingest.entries import read_entry
from dispatcher.service.leader.leadership import live_state
from dispatcher.service.observe import logs
from dispatcher.service.redis.connection import parse_url
from dispatcher.service.redis.embedded import Embedded
from dispatcher.service.redis.keyspace import START, Keyspace, position, text_fields
from dispatcher.state.events import Answer, Approve, Event, Pin, Position, event_fields
from dispatcher.state.fold import in_order, initial_state
from dispatcher.state.model import Command, Step
from dispatcher.times import after, clock_face, full_date, minutes_between

_DELAY_MIN = 14
_CREW = "simulated crew"
_RUN_S = 15
_WATCH_S = 600  # on the console a minute takes a second, unless the storm would outlast this
_STEP_S = 0.25  # the clock moves at least this often, so that MERs are seen to move


def save_files(paths: Iterable[Path], folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from error
    for path in paths:
        target = folder / path.name
        if target.exists() and target.read_bytes() != path.read_bytes():
            raise InputError(f"{target} exists and has been changed; give another folder")
        write_bytes(target, path.read_bytes())
        say(target)


def _open_console(stack: ExitStack, daemon: Daemon) -> None:
    """The token is made for this run. It follows the `#`, which a browser sends to no server."""
    from dispatcher.console.server import serving

    token = secrets.token_hex(16)
    url = f"{stack.enter_context(serving(daemon, '127.0.0.1:0', token))}/#token={token}"
    say(f"Console: {url}", "bold")
    # With no desktop, the standard library would start a text browser in this terminal.
    desktop = any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
    if desktop or sys.platform in ("darwin", "win32"):
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()


class Demo:
    def __init__(self, path: Path, storm: Path, solver: SolverName) -> None:
        self._district = district = arguments.index_of(path)
        self._pending = runs.read_log(storm, district, initial_state(district))
        unlimited = not any(mer.limited for mer in district.file.fleet)
        self._options = runs.make_options(
            district.settings, "compact" if unlimited else "auto", solver, 1
        )
        self._start, self._end = self._pending[0].time, self._pending[-1].time
        self._clock = SteppedClock(self._start)
        self._commands: list[Command] = []
        self._steps: list[Step] = []
        self._crews = Crews(district)
        self._reported: dict[str, Event] = {}  # by MER, its crew's last routine report
        self._cursors = dict.fromkeys(("events", "commands", "switching", "alerts"), START)
        self._solvers: Counter[str] = Counter()
        self._last_plan: dict[str, object] = {}

    def run(self, seconds: float | None = None, console: bool = False) -> None:
        logs.configure(logging.ERROR)
        name = self._district.file.name
        if seconds is None:
            seconds = min(minutes_between(self._start, self._end), _WATCH_S) if console else _RUN_S
        with ExitStack() as stack:
            folder = Path(stack.enter_context(TemporaryDirectory()))
            embedded = stack.enter_context(Embedded(folder))
            setup = Setup(parse_url(embedded.url), clock=self._clock)
            daemon = Daemon([(self._district, self._options)], setup)
            stack.enter_context(daemon)
            keyspace = stack.enter_context(keyspace_of(setup.server, name))
            began = full_date(self._start, self._district.zone)
            say(f"A storm on {name} from {began}, through the real daemon on a fast clock.", "bold")
            say(
                "Look inside while it runs: "
                f"redis-cli -p {embedded.port} HGETALL '{keyspace.key('fleet')}'",
                "dim",
            )
            say(why_highs(self._options.solver) or "", "dim")
            if console:
                on_stop_signal(interrupt)
                stack.enter_context(suppress(KeyboardInterrupt))
                _open_console(stack, daemon)
            self._play(daemon, keyspace, seconds)
            self._show_totals(keyspace)
            if console:
                say("The storm is over. The console stays up for your own faults until Ctrl-C.")
                self._keep_running(daemon, keyspace)

    def _play(self, daemon: Daemon, keyspace: Keyspace, seconds: float) -> None:
        began, length, now = time.monotonic(), self._end - self._start, self._start
        while True:
            wake = self._step(daemon, keyspace, now)
            if not self._pending:
                self._end = now  # the crews may have had switches to put back after the last repair
                return
            step = [now + length * _STEP_S / seconds] if seconds else []
            now = min(wake, self._pending[0].time, *step)
            time.sleep(max(began + seconds * ((now - self._start) / length) - time.monotonic(), 0))

    def _keep_running(self, daemon: Daemon, keyspace: Keyspace) -> None:
        """The clock goes on at a minute a second, so that an action is seen to play out."""
        now = self._end
        while True:
            time.sleep(_STEP_S)
            now = min(self._step(daemon, keyspace, now), after(now, _STEP_S))

    def _step(self, daemon: Daemon, keyspace: Keyspace, now: datetime) -> datetime:
        with self._clock.still:
            self._clock.time = now
            self._send(keyspace, now)
        wake = self._await_idle(daemon)
        self._show_output(keyspace)
        while reports := [event_fields(event) for event in self._reports(keyspace, now)]:
            self._cursors["events"] = keyspace.add_events(reports)[-1]
            wake = self._await_idle(daemon)
            self._show_output(keyspace)
        return wake

    def _reports(self, keyspace: Keyspace, now: datetime) -> Iterator[Event]:
        """The crews say that they have arrived or begun work, or the board would not show it.

        Each says so once. These reports are routine, and are left out of what is printed.
        """
        for mer, unit in live_state(keyspace, self._district).fleet.items():
            command = unit.connected(now)
            report: Event | None = None
            if command and unit.answer is None:
                report = Answer(type="ack", time=now, seq=command.seq, mer=mer, by=_CREW)
            elif unit.expected(now):
                report = Position(time=now, mer=mer, station=unit.station, by=_CREW)
            if report and report != self._reported.get(mer):
                self._reported[mer] = report
                yield report

    def _show_totals(self, keyspace: Keyspace) -> None:
        """The events are read back from the stream, since the console may have added some."""
        district = self._district
        rejected = {text_fields(words)["entry"] for _, words in keyspace.read_all("rejected")}
        kept = (entry for entry in keyspace.read_all("events") if entry[0] not in rejected)
        events = in_order(read_entry(entry, district.conventions, self._end) for entry in kept)
        # Approvals, pins, answers and arrivals are left out: the commands show their effect.
        told = [e for e in events if not isinstance(e, Approve | Pin | Answer) and e.by != _CREW]
        say()
        views.show_history(self._commands, self._start, self._end, district.zone)
        views.show_totals(score(self._district, told, self._commands, self._end, self._steps))
        plans = (f"{count} by {how}" for how, count in self._solvers.most_common())
        say(f"Plans: {', '.join(plans)}.")

    def _send(self, keyspace: Keyspace, now: datetime) -> None:
        due = [event for event in self._pending if event.time <= now]
        self._pending = self._pending[len(due) :]
        records = [event_fields(event) for event in due]
        for entry_id, event, record in zip(keyspace.add_events(records), due, records, strict=True):
            self._cursors["events"] = entry_id
            zone = self._district.zone
            shown = record | {
                k: clock_face(v, zone, now) for k, v in event if isinstance(v, datetime)
            }
            told = " ".join(f"{k}={v}" for k, v in shown.items() if k not in ("type", "time"))
            self._line(now, "event", f"{record['type']} {told}", "magenta")

    def _await_idle(self, daemon: Daemon) -> datetime:
        """Wait until the daemon has done all there is to do at this time. Returns its next wake."""
        health = daemon.contexts[self._district.file.name].health
        while True:
            resting = health.resting
            if (
                resting
                and resting[0] == self._clock.time
                and position(resting[1]) >= position(self._cursors["events"])
            ):
                return resting[2]
            time.sleep(0.002)

    def _show_output(self, keyspace: Keyspace) -> None:
        if (plan := keyspace.document("plan")) != self._last_plan:
            how = f"{plan['method']} on {plan['solver']}"
            if how not in self._solvers:
                self._line(self._clock.time, "plan", f"{how}, {plan['status']}", "dim")
            self._last_plan = plan
            self._solvers[how] += 1
        for alert in self._new(keyspace, "alerts"):
            self._line(self._clock.time, "alert", alert["message"], "yellow")
        batch = Batch(commands=list(map(Command.model_validate, self._new(keyspace, "commands"))))
        if self._district.settings.switching:
            batch.steps += map(Step.model_validate, self._new(keyspace, "switching"))
        for command in batch.commands:
            what = views.in_brief(command, self._district.zone, command.time)
            self._line(command.time, "command", f"{command.mer} {what}. {command.reason}", "green")
            if command.arrive and not any(earlier.arrive for earlier in self._commands):
                self._delay(command, command.arrive)
            self._commands.append(command)
        for step in batch.steps:
            what = f"withdraw step {step.withdraws}," if step.withdraws else step.action
            self._line(step.time, f"step {step.step}", f"{what} {step.line}. {step.reason}", "cyan")
        self._steps += batch.steps
        self._expect(self._crews.answers(batch))

    def _expect(self, events: Iterable[Event]) -> None:
        coming = sorted([*self._pending, *events], key=lambda event: event.time)
        self._pending = [event for event in coming if not self._crews.called_off(event)]

    def _new(self, keyspace: Keyspace, stream: str) -> Iterator[dict[str, str]]:
        for entry_id, words in keyspace.read_all(stream, self._cursors[stream]):
            self._cursors[stream] = entry_id
            yield text_fields(words)

    def _delay(self, command: Command, arrive: datetime) -> None:
        """The first MER to set out is held up halfway."""
        halfway = command.time + (arrive - command.time) / 2
        eta = after(arrive, _DELAY_MIN).replace(microsecond=0)
        report = Position(
            time=halfway, mer=command.mer, to=command.station, eta=eta, note="held up"
        )
        self._expect([report])

    def _line(self, time: datetime, kind: str, text: str, style: str) -> None:
        say(f"{clock_face(time, self._district.zone, self._start)}  {kind:<8} {text}", style)
