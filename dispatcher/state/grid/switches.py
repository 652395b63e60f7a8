"""How reports of switches, and answers to switching steps, change the state."""

from dispatcher.district.index import DistrictIndex
from dispatcher.errors import Refusal
from dispatcher.state import events
from dispatcher.state.grid.names import named_line
from dispatcher.state.model import Outcome, State, Step
from dispatcher.state.stamps import outdated, put, revise
from dispatcher.times import after

_OUTCOMES = 50  # kept, since the state is saved at every change


def switch(district: DistrictIndex, state: State, event: events.Switch) -> State:
    line, state = named_line(district, state, event.line)
    grid, number = district.grid, district.grid.lines.names.index[line]
    normal = bool(grid.normally_open[number])
    switched = put(state.switched, line, None if event.open == normal else event.open)
    told = revise(state, f"switch {line}", event.time, switched=switched)
    if not (district.settings.switching and grid.is_switch[number]):
        return told
    if outdated(state, f"switch {line}", event.time):
        return told

    step, moved = state.steps.get(line), state.switched.get(line, normal) != event.open
    # A crew may be on its way to a switch whose step is withdrawn, so an early report is no proof.
    if step and (
        moved or (step.withdraws and event.time >= after(step.time, grid.operate_min[number]))
    ):
        told = _ended(told, step, Outcome(step=step.step, time=event.time, result="done"))
    if moved and step and step.action != "withdraw" and not grid.operate_min[number]:
        told = told.but(news=state.news)  # the plan in force counts on it, and goes on
    locked = set(state.locked) - {line}
    if event.open and (line in state.locked or (moved and not step)):
        locked.add(line)
    stuck = put(state.stuck, line, None) if moved else state.stuck
    return told.but(locked=tuple(sorted(locked)), stuck=stuck)


def answer(district: DistrictIndex, state: State, event: events.Answer) -> State:
    step = next((step for step in state.steps.values() if step.step == event.step), None)
    if step is None:
        if event.type == "ack" and (event.step or 0) <= state.step:
            return state  # the report that completed it may have come first
        raise Refusal(f"step {event.step} is not in force")
    if step.action == "withdraw":
        if event.type == "decline":
            raise Refusal("a withdrawal cannot be declined; report the switch as it stands")
        heard = put(state.alerts, f"step {step.line}", None)
        return without_step(state, step).but(alerts=heard)
    if event.type == "ack":
        return state.but(acknowledged=tuple(sorted({*state.acknowledged, step.step})))
    stuck = put(state.stuck, step.line, after(event.time, district.settings.decline_min))
    declined = Outcome(step=step.step, time=event.time, result="declined", reason=event.reason)
    return _ended(state, step, declined).but(stuck=stuck, news=state.news + 1)


def _ended(state: State, step: Step, outcome: Outcome) -> State:
    outcomes = state.outcomes if step.withdraws else (*state.outcomes, outcome)[-_OUTCOMES:]
    return without_step(state, step).but(outcomes=outcomes)


def without_step(state: State, step: Step) -> State:
    others = tuple(number for number in state.acknowledged if number != step.step)
    return state.but(steps=put(state.steps, step.line, None), acknowledged=others)
