"""How steps, their answers and reports of switches change the state.

A switch with a step may be open or closed until it is *settled*. Three things settle it: a report
of the ordered position, a `decline`, and a position that is reported after the `ack` of the step's
withdrawal. Time alone never does, since a crew that is silent may still be on its way.
"""

from datetime import datetime

from dispatcher.district.index import DistrictIndex
from dispatcher.errors import Refusal
from dispatcher.state import events
from dispatcher.state.grid.names import named_line
from dispatcher.state.model import Outcome, State, Step, WithdrawnStep
from dispatcher.state.stamps import outdated, put, revise
from dispatcher.times import after

_OUTCOMES = 50  # kept, since the state is saved at every change


def is_open(district: DistrictIndex, state: State, line: str) -> bool:
    """By the last report, or else by the district file."""
    grid = district.grid
    return state.switched.get(line, bool(grid.normally_open[grid.lines.names.index[line]]))


def order_of(state: State, line: str) -> Step | None:
    """The `open` or `close` that someone may yet carry out, whether or not it was withdrawn."""
    step = state.steps.get(line)
    return step if step and step.action in ("open", "close") else state.unsettled.get(line)


def published(state: State, step: Step) -> State:
    """The state with a new step in force. It takes the place of any other for its line."""
    line, old = step.line, state.steps.get(step.line)
    state = without_step(state, old) if old else state
    state = state.but(step=step.step, step_proposals=put(state.step_proposals, line, None))
    if step.action != "withdraw":
        return state.but(steps=put(state.steps, line, step))
    state = state.but(attended=put(state.attended, line, None))
    if old is None or old.action not in ("open", "close"):
        return state  # whoever was only sent to a switch has no order to move it
    unsettled = put(state.unsettled, line, WithdrawnStep(**dict(old)))
    return state.but(steps=put(state.steps, line, step), unsettled=unsettled)


def switch(district: DistrictIndex, state: State, event: events.Switch) -> State:
    line, state = named_line(district, state, event.line)
    if (order := order_of(state, line)) and order.ends_outage:
        return _of_a_ready_line(state, line, event)
    grid, number = district.grid, district.grid.lines.names.index[line]
    was_open, late = is_open(district, state, line), outdated(state, f"switch {line}", event.time)
    position = None if event.open == grid.normally_open[number] else event.open
    told = revise(state, f"switch {line}", event.time, switched=put(state.switched, line, position))
    if not event.open:
        told = revise(told, f"switch closed {line}", event.time)
    if not (district.settings.switching and grid.is_switch[number]):
        return told

    moved = was_open != event.open
    if moved and not late and district.settings.cold_load > 1:  # a routine poll makes nothing cold
        told = revise(told, f"switch moved {line}", event.time)
    if order and moved and (order.action == "open") == event.open:
        if late and event.time < order.time:
            return told
        if not late and line not in state.unsettled and not operate_min(district, state, line):
            told = told.but(news=state.news)  # the plan in force counts on it, and goes on
        # After a late report, the one that overtook it shows that the switch has moved back.
        return locking(done(told, order, event.time), line, late and was_open)
    if late:
        return told
    if not moved:
        return position_known(told, line, event.time)
    return locking(done(told, state.steps.get(line), event.time, line), line, event.open)


def _of_a_ready_line(state: State, line: str, event: events.Switch) -> State:
    """Open means that it is still out. Closed may be a routine poll, so it proves nothing."""
    if event.open:
        return position_known(state, line, event.time)
    message = f"Line {line} was reported closed, but counts as out until its `repair` is sent."
    return state.doubting(line, message)


def locking(state: State, line: str, locked: bool) -> State:
    if locked == (line in state.locked):
        return state
    return state.but(locked=tuple(sorted({*state.locked} ^ {line})), news=state.news + 1)


def operate_min(district: DistrictIndex, state: State, line: str) -> float:
    """From a step to its deed. Someone who is waiting at the switch takes no time."""
    grid = district.grid
    return 0 if line in state.attended else float(grid.operate_min[grid.lines.names.index[line]])


def done(state: State, step: Step | None, time: datetime, line: str = "") -> State:
    """The switch has moved, by this step if there is one. Nothing about it is awaited any more."""
    line = step.line if step else line
    paralleled = {*state.paralleled, *filter(None, [step and step.then_open])} - {line}
    state = _settled(state, line).but(
        stuck=put(state.stuck, line, None),
        failed=put(state.failed, line, None),
        paralleled=tuple(sorted(paralleled)),
    )
    return _ended(state, Outcome(step=step.step, time=time, result="done")) if step else state


def position_known(state: State, line: str, time: datetime) -> State:
    """A report that the line is as it was counts only once its crew has heard the withdrawal."""
    withdrawn = state.unsettled.get(line)
    if withdrawn is None or withdrawn.heard is None or time < withdrawn.heard:
        return state
    return state.but(unsettled=put(state.unsettled, line, None), news=state.news + 1)


def answer(district: DistrictIndex, state: State, event: events.Answer) -> State:
    known = *state.steps.values(), *state.unsettled.values(), *state.attended.values()
    step = next((step for step in known if step.step == event.step), None)
    if event.type == "ack" and step not in state.steps.values() and (event.step or 0) <= state.step:
        return state  # the report that completed it, or its withdrawal, may have come first
    if step is None:
        raise Refusal(f"step {event.step} is not in force")
    if step.action == "withdraw":
        if event.type == "decline":
            raise Refusal("a withdrawal cannot be declined; report the switch as it stands")
        return _heard(state, step, event.time)
    if event.type == "decline":
        declined = Outcome(step=step.step, time=event.time, result="declined", reason=event.reason)
        if isinstance(step, WithdrawnStep):
            return _ended(_turned_down(state, step), declined)
        return _ended(failed(district, _settled(state, step.line), step, event.time), declined)
    if event.there and step.action == "attend":
        state = without_step(state, step)
        state = state.but(attended=put(state.attended, step.line, step), news=state.news + 1)
        return _ended(state, Outcome(step=step.step, time=event.time, result="done"))
    return state.but(acknowledged=tuple(sorted({*state.acknowledged, step.step})))


def _heard(state: State, withdrawal: Step, time: datetime) -> State:
    line, state = withdrawal.line, without_step(state, withdrawal)
    withdrawn = state.unsettled.get(line)
    state = state.but(
        alerts=put(state.alerts, f"step {line}", None),
        unsettled=put(state.unsettled, line, withdrawn and withdrawn.but(heard=time)),
    )
    # A position that is dated after this `ack` may have arrived before it.
    reported = state.stamps.get(f"switch {line}", time)
    return position_known(state, line, reported) if reported > time else state


def _turned_down(state: State, withdrawn: Step) -> State:
    """Its crew says that it did not carry the step out. A newer step for the line stands."""
    line, step = withdrawn.line, state.steps.get(withdrawn.line)
    state = without_step(state, step) if step and step.withdraws else state
    return state.but(unsettled=put(state.unsettled, line, None), news=state.news + 1)


def failed(district: DistrictIndex, state: State, step: Step, time: datetime) -> State:
    """A step that was declined or went unanswered leaves its switch alone for `decline_min`."""
    line, until = step.line, after(time, district.settings.decline_min)
    actions = put(state.failed, line, (*state.failed.get(line, ()), step.action))
    return state.but(stuck=put(state.stuck, line, until), failed=actions, news=state.news + 1)


def _settled(state: State, line: str) -> State:
    state = without_step(state, state.steps[line]) if line in state.steps else state
    return state.but(
        unsettled=put(state.unsettled, line, None), attended=put(state.attended, line, None)
    )


def _ended(state: State, outcome: Outcome) -> State:
    return state.but(outcomes=(*state.outcomes, outcome)[-_OUTCOMES:])


def without_step(state: State, step: Step) -> State:
    others = tuple(number for number in state.acknowledged if number != step.step)
    return state.but(steps=put(state.steps, step.line, None), acknowledged=others)
