"""Running a controller through an event log on a virtual clock."""

import heapq
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import count

from pydantic_core import to_json

from dispatcher.district.index import DistrictIndex
from dispatcher.errors import Refusal
from dispatcher.horizon import compiled
from dispatcher.horizon.solution import Options
from dispatcher.orders.controller import Batch, Controller
from dispatcher.orders.replan import replan
from dispatcher.powerflow.process import engine_for
from dispatcher.replay.crews import Crews, StepRecord
from dispatcher.replay.simulator import Simulator
from dispatcher.state.events import Event, Snapshot, event_fields
from dispatcher.state.fold import apply, initial_state
from dispatcher.state.forecast import forecast
from dispatcher.state.grid.switches import published
from dispatcher.state.model import Alert, Command, Frozen, MerState, Proposal, Step, StepProposal
from dispatcher.state.repeats import Marks, Repeats
from dispatcher.times import minutes_between

_LONG_CALM_MIN = 24 * 60  # a log may hold years between two storms, or one misdated event


class PassedOver(Frozen):
    event: dict[str, object]
    reason: str


class Replay(Frozen):
    """What was published, and the totals that the MERs really delivered."""

    commands: tuple[Command, ...]
    restored_kwh: float
    weighted_kwh: float
    travel_kwh: float
    unserved_kwh: float
    proposals: tuple[Proposal | StepProposal, ...] = ()
    alerts: tuple[Alert, ...] = ()
    rejected: tuple[PassedOver, ...] = ()
    unchanged: tuple[PassedOver, ...] = ()  # events that changed nothing
    violations: tuple[str, ...] = ()  # limits that the simulated MERs were told to break
    solves: int = 0
    switching: tuple[StepRecord, ...] | None = None  # only with `settings.switching`

    def to_json(self) -> str:
        """Fields that do not apply are left out, but a step's `done` never is."""
        fields = self.model_dump(mode="json", exclude_none=True)
        for step in fields.get("switching", ()):
            step.setdefault("done", None)
        return to_json(fields).decode()


class ReplayLoop:
    """A controller, simulated trucks, and the events still to come. Solves take no virtual time."""

    def __init__(
        self,
        district: DistrictIndex,
        log: Iterable[Event],
        start: datetime,
        options: Options,
        two_stage: bool = False,
    ) -> None:
        """With `two_stage`, as in the daemon, a first answer is acted on and then improved."""
        self.controller = Controller(district, initial_state(district), options, hurried=two_stage)
        self.simulator = Simulator(district, self.controller.state, start)
        compiled.load_for(district, self.controller.state)
        self.crews, self.published = Crews(district), Batch()
        self._done: dict[int, datetime] = {}  # by step
        self.rejected: list[PassedOver] = []
        self.unchanged: list[PassedOver] = []
        self.solves = 0
        self._order = count()
        self._coming: list[tuple[datetime, int, Event]] = []
        self._repeats = Repeats()
        for event in log:
            self.schedule(event)

    def schedule(self, event: Event) -> None:
        heapq.heappush(
            self._coming, (max(event.time, self.simulator.now), next(self._order), event)
        )

    def run(
        self, end: datetime, watch: Callable[["ReplayLoop", Batch], None] | None = None
    ) -> Replay:
        """Go on to `end`. `watch` is called at each instant at which something may have changed."""
        while True:
            batch = self._instant(now := self.simulator.now)
            if watch:
                watch(self, batch)
            if now >= end and not (self._coming and self._coming[0][0] <= now):
                return self.result()
            coming = [self._coming[0][0]] if self._coming else []
            news = min([end, *coming])
            if minutes_between(now, news) > _LONG_CALM_MIN and self._calm(now):
                self.simulator.now = news  # there is nothing to meter
            else:
                self.simulator.advance(min(news, self.controller.wake_at(now)))

    def _calm(self, now: datetime) -> bool:
        """Whether the grid feeds every load and no MER has anything to do until the next event."""
        state = self.controller.state
        grid = forecast(self.controller.district, state, now)
        dark = not grid.islands.lit[0].all()
        busy = any(_busy(unit, now) for unit in state.fleet.values())
        return not (
            dark or busy or state.steps or state.stuck or state.faults or state.lost_sources
        )

    def _instant(self, now: datetime) -> Batch:
        controller, batch = self.controller, Batch()
        while self._coming and self._coming[0][0] <= now:
            if not self.crews.called_off(event := heapq.heappop(self._coming)[2]):
                self._receive(event, now)
                if controller.district.settings.switching:  # a step may be due this very instant
                    controller.stand_down(now)
            self._follow(batch)
        controller.tick(now)
        while request := controller.request(now):
            unbounded = replace(request, bounding=0)  # no one sees a gap
            reply = replan(controller.district, unbounded, engine_for(controller.district))
            controller.deliver(request, reply, now)
            self.solves += 1
        self._follow(batch)
        return batch

    def _receive(self, event: Event, now: datetime) -> None:
        district, before = self.controller.district, self.controller.state
        try:
            with self._repeats.judging(district, before, event, Marks.of(event)) as repeat:
                receipt = self.controller.receive(event, now, repeat)
        except Refusal as refusal:
            self.rejected.append(PassedOver(event=event_fields(event), reason=str(refusal)))
            return
        after = self.controller.state
        if (
            after.outcomes != before.outcomes
            and after.outcomes
            and after.outcomes[-1].result == "done"
        ):
            self._done[after.outcomes[-1].step] = now
        if isinstance(event, Snapshot):
            self.crews.know_of(after.steps.values())
        if receipt.unchanged:
            self.unchanged.append(PassedOver(event=event_fields(event), reason=receipt.remark))
        if not repeat:
            self.simulator.hear(event, before, self.controller.state)

    def _follow(self, instant: Batch) -> None:
        batch = self.controller.drain()
        self.simulator.note_steps(self.controller.state)
        for command in batch.commands:
            self.simulator.obey(command)
        for answer in self.crews.answers(batch):
            self.schedule(answer)
        for whole in (instant, self.published):
            whole.plan = batch.plan or whole.plan
            whole.commands += batch.commands
            whole.steps += batch.steps
            whole.proposals += batch.proposals
            whole.alerts += batch.alerts

    def result(self) -> Replay:
        sent = self.published
        steps = tuple(StepRecord(**dict(s), done=self._done.get(s.step)) for s in sent.steps)
        return _delivered(self.simulator, sent.commands).but(
            proposals=tuple(sent.proposals),
            alerts=tuple(sent.alerts),
            rejected=tuple(self.rejected),
            unchanged=tuple(self.unchanged),
            solves=self.solves,
            switching=steps if self.controller.district.settings.switching else None,
        )


def _busy(unit: MerState, now: datetime) -> bool:
    working = unit.command is not None and unit.command.action != "standby"
    waits = (unit.pin and unit.pin.until, unit.arrive, *unit.declined.values())
    return bool(working or unit.moves or unit.proposal or any(t and t > now for t in waits))


def score(
    district: DistrictIndex,
    log: Sequence[Event],
    commands: Sequence[Command],
    end: datetime,
    steps: Sequence[Step] = (),
) -> Replay:
    """What MERs deliver by following commands and steps that were made elsewhere."""
    state = initial_state(district)
    simulator = Simulator(district, state, log[0].time)
    for item in heapq.merge(steps, log, commands, key=lambda item: item.time):
        simulator.advance(min(item.time, end))
        if isinstance(item, Command):
            simulator.obey(item)
        elif isinstance(item, Step):  # what a switch brings counts only if it was ordered
            simulator.note_steps(state := published(state, item))
        else:
            before, state = state, apply(district, state, item)
            simulator.hear(item, before, state)
    simulator.advance(end)
    return _delivered(simulator, commands)


def _delivered(simulator: Simulator, commands: Sequence[Command]) -> Replay:
    totals = simulator.totals
    return Replay(
        commands=tuple(commands),
        restored_kwh=totals.restored_kwh,
        weighted_kwh=totals.weighted_kwh,
        travel_kwh=totals.travel_kwh,
        unserved_kwh=totals.unserved_kwh,
        violations=tuple(f"{time}: {what}" for what, time in totals.violations.items()),
    )
