"""The switching that is planned and not yet ordered, and what each operation waits for."""

from collections.abc import Iterator

from dispatcher.bits import has
from dispatcher.console.chart import Json
from dispatcher.horizon.plan import Operation, Plan
from dispatcher.safety.exposure import Safety
from dispatcher.safety.vetoes import against_closing, joins, parted_by
from dispatcher.state.grid.live import Live
from dispatcher.state.model import State
from dispatcher.times import after, iso


def coming(safety: Safety, plan: Plan | None) -> list[Json]:
    """In the plan's order. `at` is when it should be in force; `waits` is what else it needs."""
    live = safety.live
    rows, feeder = list(_ready_lines(live)), live.feeder
    moves = [m for m in (plan.switching if plan else None) or () if feeder.edges([m.line])]
    seen: set[str] = set()
    for move in moves if plan else ():
        first, closing = move.line not in seen, move.action == "close"
        seen.add(move.line)
        unmoved = move.line in feeder.to_move(feeder.edge(move.line), closing, live.state.switched)
        step = live.state.steps.get(move.line)
        if plan is None or (first and (not unmoved or (step and step.action == move.action))):
            continue
        rows.append(
            move.model_dump(mode="json", exclude_none=True, exclude={"span"})
            | {
                "at": iso(after(plan.time, (move.span - 1) * plan.span_min)),
                "operate_min": feeder.operate_min(feeder.edge(move.line)),
                "waits": _waits(safety, move, moves) if first else [],
            }
        )
    return rows


def _ready_lines(live: Live) -> Iterator[Json]:
    """Each is closed as soon as it can be, so it has no time. Its alert says `why` it waits."""
    state = live.state
    for line in (line for line, fault in state.faults.items() if fault.ready):
        alert, waits = state.alerts.get(f"ready {line}"), _approval(state, line)
        if line not in state.steps and (alert or waits):
            row = {"line": line, "action": "close", "ends_outage": True, "waits": waits}
            yield row | {"why": alert and alert.message}


def _approval(state: State, line: str) -> list[str]:
    return [f"approval of proposal {p.proposal}" for p in [state.step_proposals.get(line)] if p]


def _waits(safety: Safety, move: Operation, moves: list[Operation]) -> list[str]:
    live = safety.live
    feeder, state, edge = live.feeder, live.state, live.feeder.edge(move.line)
    waits = _approval(state, move.line)
    waits += ["its position to be reported"] * (move.line in state.unsettled)
    waits += ["the hold to be lifted"] * state.hold
    waits += ["another try, since it was declined or not answered"] * (move.line in live.stuck)
    if (step := state.steps.get(move.line)) and step.action == "attend":
        waits.append(f"someone to be there (step {step.step})")
    if move.action == "open":
        return waits + [f"{mer} to be confirmed off" for mer in parted_by(live, 1 << edge)]
    opens = feeder.edges(m.line for m in moves if m.action == "open" and m.span <= move.span)
    opens &= live.closed & feeder.touching(joins(safety, edge)) & ~(1 << edge)
    for line in live.names(opens):
        step = state.steps.get(line)
        waits.append(f"{line} to be reported open" + (f" (step {step.step})" if step else ""))
    part = joins(safety, edge, opens)
    waits += [f"{mer} to be confirmed off" for mer in live.mers_on(part)]
    if part & live.covered:
        waits.append("a clearance to be lifted")
    elif has(live.cut.edges, edge):
        waits.append("a repair")
    elif not waits and (why := against_closing(safety, edge, opens)):
        waits.append(f"the repair or the load that the plan expects, since as things stand {why}")
    return waits
