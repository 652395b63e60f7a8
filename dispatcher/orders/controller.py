"""The rolling loop with no I/O and no clock: events, ticks and replies in, a batch out.

The daemon and the replay both drive a `Controller` in the same way:

    controller.receive(event, now)        for each event
    controller.tick(now)
    request = controller.request(now)     and if there is one, now or later:
    controller.deliver(request, replan(district, request), now)
    controller.drain()                    to be saved, and then sent
"""

from copy import deepcopy
from dataclasses import dataclass, field
from datetime import datetime

from dispatcher.district.index import DistrictIndex
from dispatcher.horizon.plan import Plan
from dispatcher.horizon.solution import Options
from dispatcher.orders import alerts, immediate, issuing
from dispatcher.orders.agenda import Agenda, InForce, due_times
from dispatcher.orders.changes import orders_from
from dispatcher.orders.replan import Reply, Request
from dispatcher.orders.sequence import in_sequence
from dispatcher.orders.situation import Situation
from dispatcher.orders.switching import desk, steps
from dispatcher.orders.switching.following import follow
from dispatcher.safety import tags, warnings
from dispatcher.state.alerts import call_for_help, with_conditions, with_happenings
from dispatcher.state.events import Answer, Approve, Event, RoadChange, Sos
from dispatcher.state.fleet import trips
from dispatcher.state.forecast import mode
from dispatcher.state.grid.names import with_ends
from dispatcher.state.model import Alert, Command, Order, Proposal, State, Step, StepProposal
from dispatcher.state.receipts import Receipt, receive
from dispatcher.state.stamps import without_the_future


@dataclass
class Batch:
    plan: Plan | None = None
    commands: list[Command] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)
    proposals: list[Proposal | StepProposal] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.plan or self.commands or self.steps or self.proposals or self.alerts)


class Controller:
    def __init__(
        self, district: DistrictIndex, state: State, options: Options, hurried: bool = True
    ) -> None:
        """If `hurried`, it answers news at once and improves on that; otherwise it solves once."""
        self.district, self._state = district, state
        self._agenda, self._batch = Agenda(options, hurried), Batch()
        # While `state.news` is this, and until this time, `tick` has nothing to do.
        self._watched: tuple[int, datetime] | None = None
        self._situation: Situation | None = None

    @property
    def state(self) -> State:
        return self._state

    @property
    def has_news(self) -> bool:
        """Whether something has happened that the plan in force does not know."""
        return self._agenda.has_news(self._state)

    @property
    def idle(self) -> bool:
        """Whether no solve is out, and none is wanted until time passes."""
        return not (self.has_news or self._agenda.busy)

    def receive(
        self, event: Event, now: datetime, repeat: bool = False, reread: bool = False
    ) -> Receipt:
        """Raises `InputError`, having changed nothing, for an event that is turned down.

        The doubts about an event that is `reread` were raised when it first came.
        """
        if isinstance(event, Approve) and not repeat:
            self._approve(event.proposal, now)
            receipt = Receipt(self._state.but(news=self._state.news + 1))
        else:
            receipt = receive(self.district, self._state, event, repeat)
        before, self._state = self._state, receipt.state
        if isinstance(event, RoadChange) and self._state.roads != before.roads:
            self._state = trips.rerouted(self.district, before, self._state, now)
        if desk.concerns(self.district, before, self._state):
            self._note(desk.surprises(self._at(now), before, event))
            self._watched = None
            moved = self._state.switched.keys() ^ before.switched.keys()
            if moved and not self._agenda.foresaw(moved):
                self.plan_again()
        if isinstance(event, Answer) and not repeat:
            self._happened(alerts.declines(before, event, now))
        if isinstance(event, Sos) and not (repeat or reread):
            self._happened([call_for_help(self.district, self._state, event)])
        for doubt in () if reread else receipt.doubts:
            self.alert(now, "doubt", doubt.subject, doubt.message)
        return receipt

    def revoke(self, command: Command | Step, now: datetime) -> None:
        """Take back a command or a step that a changed district file has made void."""
        if isinstance(command, Step):
            self._note(desk.revoke(self._at(now), command))
            return
        mer, kept = command.mer, command.mer in self._state.fleet
        gone = f"station {command.station}" if kept else "the unit"
        reason = f"Stand down: {gone} is no longer in the district file."
        order = Order(time=now, mer=mer, action="standby", station=command.station, reason=reason)
        if kept:
            self._issue(order, now)
        else:
            last = Command.of(order, self._state.seq + 1)
            self._state = self._state.but(seq=last.seq, removed={**self._state.removed, mer: last})
            self._batch.commands.append(last)

    def stand_down(self, now: datetime) -> None:
        """Withdraw, open and stop whatever has become unsafe, and say what is in danger."""
        for mer, why in immediate.spoilt_trips(self._at(now)).items():
            self._call_off(mer, why, now)
        if self.district.settings.switching:
            self._take_back(now)
            before = self._state
            self._note(desk.protect(self._at(now)))
            if self._state is not before:
                self._take_back(now)  # a new `open` can make a `close` that is in force unsafe
        for order in immediate.stand_downs(self._at(now)):
            self._issue(order, now)
        self._tag(now, planned=False)
        self._warn_of_dangers(now)

    def tick(self, now: datetime) -> None:
        """Do what cannot wait for a solve. Cheap when nothing has changed."""
        if self._watched and self._watched[0] == self._state.news and now < self._watched[1]:
            return
        self.stand_down(now)
        self._raise(alerts.WATCHED, alerts.watch(self._at(now)))
        for order in immediate.changed_ways(self._at(now)):
            self._issue(order, now)
            self.alert(now, "trip", order.mer, f"{order.mer} to {order.station}: {order.reason}")
        for order in immediate.reported_trips(self._at(now)):
            self._publish(order, now)
        times = [*alerts.alarm_times(self._at(now)), *due_times(self._at(now))]
        if self.district.settings.switching:
            plan = self._agenda.in_force
            if plan and not self.has_news and now < self._agenda.plan_due(self._at(now)):
                self._publish_all(self._orders(plan, True, now), now)
                self._tag(now, planned=not self._agenda.provisional)
                self._warn_of_dangers(now)
            self._raise(("unconfirmed",), desk.unconfirmed(self._at(now)))
            times += desk.due_times(self._at(now))
        self._watched = self._state.news, min(time for time in times if time > now)

    def wake_at(self, now: datetime) -> datetime:
        """The next time at which there is something to do, if no event comes."""
        due = self._agenda.plan_due(self._at(now))
        return min(due, self._watched[1]) if self._watched else due

    def request(self, now: datetime) -> Request | None:
        """The solve that is due, if any."""
        return self._agenda.request(self._at(now))

    def deliver(self, request: Request, reply: Reply, now: datetime) -> None:
        last, self._watched = self._agenda.in_force, None
        plan = self._agenda.accept(request, reply, self._state)
        if plan is None:
            self._warn(request, reply, now)
            return
        # An overtaken plan starts no trip, unless the last was overtaken too: when news never
        # pauses, the trips that still make sense must go out.
        overtaken, self._batch.plan = plan.overtaken, reply.plan
        orders = self._orders(plan, not overtaken or bool(last and last.overtaken), now)
        for mer, unit in self._state.fleet.items():
            turns = mer in reply.diverted or mer in reply.turned
            moves = reply.moves.get(mer, ()) if not turns or orders.get(mer) else ()
            withdrawn = (
                not orders.get(mer)
                and (mer in orders or not overtaken)
                and not unit.travelling(now)
            )
            unit = unit.but(moves=moves, proposal=None if withdrawn else unit.proposal)
            self._state = self._state.with_unit(mer, unit)
        self._publish_all(orders, now)
        if not overtaken:
            self._raise(("dark",), alerts.dark_islands(now, reply.dark))
        self._warn(request, reply, now)
        self.tick(now)

    def plan_again(self) -> None:
        self._state = self._state.but(news=self._state.news + 1)

    def set_clock_back(self, latest: datetime) -> bool:
        """Let new events overrule whatever is dated after `latest`. True if anything was."""
        before, self._state = self._state, without_the_future(self._state, latest)
        return self._state != before

    def mark(self) -> tuple[State, Batch]:
        """A point to `rewind` to."""
        return self._state, deepcopy(self._batch) if self._batch else Batch()

    def rewind(self, mark: tuple[State, Batch]) -> None:
        """Forget what was decided since the mark, which was not sent, and plan again."""
        self._state, self._batch = mark[0].but(news=self._state.news + 1), mark[1]

    def abandon(self, request: Request) -> None:
        """Wait no longer for its reply. If none came, the solve stays due."""
        self._agenda.abandon(request)

    def alert(self, now: datetime, kind: str, subject: str, message: str) -> None:
        self._happened([Alert(time=now, kind=kind, subject=subject, message=message)])

    def keep_in_view(self, sent: list[Alert]) -> None:
        """Let alerts that the caller sends itself stand with the rest."""
        self._state = with_happenings(self._state, sent)

    def drain(self) -> Batch:
        batch, self._batch = self._batch, Batch()
        return batch

    def _at(self, now: datetime) -> Situation:
        """The last one is kept, since it remembers what it has worked out."""
        last = self._situation
        if last is None or last.state is not self._state or last.now != now:
            last = self._situation = Situation(self.district, self._state, now)
        return last

    def _take_back(self, now: datetime) -> None:
        while (done := desk.take_back(self._at(now))).state is not self._state:
            self._note(done)

    def _warn_of_dangers(self, now: datetime) -> None:
        state = self._state
        watching = self.district.settings.switching or state.clearances or state.suspects
        standing = warnings.standing_warnings(self._at(now).safety) if watching else iter(())
        self._raise(warnings.KINDS, standing)

    def _tag(self, now: datetime, planned: bool) -> None:
        if self._state.clearances and self.district.settings.switching:
            before, self._state = self._state, tags.with_tags(self._at(now).safety, planned)
            if self._state is not before:
                self._take_back(now)  # a `close` in force may lie inside the new zone

    def _call_off(self, mer: str, why: str, now: datetime) -> None:
        """Stop a MER on the road. The next plan starts from there."""
        to, unit = self._state.fleet[mer].station, trips.halt(self.district, self._state, mer, now)
        self._state = self._state.with_unit(mer, unit, news=True)
        reason = f"Stop where it is safe, and do not go on to {to}: {why}."
        self._issue(
            Order(time=now, mer=mer, action="standby", station=unit.station, reason=reason), now
        )
        self.alert(now, "trip", mer, f"{mer} cannot arrive at {to}, and is told to stop: {why}.")

    def _orders(self, plan: InForce, may_leave: bool, now: datetime) -> dict[str, Order | None]:
        """The orders that a plan allows by now. The steps that it allows are published first."""
        request, reply = plan.request, plan.reply
        if not self.district.settings.switching:
            return orders_from(self._at(now), request, reply, may_leave)
        done, orders = follow(self._at(now), request, reply, may_leave, self._agenda.provisional)
        self._note(done)
        self._raise(("blocked",), desk.blocked(done))
        return orders

    def _note(self, done: desk.Done) -> None:
        lines = [*done.state.steps, *done.state.step_proposals]
        self._state = with_ends(self.district, done.state, lines)
        self._batch.steps += done.steps
        self._batch.proposals += done.proposals
        self._happened(done.alerts)

    def _happened(self, happenings: list[Alert]) -> None:
        self._batch.alerts += happenings
        self.keep_in_view(happenings)

    def _approve(self, number: int, now: datetime) -> None:
        situation = self._at(now)
        if self._state.step_proposals and (gang := steps.approved(situation, number)):
            done = desk.Done(self._state, now)
            for wish in gang:
                done.issue(wish)
            self._note(done)
            return
        order = issuing.approved(situation, number, self.has_news)
        for each in issuing.with_team_mates(situation, order, number):
            self._issue(each, now)

    def _publish_all(self, orders: dict[str, Order | None], now: datetime) -> None:
        for order in in_sequence(self._at(now), filter(None, orders.values())):
            self._publish(order, now)

    def _publish(self, order: Order, now: datetime) -> None:
        plan, situation = self._agenda.in_force, self._at(now)
        unchecked = plan and plan.reply.unchecked and desk.lights_new_lines(situation, order)
        automatic = mode(self.district, self._state) == "auto" and not unchecked
        if automatic or issuing.is_same_trip(situation, order):
            self._issue(order, now)
        else:
            self._state, proposal = issuing.propose(self._at(now), order)
            self._batch.proposals += filter(None, [proposal])

    def _issue(self, order: Order, now: datetime) -> None:
        self._state, command = issuing.issue(self._at(now), order)
        self._batch.commands += filter(None, [command])

    def _warn(self, request: Request, reply: Reply, now: datetime) -> None:
        warnings = (message for message in reply.plan.warnings if message != reply.unchecked)
        found = (Alert(time=now, kind="solver", subject="plan", message=m) for m in warnings)
        self._raise(("solver",), ((alert.message, alert) for alert in found))
        if request.checks:
            self._raise(("model", "limits"), desk.power_flow(reply.unchecked, reply.unsound, now))

    def _raise(self, kinds: tuple[str, ...], standing: alerts.Standing) -> None:
        """Replace the standing alerts of these kinds, and send the ones that are new."""
        keyed = {f"{alert.kind} {alert.subject} {mark}": alert for mark, alert in standing}
        before = set(self._state.raised)
        self._batch.alerts += [alert for key, alert in keyed.items() if key not in before]
        raised = {key for key in before if key.partition(" ")[0] not in kinds} | set(keyed)
        if raised != before:
            self._state = self._state.but(raised=tuple(sorted(raised)))
        self._state = with_conditions(self._state, kinds, keyed)
