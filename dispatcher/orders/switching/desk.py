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
from dispatcher.state import events
from dispatcher.state.forecast import mode
from dispatcher.state.grid.live import feeding_at
from dispatcher.state.grid.switches import without_step
from dispatcher.state.model import Alert, Order, State, Step, StepProposal
from dispatcher.state.stamps import put
from dispatcher.times import after, minutes_between

WATCHED = ("breach", "unconfirmed")


@dataclass
class Done:
    """The new state, and what is to be published with it."""

    state: State
    now: datetime
    steps: list[Step] = field(default_factory=list)
    proposals: list[StepProposal] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)

    def issue(self, wish: Wish) -> None:
        self.state, step = steps.issue(self.state, self.now, wish)
        self.steps.append(step)

    def withdraw(self, old: Step, why: str) -> None:
        self.state, step = steps.withdraw(self.state, self.now, old, why)
        self.steps.append(step)
        self.alert(
            "step", old.line, f"Step {old.step}, to {old.action} {old.line}, is withdrawn: {why}."
        )

    def alert(self, kind: str, line: str, message: str) -> None:
        self.alerts.append(Alert(time=self.now, kind=kind, subject=line, message=message))


def concerns(district: DistrictIndex, before: State, state: State) -> bool:
    """Whether an event has changed anything that a step or a `serve` may be waiting for."""

    def awaited(state: State) -> object:
        live = [(unit.live_at, unit.answer) for unit in state.fleet.values()]
        return state.switched, state.steps, state.acknowledged, state.left_live, live

    return district.settings.switching and awaited(before) != awaited(state)


def revoke(situation: Situation, step: Step) -> Done:
    """Withdraw a step whose switch has left the district file, so no answer can be waited for."""
    done = Done(situation.state, situation.now)
    done.withdraw(step, "the district file no longer has it as a switch to be ordered")
    done.state = without_step(done.state, done.steps[0])
    return done


def take_back(situation: Situation) -> Done:
    """Withdraw the steps that have become unsafe, or have gone unanswered."""
    district, now, done = situation.district, situation.now, Done(situation.state, situation.now)
    for step in situation.state.steps.values():
        if steps.overdue_at(district, situation.state, step) > now:
            continue
        if step.action == "withdraw":
            done.state = without_step(done.state, step)
            message = f"Withdrawal {step.step} was not answered; {step.line} counts as unmoved."
            done.alert("step", step.line, message)
        else:
            done.withdraw(
                step, f"it has not been reported done in {minutes_between(step.time, now):,.0f} min"
            )
            stuck = put(done.state.stuck, step.line, after(now, district.settings.decline_min))
            done.state = done.state.but(stuck=stuck, news=done.state.news + 1)
    if any(until <= now for until in done.state.stuck.values()):
        stuck = {line: until for line, until in done.state.stuck.items() if until > now}
        done.state = done.state.but(stuck=stuck, news=done.state.news + 1)
    while found := steps.unsafe(replace(situation, state=done.state).live):
        done.withdraw(*found)
        done.state = done.state.but(news=done.state.news + 1)
    return done


def carry_out(situation: Situation, sequence: Sequence, withdrawing: bool) -> Done:
    """Publish or propose what may go out, and perhaps withdraw what the plan has given up."""
    state, live, done = situation.state, situation.live, Done(situation.state, situation.now)
    wanted = live.names(sequence.wanted)
    for step in state.steps.values() if withdrawing else ():
        if step.action != "withdraw" and step.line not in wanted:
            done.withdraw(step, "the plan has changed")
    ready = live.names(sequence.opens | sequence.closes)
    kept = {
        line: proposal
        for line, proposal in state.step_proposals.items()
        if line in ready or not withdrawing
    }
    done.state = done.state.but(step_proposals=kept)
    for wish in steps.wishes(live, sequence):
        unchecked = wish.figures.get("checked") is False
        urgent = wish.action == "open" and has(live.breached, live.feeder.edge(wish.line))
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


def surprises(situation: Situation, before: State, event: events.Event) -> Done:
    """The alert for a step that is declined, or a switch that has moved with no order."""
    done = Done(situation.state, situation.now)
    if isinstance(event, events.Answer) and event.type == "decline":
        for step in (step for step in before.steps.values() if step.step == event.step):
            why = f": {event.reason}" if event.reason else ""
            done.alert(
                "step",
                step.line,
                f"Step {step.step}, to {step.action} {step.line}, was declined{why}.",
            )
    if isinstance(event, events.Switch):
        switched, grid = situation.state.switched, situation.district.grid
        for line in switched.keys() ^ before.switched.keys():
            if not grid.is_switch[grid.lines.names.index[line]]:
                continue
            order, moved = before.steps.get(line), "opened" if event.open else "closed"
            if order is None:
                lock = " It is locked until it is reported closed." * event.open
                done.alert("switch", line, f"Switch {line} was {moved} with no order.{lock}")
            elif order.action == "withdraw":
                done.alert(
                    "switch", line, f"Switch {line} was {moved}, though that step was withdrawn."
                )
    return done


def watch(situation: Situation) -> Standing:
    """The alerts of the `WATCHED` kinds that hold now."""
    live, now = situation.live, situation.now

    def alert(kind: str, subject: str, message: str) -> tuple[str, Alert]:
        return "", Alert(time=now, kind=kind, subject=subject, message=message)

    served = sum(team.blocks for team in live.teams if not team.blocks & ~live.feeder.sites)
    for line in map(live.feeder.name, live.loops):
        yield alert("breach", line, f"The live grid has a loop, or two sources, through {line}.")
    for line in live.names(live.unisolated & live.feeder.touching(live.circuit.fed)):
        yield alert("breach", line, f"A tie feeds a faulted section, since {line} is closed.")
    for rating, excess in live.overloads(live.circuit, off=served).items():
        name = live.rating_name(rating)
        yield alert(
            "breach", name.partition(" ")[2], f"The {name} is {excess:,.0f} kW over its rating."
        )
    for mer, due in unconfirmed(situation).items():
        if due <= now:
            message = (
                f"{mer} has not confirmed its stand-down, so it counts as live at "
                f"{live.live_at[mer]}. Send an ack for it once it is known to be off."
            )
            yield alert("unconfirmed", mer, message)


def due_times(situation: Situation) -> Iterator[datetime]:
    """When switching needs another look, though no event comes."""
    district, state = situation.district, situation.state
    yield from (steps.overdue_at(district, state, step) for step in state.steps.values())
    yield from state.stuck.values()
    yield from (proposal.expires for proposal in state.step_proposals.values())
    yield from unconfirmed(situation).values()


def unconfirmed(situation: Situation) -> dict[str, datetime]:
    """The MERs that have been told to stop and may still be live, with when to raise an alert."""
    state, wait = situation.state, situation.district.settings.unanswered_min
    commands = state.removed | {mer: unit.command for mer, unit in state.fleet.items()}
    return {
        mer: after(command.time, wait)
        for mer in situation.live.live_at
        if (command := commands.get(mer)) and command.action != "serve"
    }
