"""Seeded storms in which everything that can be reported goes wrong. The simulator is the judge."""

import os
import random

import pytest

from dispatcher.district.index import DistrictIndex
from dispatcher.replay.crews import Crews
from dispatcher.replay.loop import ReplayLoop
from dispatcher.runs import make_options
from dispatcher.state.events import Answer, Switch
from dispatcher.state.grid.live import Live
from tests.random_feeders import random_feeder, with_phases
from tests.support import START, at, log, seeds

STORMS = int(os.environ.get("SWITCHING_STORMS", "4"))
RARE = (
    89,  # a split gang under a clearance
    173,  # a loop that alone brings a bus one of its phases
    404,  # a close that overloads a line unless another comes first
    765,  # two loops, of which only one can be opened without harm
)
CALM_FROM, END = 150, 330


class Unreliable(Crews):
    """Until the storm is over, they decline some steps and never answer others."""

    def __init__(self, district, seed):
        super().__init__(district)
        self.rng = random.Random(f"crews {seed}")

    def answers(self, batch):
        for answer in super().answers(batch):
            luck = self.rng.random() if answer.time < at(CALM_FROM) else 1
            if luck > 0.2 or not isinstance(answer, Switch):
                yield answer
            elif luck > 0.1:
                step = next(step for step in batch.steps if step.line == answer.line)
                yield Answer(type="decline", time=step.time, step=step.step)


def storm(seed, district):
    rng, rows = random.Random(f"storm {seed}"), []

    def during():
        return sorted(rng.sample(range(1, CALM_FROM), 2))

    for line in rng.sample([line.id for line in district.lines if not line.open], 3):
        start, end = rng.choice([0, 0, rng.randrange(40)]), rng.randrange(50, CALM_FROM)
        estimate = rng.choice(["", f"eta_min={end - start + rng.choice([0, 60, -8])}"])
        rows += [(start, f"fault line={line} {estimate}"), (end, f"repair line={line}")]
        if rng.random() < 0.4:
            rows += [
                (t, f"clearance line={line} active={on}")
                for t, on in zip(during(), (True, False), strict=True)
            ]
    for line in [line for line in district.lines if line.switch and rng.random() < 0.25]:
        first, last = during()
        rows.append((first, f"switch line={line.id} open={not line.open}"))
        rows.append((last, f"switch line={line.id} open={line.open}"))
    return log(*sorted(rows))


def replayed(seed):
    file = random_feeder(seed, buses=8 + seed % 5, mers=2 + seed % 2, spans=8)
    district = DistrictIndex(with_phases(seed, file) if seed % 3 == 2 else file)
    options = make_options(district.settings, solver="highs", tries=30)
    loop = ReplayLoop(district, storm(seed, district.file), START, options, two_stage=seed % 2)
    loop.crews = Unreliable(district, seed)
    return district, loop, loop.run(at(END))


@pytest.mark.slow
def test_an_overload_through_a_manual_tie_is_ended_at_once_by_a_remote_gang():
    """One phase of that gang is out, and the tie has been closed with no order."""
    *_, result = replayed(626)
    urgent = [step for step in result.switching if step.reason.startswith("End the overload")]
    assert [(step.line, step.done) for step in urgent] == [(f"l5{p}", at(105)) for p in "abc"]
    assert not result.violations


@pytest.mark.parametrize("seed", seeds(range(STORMS), [s for s in RARE if s >= STORMS]))
@pytest.mark.slow
def test_no_order_does_harm_and_the_switches_end_as_they_began(seed):
    district, loop, result = replayed(seed)
    assert not result.violations
    assert not [alert.message for alert in result.alerts if alert.kind == "solver"]
    state = loop.controller.state
    assert [step.step for step in result.switching] == list(range(1, state.step + 1))
    # A district whose normal state is over a rating is never left in it.
    normal = Live(district, state.but(switched={}, fleet={}), at(END))
    awaits_release = state.locked or state.suspects or Live(district, state, at(END)).given_up
    if not normal.overloads(normal.circuit, 60) and not awaits_release:
        assert not state.switched
        assert not state.steps
