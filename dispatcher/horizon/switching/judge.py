"""Which pickups the power flow allows. The search asks only what is remembered."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from operator import or_
from typing import NamedTuple

from dispatcher.bits import Bits, has
from dispatcher.district.circuit import Circuit
from dispatcher.district.feeder import Feeder
from dispatcher.district.flows import Case, Engine, EngineFailure, Flow
from dispatcher.horizon.switching.cases import Cases, Part
from dispatcher.horizon.switching.epochs import Epoch
from dispatcher.horizon.switching.outlook import Outlook
from dispatcher.horizon.switching.pickups import Pickup
from dispatcher.horizon.switching.verdicts import (
    Memory,
    Supply,
    Verdict,
    verdict_on,
    with_less_loss,
)

_ANY = -1  # in place of a bus
_LEAST_CHARGE_KW = 20  # a charger that must be held below this is not used
_LEAST_SHARE = 0.05  # nor is a pickup that must be shed to less than this


class Checking(NamedTuple):
    engine: Engine | None = None
    memory: Memory | None = None  # from the last window
    failure: str | None = None  # why there is no engine, if there should be one


class Judge:
    def __init__(self, outlook: Outlook, feeder: Feeder, checking: Checking) -> None:
        """With no engine, as after a `failure`, what is not remembered is taken to pass."""
        self._settings, self._cases = outlook.district.settings, Cases(outlook, feeder)
        self._engine, memory, self.failure = checking
        self.memory = memory.copy() if memory else Memory()
        if self._engine and self._engine.files() != self.memory.version:
            self.memory = Memory()
        self.refused: dict[Bits, Verdict] = {}  # by the blocks that were to be picked up
        # Parts that were too heavy, and so rule out any that holds them.
        self._heavy: dict[object, set[Part]] = defaultdict(set)
        self._out_of_reach: set[tuple[Epoch, Part]] = set()  # no order of steps to them passes
        self._buses = feeder.grid.buses.ids

    @property
    def solving(self) -> bool:
        return self._engine is not None

    @property
    def warning(self) -> str | None:
        return self.failure and f"NOT CHECKED by the power flow: {self.failure.rstrip('.')}."

    def wake(self) -> None:
        """See that the model is there and answers, though there may be nothing to ask of it."""
        self._flow(b"normal", None, self._cases.normal)
        if self._engine and self.memory.version is None:  # only now are all its files known
            self.memory.version = self._engine.files()

    def _flow(self, shape: bytes, level: object, case: Callable[[], Case]) -> Flow | None:
        known = self.memory.flows.get(shape, {}).get(level)
        if known is None and self._engine:
            try:
                known = self._engine.solve(case(), self._settings.engine_limit_s)
            except EngineFailure as error:
                self._engine, self.failure = None, str(error)
            else:
                self.memory.flows.setdefault(shape, {})[level] = known
        return known

    def solve(
        self, epoch: Epoch, part: Part, supply: Supply = (), passing: bool = False
    ) -> Verdict | None:
        """None if it is not remembered, and cannot be solved.

        A `passing` state is only on the way to another, so its failure rules out no pickup.
        """
        level = part.shed_to if supply else part.charging
        flow = self._flow(
            self._cases.shape(epoch, part), level, lambda: self._cases.case(epoch, part)
        )
        if flow and supply and level is None and flow.min_pu:
            known = self.memory.flows.setdefault(self._cases.shape(epoch, _anywhere(part)), {})
            known[None] = min(known.get(None, flow), flow, key=lambda each: each.outputs)
        if flow and passing:
            return verdict_on(flow, supply, self._settings.min_pu, self._buses)
        return self._noted(epoch, part, supply, flow) if flow else None

    def rule_out(self, epoch: Epoch, part: Part, verdict: Verdict) -> None:
        """For a part that passes, where a state on the way to it does not."""
        self._out_of_reach.add((epoch, part))
        detail = f"{verdict.detail}, between its steps"
        self.refused.setdefault(part.blocks & ~epoch.home.fed, verdict._replace(detail=detail))

    def _noted(self, epoch: Epoch, part: Part, supply: Supply, flow: Flow) -> Verdict:
        verdict = verdict_on(flow, supply, self._settings.min_pu, self._buses)
        if verdict.cause and not part.charging:
            self.refused.setdefault(part.blocks & ~epoch.home.fed, verdict)
            if verdict.heavy and not part.shed_to and part.blocks & ~epoch.home.fed:
                self._heavy[epoch, supply].add(part)
        return verdict

    def _levels(self, epoch: Epoch, part: Part) -> dict[object, Flow]:
        return self.memory.flows.get(self._cases.shape(epoch, part), {})

    def _outweighs(self, epoch: Epoch, part: Part, supply: Supply) -> bool:
        heavy = self._heavy.get((epoch, supply), ())
        return any(not (h.blocks & ~part.blocks or h.closed & ~part.closed) for h in heavy)

    def _is_hopeless(self, epoch: Epoch, part: Part, supply: Supply, kw: float) -> bool:
        """What a MER must give hardly depends on its station, so one flow speaks for them all."""
        anywhere = _anywhere(part), (supply[0]._replace(bus=_ANY),)
        if flow := self._levels(epoch, anywhere[0]).get(None):
            eased = Flow(flow.lowest, None, (with_less_loss(flow.outputs[0], kw),))
            if self._noted(epoch, *anywhere, eased).cause:
                return True
        return self._outweighs(epoch, *anywhere) or self._outweighs(epoch, part, supply)

    def most_kw(self, epoch: Epoch, pickup: Pickup, supply: Supply) -> float:
        """What these MERs may give it, for all that is known: 0 if it is ruled out."""
        if len(supply) != 1:  # a flow would share the load out by impedance, and not as ordered
            return 0
        whole, most = fed_by(epoch, pickup, supply, math.inf), math.inf
        kw, firm_kw = epoch.load_kw(pickup.blocks), epoch.load_kw(pickup.blocks, firm=True)
        for level, flow in (levels := self._levels(epoch, whole)).items():
            shed_to = level if isinstance(level, float) else None
            verdict = self._noted(epoch, whole._replace(shed_to=shed_to), supply, flow)
            if verdict.cause:
                most = min(most, (shed_to or kw) * verdict.share)
        if kw == firm_kw and not levels and self._is_hopeless(epoch, whole, supply, kw):
            return 0
        return most if most > max(firm_kw, _LEAST_SHARE * kw) else 0

    def allows(self, epoch: Epoch, tied: Sequence[Pickup]) -> bool:
        """Whether the grid may feed all these through their ties, for all that is known."""
        if not tied:
            return True
        part = Part.of_grid(epoch, tied)
        if (epoch, part) in self._out_of_reach:
            return False
        if flow := self._levels(epoch, part).get(()):
            return not self._noted(epoch, part, (), flow).cause
        return not self._outweighs(epoch, part, ())

    def charge_kw(self, epoch: Epoch, tied: Sequence[Pickup], bus: int) -> float:
        """The most that chargers at a bus may draw, for all that is known."""
        most = math.inf
        for level, flow in self._levels(epoch, Part.of_grid(epoch, tied)).items():
            if isinstance(level, tuple) and flow.fails:
                most = min(most, dict(level).get(bus, math.inf) / 2)
        return most if most >= _LEAST_CHARGE_KW else 0

    def with_sound_home(self, epoch: Epoch) -> Epoch:
        """If the home would fail, what is ours in it is left to pickups.

        That is each close that it needs, and each switch beyond a tie that cannot yet be opened.
        """
        home, ties = epoch.home, epoch.home.sound & ~epoch.feeder.normal
        beyond = reduce(or_, (blocks for e, blocks in home.beyond(0).items() if has(ties, e)), 0)
        ours = epoch.closes & (~epoch.present | epoch.feeder.touching(beyond))
        verdict = self.solve(epoch, Part.of_grid(epoch, ())) if ours else None
        return (
            replace(epoch, withheld=epoch.withheld | ours) if verdict and verdict.cause else epoch
        )

    def on_the_ties(self, epoch: Epoch, circuit: Circuit) -> Verdict | None:
        """On the grid as it stands, if a tie feeds any of it."""
        closed = circuit.sound & epoch.feeder.touching(circuit.fed)
        tied = closed & ~epoch.feeder.normal
        return self.solve(epoch, Part(circuit.fed, closed, warm=True)) if tied else None


def _anywhere(part: Part) -> Part:
    return part._replace(mers=(_ANY,))


def fed_by(epoch: Epoch, pickup: Pickup, supply: Supply, kw: float) -> Part:
    sheds = epoch.load_kw(pickup.blocks, firm=True) < (whole := epoch.load_kw(pickup.blocks))
    shed_to = float(round(kw, 2)) if sheds and kw < whole - 0.01 else None
    return Part(pickup.blocks, pickup.closed, tuple(source.bus for source in supply), shed_to)
