"""Holding each verdict of the dispatcher's engine against the fresh engine's, both ways."""

from tests.powerflow.differential.figures import is_found, named_breach, worse_than


def compare_verdict(network, referee, asked, counts):
    """Yields a sentence for each disagreement."""
    state, verdict = asked.state, asked.verdict
    if short := network.short_of_a_phase(state):
        counts["states with a load short of a phase, not compared"] += 1
        if not (asked.has_short_loads or verdict.cause):
            yield f"it passes, though {short} lack a phase"
        return
    if abs(asked.load_kw - network.load_kw(state)) > 0.01:
        yield f"it counts {asked.load_kw:.1f} kW, and there are {network.load_kw(state):.1f}"
    if network.lacks_zero_sequence:
        counts["verdicts without zero-sequence data, not compared"] += 1
        if not (verdict.cause or verdict.doubt):
            yield "it passes with no doubt, though it cannot be solved phase by phase"
        return
    counts["verdicts"] += 1
    readings, worst = referee.readings(state), referee.worst(state)
    if verdict.cause:
        breach = named_breach(verdict.detail, readings)
        if breach is None or breach.hairs < -1:
            yield f"it is refused for {verdict.detail}; found {breach}, and at worst {worst}"
        elif worst.hairs <= 0:
            counts["verdicts within a hair of a limit, and unlike"] += 1
        else:
            counts[f"refused: {breach.kind}, {breach.condition}"] += 1
        return
    if worst.hairs > 1:
        yield f"it passes, in spite of {worst}"
        return
    if worst.hairs > 0:
        counts["verdicts within a hair of a limit, and unlike"] += 1
    else:
        counts["passed" + ", with an excuse" * any(reading.excused for reading in readings)] += 1
    if verdict.doubt:
        yield f"it is doubted for no reason: {verdict.doubt}"
    for which, figure in (("lowest", verdict.lowest), ("highest", verdict.highest)):
        if figure and not is_found(which, *figure, readings):
            own = [reading for reading in readings if reading.place in figure.place]
            yield f"its {which} figure is {figure}; found {own}"
        if worse := worse_than(which, figure and figure.value, readings):
            yield f"its {which} figure is {figure}, in spite of {worse}"
