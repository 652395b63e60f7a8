"""The switching desk: what the controller does about steps. Each function returns a `Done`."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime

from dispatcher.bits import has
from dispatcher.district.index import DistrictIndex
from dispatcher.orders.alerts import Standing
from dispatcher.orders.situation import Situation
from dispatcher.orders.switching import steps
from dispatcher.orders.switching.sequence import Sequence
from dispatcher.orders.switching.steps import Wish
from dispatcher.safety.vetoes import against_step
from dispatcher.state import events
from dispatcher.state.forecast import mode
from dispatcher.state.grid import switches
from dispatcher.state.grid.live import feeding_at
from dispatcher.state.model import Alert, Order, State, Step, StepProposal
from dispatcher.state.stamps import put
from dispatcher.times import after, minutes_between


@dataclass
class Done:
    """The new state, and what is to be published with it."""

    state: State
    now: datetime
    steps: list[Step] = field(default_factory=list)
    proposals: list[StepProposal] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    blocked: dict[str, str] = field(default_factory=dict)  # switch: why a planned close must wait

    def issue(self, wish: Wish) -> None:
        self._publish(Step(step=self.state.step + 1, time=self.now, **wish.fields))

    def withdraw(self, old: Step, why: str) -> None:
        reason = f"Do not {old.action} it after all: {why}."
        step = Step(
            step=self.state.step + 1, time=self.now, line=old.line, action="withdraw", reason=reason
        )
        self._publish(step.but(withdraws=old.step))
        self.alert("step", old.line, f"{_named(old)} is withdrawn: {why}.")

    def _publish(self, step: Step) -> None:
        self.state = switches.published(self.state, step)
        self.steps.append(step)

    def alert(self, kind: str, line: str, message: str) -> None:
        self.alerts.append(Alert(time=self.now, kind=kind, subject=line, message=message))


def _named(step: Step) -> str:
    return f"Step {step.step}, to {step.action} {step.line},"


def concerns(district: DistrictIndex, before: State, state: State) -> bool:
    """Whether an event has changed anything that a step, a `serve` or an alert may wait for."""

    def awaited(state: State) -> object:
        live = [(unit.live_at, unit.stopping_at, unit.answer) for unit in state.fleet.values()]
        switching = state.switched, state.steps, state.unsettled, state.acknowledged
        return switching, state.left_live, live

    watching = district.settings.switching or bool(state.clearances)
    return watching and awaited(before) != awaited(state)


def revoke(situation: Situation, step: Step) -> Done:
    """Withdraw a step whose switch has left the district file, so no answer can be waited for."""
    done = Done(situation.state, situation.now)
    done.withdraw(step, "the district file no longer has it as a switch to be ordered")
    return done


def take_back(situation: Situation) -> Done:
    """Withdraw a step that has become unsafe or has gone unanswered, if there is one."""
    state, live, now = situation.state, situation.live, situation.now
    done = Done(state, now)
    for step in sorted(state.steps.values(), key=lambda step: -step.step):
        edge = live.feeder.edge(step.line)
        if step.line in live.overdue and not has(situation.remedies.kept, edge):
            minutes = minutes_between(step.time, now)
            done.withdraw(step, f"it has not been reported done in {minutes:,.0f} min")
            done.state = switches.failed(situation.district, done.state, step, now)
            return done
        if step.action == "close" and (why := against_step(situation.safety, step)):
            done.withdraw(step, why)
            done.state = done.state.but(news=state.news + 1)
            return done
    if any(until <= now for until in state.stuck.values()):
        stuck = {line: until for line, until in state.stuck.items() if until > now}
        done.state = state.but(stuck=stuck, news=state.news + 1)
    return done


def protect(situation: Situation) -> Done:
    """Order what must be opened at once. That waits for no plan, no approval and no hold."""
    done = Done(situation.state, situation.now)
    for edge, reason in situation.remedies.opens.items():
        for wish in steps.for_each_line(situation.live, edge, Wish("", "open", reason)):
            done.issue(wish)
    if done.steps:
        done.state = done.state.but(news=done.state.news + 1)
    return done


def carry_out(situation: Situation, sequence: Sequence, withdrawing: bool) -> Done:
    """Publish or propose what may go out, and perhaps withdraw what the plan has given up."""
    state, live, done = situation.state, situation.live, Done(situation.state, situation.now)
    feeder, wishes = live.feeder, list(steps.wishes(situation.safety, sequence))
    done.blocked = sequence.blocked
    at_hazards = feeder.touching(situation.safety.hazardous) & live.opening
    wanted = sequence.wanted | situation.remedies.kept | at_hazards
    for step in (state.attended | state.steps).values() if withdrawing else ():
        kept = wanted | sequence.planned if step.action == "attend" else wanted
        if step.action != "withdraw" and not has(kept, feeder.edge(step.line)):
            done.withdraw(step, "the plan has changed")
    for line in state.step_proposals.keys() - {w.line for w in wishes} if withdrawing else ():
        done.state = done.state.but(step_proposals=put(done.state.step_proposals, line, None))
    for wish in wishes:
        unchecked = wish.figures.get("checked") is False
        urgent = wish.action == "open" and has(live.breached, feeder.edge(wish.line))
        if mode(situation.district, state) == "auto" and (urgent or not unchecked):
            done.issue(wish)
        else:
            done.state, proposal = steps.propose(replace(situation, state=done.state), wish)
            done.proposals += filter(None, [proposal])
    return done


def lights_new_lines(situation: Situation, order: Order) -> bool:
    """Whether it is a `serve` on the lines, and not one for the part that its MER lights now."""
    old = situation.state.fleet[order.mer].connected(situation.now)
    renews = old and old in situation.live.working and old.fed_kw > 0 and old.open == order.open
    return feeding_at(situation.district, order) is not None and not renews


def power_flow(warning: str | None, unsound: str | None, now: datetime) -> Standing:
    if unsound:
        message = f"As it stands, what the ties feed fails the power flow: {unsound}."
        yield "", Alert(time=now, kind="limits", subject="ties", message=message)
    if warning:
        message = f"{warning} Until that is mended, switching is proposed and not ordered."
        yield warning, Alert(time=now, kind="model", subject="power flow", message=message)


def blocked(done: Done) -> Standing:
    for line, why in done.blocked.items():
        message = f"The plan closes {line}, but that is not ordered, since {why}."
        yield why, Alert(time=done.now, kind="blocked", subject=line, message=message)


def surprises(situation: Situation, before: State, event: events.Event) -> Done:
    """The alert for a step that is declined, or a switch that has moved with no order."""
    state, grid, done = (
        situation.state,
        situation.district.grid,
        Done(situation.state, situation.now),
    )
    if isinstance(event, events.Answer) and event.type == "decline":
        for step in (step for step in before.steps.values() if step.step == event.step):
            why = f": {event.reason}" if event.reason else ""
            done.alert("step", step.line, f"{_named(step)} was declined{why}.")
    if isinstance(event, events.Switch) and situation.district.settings.switching:
        for line in state.switched.keys() ^ before.switched.keys():
            order, moved = switches.order_of(before, line), "opened" if event.open else "closed"
            if not grid.is_switch[grid.lines.names.index[line]] or (event.planned and event.open):
                continue
            if order is None:
                done.alert("switch", line, f"Switch {line} was {moved} with no order.")
            elif order is before.unsettled.get(line):
                message = f"Switch {line} was {moved}, though that step was withdrawn."
                done.alert("switch", line, message)
    return done


def unconfirmed(situation: Situation) -> Standing:
    for mer, due in _to_be_confirmed(situation).items():
        if due <= situation.now:
            message = (
                f"{mer} has not confirmed its stand-down, so it counts as live at "
                f"{situation.live.live_at[mer]}. Send an ack for it once it is known to be off."
            )
            yield "", Alert(time=situation.now, kind="unconfirmed", subject=mer, message=message)


def due_times(situation: Situation) -> Iterator[datetime]:
    """When switching needs another look, though no event comes."""
    state = situation.state
    yield from map(situation.live.overdue_at, state.steps.values())
    yield from state.stuck.values()
    yield from (proposal.expires for proposal in state.step_proposals.values())
    yield from _to_be_confirmed(situation).values()


def _to_be_confirmed(situation: Situation) -> dict[str, datetime]:
    """The MERs that have been told to stop and may still be live, with when to raise an alert."""
    state, wait = situation.state, situation.district.settings.unanswered_min
    commands = state.removed | {mer: unit.command for mer, unit in state.fleet.items()}
    return {
        mer: after(command.time, wait)
        for mer in situation.live.live_at
        if (command := commands.get(mer)) and command.action != "serve"
    }
