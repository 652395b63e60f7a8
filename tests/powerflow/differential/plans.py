"""Checking a plan from its own words: its switches, every state on its way, and its figures."""

from itertools import combinations

from tests.powerflow.differential.figures import is_found, worse_than
from tests.powerflow.differential.network import State


def check_plan(network, referee, plan, counts):
    """Yields a sentence for each disagreement."""
    free = {branch.name: branch for branch in network.branches if branch.is_free}
    if barred := [move.line for move in plan.switching if move.line not in free]:
        yield f"it orders {barred}, which are no free switches"
        return
    closes = [free[move.line] for move in plan.switching if move.action == "close"]
    counts["plans that close a tie"] += bool(closes)
    counts["plans that join unlike phases"] += any(b.phases != b.far_phases for b in closes)
    counts["plans with a close that waits"] += any(move.after for move in plan.switching)
    states = dict(_states(network, plan))
    counts["plans with a MER at work"] += any(state.mer for state in states)
    for state in states:
        if short := network.short_of_a_phase(state):
            yield f"{short} lack a phase in {state}"
            return
    if network.lacks_zero_sequence:
        counts["plans NOT CHECKED: no zero-sequence data"] += not plan.checked
        if any(states.values()) and (plan.checked or "NOT CHECKED" not in str(plan.warnings)):
            yield "it does not say NOT CHECKED, though it cannot be solved phase by phase"
        return
    counts["states in plans"] += len(states)
    worst = {state: referee.worst(state) for state in states}
    if not plan.checked:
        counts["plans NOT CHECKED: a state on the way fails"] += 1
        if "its steps lead" not in str(plan.warnings) or all(w.hairs < -1 for w in worst.values()):
            yield f"it is not checked, for no reason: {plan.warnings}"
        return
    for state, reading in worst.items():
        counts["states in plans within a hair over a limit"] += 0 < reading.hairs <= 1
        if reading.hairs > 1:
            yield f"it leads to {state}, in spite of {reading}"
    yield from _check_figures(referee, plan, states)
    if not states:
        yield from _ties_passed_over(network, referee)


def _states(network, plan):
    """Each state that the orders bring about, and whether a tie or a MER feeds any of it."""
    closed = network.normal - network.out
    start, warm = network.carrying(State(closed)), network.lit(State(closed))
    legs = [leg for route in plan.routes for leg in route.legs if leg.power_kw]
    for span in range(1, plan.spans + 1):
        moves = [move for move in plan.switching if move.span == span]
        opens = frozenset(move.line for move in moves if move.action == "open")
        closes = {move.line: set(move.after or ()) for move in moves if move.action == "close"}
        passed = [closed - some for some in _subsets(opens) if some]
        closed -= opens
        warm &= network.lit(State(closed))
        for some in _subsets(closes):
            if some and all(closes[line] & closes.keys() <= some for line in some):
                passed.append(closed | some - network.out)
        closed |= closes.keys() - network.out
        for state in (State(lines, None, frozenset(network.buses) - warm) for lines in passed):
            if (carrying := network.carrying(state)) != start:
                yield state, any(branch.open for branch in carrying)
        for leg in legs:
            if leg.first <= span <= leg.last and leg.power_kw[span - leg.first] > 0:
                yield State(closed, leg.station, frozenset(network.buses)), True


def _subsets(lines):
    sizes = range(len(lines) + 1)
    return [frozenset(some) for size in sizes for some in combinations(sorted(lines), size)]


def _check_figures(referee, plan, states):
    every = [reading for state in states for reading in referee.readings(state)]
    lit = [reading for state in states if states[state] for reading in referee.readings(state)]
    for which, key in (("lowest", "min_pu"), ("highest", "max_loading")):
        for part in (plan, *plan.switching):
            value, place = getattr(part, key), getattr(part, f"{key}_at")
            if value and not is_found(which, value, place or "", every):
                yield f"no state of it has a {key} of {value} at {place}"
        if worse := worse_than(which, getattr(plan, key), lit):
            yield f"its {key} is {getattr(plan, key)}, in spite of {worse}"


def _ties_passed_over(network, referee):
    """A plan that does nothing is wrong if one close would soundly light more."""
    rest = State(network.normal - network.out)
    dark = frozenset(network.buses) - network.lit(rest)
    for tie in (b for b in network.branches if b.open and b.is_free and b.name not in network.out):
        state = State(rest.closed | {tie.name}, None, dark)
        helps = network.load_kw(state) > network.load_kw(rest)
        if helps and not network.short_of_a_phase(state) and referee.worst(state).hairs < -0.25:
            yield f"it does nothing, though {tie.name} could soundly be closed"
