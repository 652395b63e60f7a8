"""What a window with switching takes to be true, by buses and lines. The checker reads it too."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from dispatcher.arrays import Floats, Ints
from dispatcher.bits import Bits, bits, members
from dispatcher.district.index import DistrictIndex
from dispatcher.safety.exposure import Safety
from dispatcher.safety.hazards import Hazard
from dispatcher.safety.remedies import loop_points
from dispatcher.state.grid.clearances import covered_buses, zone_buses
from dispatcher.state.grid.live import Live
from dispatcher.state.model import State
from dispatcher.times import SLACK, minutes_between, spans_until


@dataclass(frozen=True, eq=False)
class Outlook:
    """Each count is of the spans, from the first, for which something lasts."""

    district: DistrictIndex
    state: State
    now: datetime
    spans: int
    faults: dict[str, int]
    lost_sources: dict[str, int]
    held: Ints  # by line: it keeps its present state
    clearances: tuple[tuple[list[int], int], ...]  # the buses that each covers
    factors: Floats  # (span, profile)
    chance: Floats | None = None  # (span, bus): that the grid has not come back by itself

    @cached_property
    def live(self) -> Live:
        return Live(self.district, self.state, self.now)

    @cached_property
    def safety(self) -> Safety:
        return Safety(self.live)

    def hazards_in(self, span: int, dead: Bits) -> list[Hazard]:
        """Those that are left by then. `dead` has the faulted sections."""
        covered, lost = bits(self.live.feeder.of_bus[self.covered_in(span)]), self.lost_sources

        def is_left(hazard: Hazard) -> bool:
            if hazard.kind == "source":
                return span < lost[hazard.name]
            left = {"clearance": covered, "zone": covered, "fault": dead}
            return bool(hazard.blocks & left.get(hazard.kind, ~0))

        return list(filter(is_left, self.safety.hazards))

    def faults_in(self, span: int) -> list[str]:
        return [line for line, spans in self.faults.items() if span < spans]

    def sources_lost_in(self, span: int) -> list[str]:
        return [bus for bus, spans in self.lost_sources.items() if span < spans]

    def covered_in(self, span: int) -> list[int]:
        return [bus for buses, spans in self.clearances if span < spans for bus in buses]


def outlook_of(
    district: DistrictIndex, state: State, now: datetime, spans: int, ends: Sequence[datetime]
) -> Outlook:
    """`ends` says when each faulted line, then each lost source, is back."""
    span_min = district.settings.span_min
    lasts = [spans_until(now, end, span_min) for end in ends]
    return Outlook(
        district,
        state,
        now,
        spans,
        faults=dict(zip(state.faults, lasts, strict=False)),
        lost_sources=dict(zip(state.lost_sources, lasts[len(state.faults) :], strict=True)),
        held=held_spans(district, state, now, spans),
        clearances=tuple((covered_buses(district, site), spans) for site in state.clearances),
        factors=district.grid.load_factors(now, span_min, spans),
    )


def held_spans(district: DistrictIndex, state: State, now: datetime, spans: int) -> Ints:
    """By line: for how many spans it keeps its present state, whatever is ordered."""
    grid, live = district.grid, Live(district, state, now)
    index, minutes = grid.lines.names.index, grid.operate_min.copy()
    minutes[[index[line] for line in state.attended]] = 0
    for line, step in state.steps.items():
        if step.action != "withdraw" and minutes[index[line]]:
            minutes[index[line]] = max(minutes[index[line]] - minutes_between(step.time, now), 1e-3)
    for member in grid.gangs.keys() & {index[line] for line in state.steps}:
        done = [n for n in grid.gangs[member] if grid.lines.names.ids[n] not in state.steps]
        minutes[done] = minutes[member]  # those that have been reported wait for the rest
    for line, until in state.stuck.items():
        minutes[index[line]] = grid.operate_min[index[line]] + max(minutes_between(now, until), 0)
    ordered = {line for line, step in state.steps.items() if step.action in ("open", "close")}
    if state.hold:  # only what is under way, and opening to end a breach
        free = live.names(live.feeder.edges(ordered) | (live.breached & live.closed))
        minutes[np.setdiff1d(np.arange(len(minutes)), [index[line] for line in free])] = math.inf
    fixed = [*state.locked, *live.given_up, *{*state.unsettled, *_inside_zones(live)} - ordered]
    minutes[[index[line] for line in (*fixed, *_on_healthy_side(live))]] = math.inf
    minutes[grid.locked | ~grid.is_switch] = math.inf
    for gang in grid.gangs.values():
        minutes[gang] = minutes[gang].max()
    return np.ceil(minutes / district.settings.span_min - SLACK).clip(0, spans).astype(int)


def _inside_zones(live: Live) -> list[str]:
    """The closed switches with both ends in a tagged zone. To open one would light nothing."""
    feeder, found = live.feeder, 0
    for site in (site for site in live.state.clearances if site.zone):
        zone = bits(set(feeder.of_bus[zone_buses(live.district, site)]))
        found |= bits(
            e for e in members(feeder.touching(zone)) if not feeder.beside(1 << e) & ~zone
        )
    return live.names(found & live.closed)


def _on_healthy_side(live: Live) -> list[str]:
    """The closed switches of feeders that a tie has joined, but for where a loop may be broken.

    They stay closed while that tie may yet be opened, since a feeder left to it would then go dark.
    """
    feeder = live.feeder
    looped = feeder.touching(feeder.reach(feeder.beside(bits(live.loops)), live.circuit.sound))
    points = looped & loop_points(live) if looped else 0
    return live.names(looped & live.closed & ~points) if points & feeder.unlocked else []
