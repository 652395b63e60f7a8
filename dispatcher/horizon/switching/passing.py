"""The states that the grid passes through while steps are carried out, and an order that is sound.

Opens come before closes. Steps that go out together may be done in any order, or not at all.
"""

from dataclasses import dataclass, field

from dispatcher.bits import Bits, members
from dispatcher.district.circuit import Circuit
from dispatcher.horizon.switching.cases import Part
from dispatcher.horizon.switching.epochs import Epoch
from dispatcher.horizon.switching.judge import Judge
from dispatcher.horizon.switching.verdicts import Verdict

_MOST_STATES = 32  # that one set of closes may lead to; any more are ordered in turn


@dataclass
class Passage:
    after: dict[int, Bits] = field(default_factory=dict)  # by close: those that must be done first
    verdicts: list[Verdict] = field(default_factory=list)  # on the states on the way
    stuck: Bits = 0  # the closes for which no sound turn was found
    failure: Verdict | None = None  # on a state that could not be avoided


class Passing:
    def __init__(self, judge: Judge, epoch: Epoch, served_sites: Bits) -> None:
        """The sites that MERs serve are off the feeder throughout."""
        self._judge, self._epoch = judge, epoch
        self._out = epoch.out | epoch.feeder.touching(served_sites)
        self._refusal: Verdict | None = None

    def part(self, closed: Bits) -> Part:
        """What the grid feeds with these edges closed."""
        feeder = self._epoch.feeder
        fed = Circuit(feeder, closed & ~self._out, self._epoch.sources).fed
        return Part(fed, closed & ~self._out & feeder.touching(fed))

    def verdict(self, closed: Bits) -> Verdict | None:
        return self._judge.solve(self._epoch, self.part(closed), passing=True)

    def between(self, before: Bits, after: Bits) -> Passage:
        found, state = Passage(), before & after
        closes = self.part(after).closed & ~before
        if closes and self.part(state) != self.part(before):
            self._admit(found, [state])
        if self._refusal:
            return Passage(stuck=closes, failure=self._refusal)
        self._open(found, before, state)
        done = 0
        while closes and (stage := self._next_stage(found, state, closes)):
            found.after |= dict.fromkeys(members(stage), done)
            done, state, closes = done | stage, state | stage, closes & ~stage
        found.stuck, found.failure = closes, self._refusal if closes else found.failure
        return found

    def _open(self, found: Passage, before: Bits, after: Bits) -> None:
        """An open waits for no other, since it may end a breach. So this only finds a failure."""
        epoch, ends = self._epoch, {self.part(before), self.part(after)}
        states = self._states(before, before & ~after, most=4 * _MOST_STATES)
        states = [state for state in states if self.part(state) not in ends]
        if not states or Circuit(epoch.feeder, before & ~self._out, epoch.sources).looping:
            return
        if not ((start := self.verdict(before)) and start.cause) and not self._admit(found, states):
            found.failure = self._refusal

    def _next_stage(self, found: Passage, state: Bits, closes: Bits) -> Bits:
        """All the closes, if that is sound. Or else those that liven nothing, or a sound few."""

        def is_sound(stage: Bits) -> bool:
            states = self._states(state, stage, _MOST_STATES + 1)
            return len(states) <= _MOST_STATES and self._admit(found, states)

        if is_sound(closes):
            return closes
        stage = closes & ~self._epoch.feeder.touching(self.part(state).blocks)
        for edge in () if stage else members(closes):
            stage |= is_sound(stage | 1 << edge) << edge
        return stage

    def _states(self, start: Bits, moves: Bits, most: int) -> list[Bits]:
        """Each unlike state that some of the moves lead to, up to about so many."""
        feeder, seen, states = self._epoch.feeder, {self.part(start)}, [start]
        for state in states:
            waiting = moves & ~(state ^ start) & feeder.touching(self.part(state).blocks)
            for other in (state ^ 1 << edge for edge in members(waiting)):
                if (part := self.part(other)) not in seen and len(states) <= most:
                    seen.add(part)
                    states.append(other)
        return states[1:]

    def _admit(self, found: Passage, states: list[Bits]) -> bool:
        """Whether all of them pass. If so, they count as states on the way."""
        verdicts = []
        for verdict in filter(None, map(self.verdict, states)):
            if verdict.cause:
                self._refusal = verdict
                return False
            verdicts.append(verdict)
        found.verdicts += verdicts
        return True
