"""The lit parts of a plan as cases for a power flow, with keys that outlast a window."""

import hashlib
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from dispatcher.arrays import Floats
from dispatcher.bits import Bits, members
from dispatcher.district.feeder import Feeder
from dispatcher.district.flows import Case
from dispatcher.district.phases import WHOLE
from dispatcher.horizon.switching.epochs import Epoch
from dispatcher.horizon.switching.outlook import Outlook
from dispatcher.horizon.switching.pickups import Pickup

_STEP = 1.01  # a load that has moved is rounded up to a power of this, so that verdicts last
Charging = tuple[tuple[int, float], ...]  # a bus, and its chargers' kW


class Part(NamedTuple):
    """All that the grid feeds, or one pickup of MERs."""

    blocks: Bits
    closed: Bits
    mers: tuple[int, ...] = ()  # their buses
    shed_to: float | None = None  # the kW that MERs give, where that is less than the load
    charging: Charging = ()

    @classmethod
    def of_grid(cls, epoch: Epoch, tied: Sequence[Pickup], charging: Charging = ()) -> "Part":
        feeder, blocks = epoch.feeder, epoch.home.fed
        closed = (epoch.home.sound | feeder.transfers) & feeder.touching(blocks)
        blocks |= feeder.beside(closed & feeder.transfers)
        for pickup in tied:
            blocks, closed = blocks | pickup.blocks, closed | pickup.closed
        return cls(blocks, closed, charging=charging)


class Cases:
    def __init__(self, outlook: Outlook, feeder: Feeder) -> None:
        self._outlook, self._feeder, self._grid = outlook, feeder, feeder.grid
        self._loads, self.shape = cache(self._loads_of), cache(self._shape_of)

    def _loads_of(self, epoch: Epoch) -> tuple[Floats, bytes]:
        """By bus, at the epoch's peak; and a digest of that and of any wires reported open."""
        grid, outlook = self._grid, self._outlook
        kw = (
            self._feeder.bus_kw * outlook.factors[epoch.first : epoch.end].max(axis=0)[grid.profile]
        )
        usual = np.where(grid.load_kw > 0, grid.load_kw, 1)
        steps = np.ceil(np.emath.logn(_STEP, np.maximum(kw, 1e-9) / usual) - 1e-9)
        kw = np.where(kw > 0, usual * _STEP**steps, 0)
        return kw, hashlib.blake2s(kw.tobytes() + self._feeder.wires.tobytes()).digest()[:8]

    def _shape_of(self, epoch: Epoch, blocks: Bits, closed: Bits, mers: tuple[int, ...]) -> bytes:
        """The same for a part that is the same, whatever has changed beyond it."""
        feeder, edges = self._feeder, self._feeder.touching(blocks)
        unusual = (edges & ~closed, closed & ~feeder.normal)
        lines = [sorted(feeder.line[e] for e in members(b & ~feeder.transfers)) for b in unusual]
        sites = [
            feeder.ends[edge][1] - feeder.count for edge in members(unusual[0] & feeder.transfers)
        ]
        gaps = sorted(line for line in epoch.gaps if closed >> feeder.edge_of[line] & 1)
        facts = self._loads(epoch)[1], lines, sites, gaps, mers, () if mers else epoch.sources
        return hashlib.blake2s(repr((facts, not blocks & ~feeder.sites)).encode()).digest()[:12]

    def case(self, epoch: Epoch, part: Part) -> Case:
        feeder, grid, normal_kw = self._feeder, self._grid, self._loads(epoch)[0]
        closed = feeder.wires.copy()
        for edge in members(feeder.touching(part.blocks) & ~feeder.transfers):
            closed[feeder.lines[edge]] = part.closed >> edge & 1
        closed[list(epoch.gaps)] = False
        lit = np.isin(feeder.load_block, list(members(part.blocks)))
        kw = normal_kw * lit
        if not part.blocks & ~feeder.sites:
            closed[lit[grid.ends].any(axis=1)] = False
        if part.shed_to is not None:
            buses, drawing = np.flatnonzero(lit), self._outlook.district.drawing
            kw[buses] = drawing.served(buses, kw[buses], feeder.bus_weight, part.shed_to)
        lit &= kw > 0
        short: tuple[int, ...] = ()
        if feeder.conductors and not part.mers:
            live = epoch.reach(feeder.conductors.at(*epoch.sources), part.closed)
            lacking = lit & (feeder.conductors.lit_shares(live) < WHOLE)
            short = tuple(np.flatnonzero(lacking).tolist())
        lost = () if part.mers else tuple(b for b in grid.sources if b not in epoch.sources)
        return Case(closed, lit, kw, normal_kw, lost, part.mers, part.charging, short)

    def normal(self) -> Case:
        """With no bus judged."""
        grid = self._grid
        return Case(~grid.normally_open, grid.load_kw < 0, grid.load_kw, grid.load_kw)
