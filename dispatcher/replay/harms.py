"""The simulator's own account of what must stay dead, bus by bus.

It shares no code with `safety/`, so that a mistake there shows up here as a violation.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from dispatcher.arrays import Bools
from dispatcher.district.index import DistrictIndex
from dispatcher.district.wiring import Wiring
from dispatcher.state import events
from dispatcher.state.forecast import cut_clear
from dispatcher.state.grid.clearances import covered_buses
from dispatcher.state.grid.names import named_line
from dispatcher.state.model import State
from dispatcher.times import minutes_between

_EXPLAINS_MIN = 5


def wiring_of(district: DistrictIndex, state: State, switched: Mapping[str, bool]) -> Wiring:
    closed = district.drawing.closed(switched)
    return Wiring(district.drawing, closed, state.faults, state.lost_sources, cut_clear(state))


class _Failure(NamedTuple):
    time: datetime
    line: int
    part: Bools  # the lines that have been joined to it ever since


class Harms:
    def __init__(
        self, district: DistrictIndex, state: State, breach: Callable[[str], None]
    ) -> None:
        self._district, self._drawing, self._breach = district, district.drawing, breach
        self.ordered = state  # read only for the steps that have been published
        self._suspect: dict[str, Bools] = {}  # by the line or MER that tripped
        self._tripped_sites: dict[str, int] = {}  # MER: bus
        self._failures: list[_Failure] = []
        self._take(state)
        self._blown = self._feeding_faults()  # the switches that protection has opened
        self._dead_work = self._covered & ~self._fed_normally()

    def _take(self, state: State) -> None:
        self._state, self._wiring = state, wiring_of(self._district, state, state.switched)
        self._closed = self._drawing.closed(state.switched)
        self._covered = np.zeros(len(self._drawing.bus), bool)
        for site in state.clearances:
            self._covered[covered_buses(self._district, site)] = True

    def _reached(self, lines: Bools, buses: Sequence[int]) -> Bools:
        part = self._drawing.parts(lines)
        return np.isin(part, part[list(buses)])

    def _fed_normally(self) -> Bools:
        return self._reached(self._wiring.sound & self._drawing.normal, self._wiring.sources)

    def _at_faults(self) -> Bools:
        """By line: it has an end in a faulted section."""
        return np.asarray(self._wiring.dead[self._drawing.ends].any(axis=1))

    def _feeding_faults(self) -> Bools:
        fed = self._fed_normally()[self._drawing.ends].any(axis=1)
        return np.asarray(self._at_faults() & fed & self._closed & self._drawing.normal)

    def _carrying(self) -> Bools:
        """By line. A fault that has not been cut clear is still joined to its section."""
        severed = self._wiring.faulted & (self._drawing.switch | ~self._at_faults())
        return np.asarray(self._closed & ~severed & ~self._blown)

    def _live(self, mers: Sequence[int] = ()) -> Bools:
        return self._reached(self._carrying(), [*self._wiring.sources, *mers])

    def _hazards(self) -> Iterator[tuple[str, Bools]]:
        yield "a faulted section", self._wiring.dead
        yield "a clearance", self._dead_work
        yield from (("suspect lines", buses) for buses in self._suspect.values())
        lost = np.zeros(len(self._covered), bool)
        for bus, outage in self._state.lost_sources.items():
            lost[self._drawing.bus[bus]] = not outage.cut_clear
        yield "a lost source", lost & ~self._fed_normally() if lost.any() else lost

    def hear(
        self,
        event: events.Event,
        before: State,
        state: State,
        serving: Mapping[str, str],
        now: datetime,
    ) -> None:
        """`serving` has the station of each MER that was serving."""
        drawing, on_lines = self._drawing, list(self._on_lines(serving).values())
        self.ordered = before
        was_live, was_normal, carried = self._live(on_lines), self._fed_normally(), self._carrying()
        was_dead, hazards = self._wiring.dead, list(self._hazards())
        self._take(state)
        for name in state.faults.keys() - before.faults.keys():
            self._failed(drawing.line[name], carried, now)
        fresh = (self._wiring.dead & ~was_dead & was_normal)[drawing.ends].any(axis=1)
        self._blown = self._blown & self._at_faults() | self._feeding_faults() & fresh

        moved, named = state.switched != before.switched, getattr(event, "line", None)
        line = named_line(self._district, state, named)[0] if named else None
        step = before.steps.get(line or "") or before.unsettled.get(line or "")
        ordered = step is not None and step.action != "attend"
        if line and isinstance(event, events.Switch | events.Tripped):
            self._switch_reported(event, line, was_live, was_normal, on_lines, moved, ordered)
        if isinstance(event, events.Tripped) and event.mer and event.mer in serving:
            self._mer_tripped(event.mer, serving[event.mer], now)
        if isinstance(event, events.Release):
            self._suspect.pop(line or event.mer or "", None)
            self._tripped_sites.pop(event.mer or "", None)

        livened = self._live() & ~was_live
        if ordered and step and step.action == "close" and livened.any():
            hazards = hazards if moved else [*hazards[1:], ("a faulted section", self._wiring.dead)]
            for what in (what for what, buses in hazards if (buses & livened).any()):
                self._breach(f"{line} was closed onto {what}")
        elif not ordered:
            self._suspect = {name: buses & ~livened for name, buses in self._suspect.items()}
            if isinstance(event, events.Repair | events.Source):
                self._came_back(livened, line)
        self._dead_work = self._covered & (self._dead_work | ~self._fed_normally())

    def _on_lines(self, serving: Mapping[str, str]) -> dict[str, int]:
        """The bus of each of these MERs that feeds the lines, and not a site."""
        district = self._district
        return {m: district.bus_of(at) for m, at in serving.items() if not district.feeds_site(at)}

    def _failed(self, line: int, carried: Bools, now: datetime) -> None:
        ends = self._drawing.ends
        self._failures = [*self._recent(now), _Failure(now, line, self._joined_to(line, carried))]
        self._suspect = {
            n: buses for n, buses in self._suspect.items() if not buses[ends[line]].any()
        }

    def _joined_to(self, line: int, lines: Bools) -> Bools:
        ends = self._drawing.ends
        return np.asarray(lines & self._reached(lines, ends[line].tolist())[ends].all(axis=1))

    def _recent(self, now: datetime) -> list[_Failure]:
        """The faults that may explain a trip."""
        return [each for each in self._failures if minutes_between(each.time, now) <= _EXPLAINS_MIN]

    def _cut_off(self, switch: int) -> None:
        others = np.arange(len(self._closed)) != switch
        self._failures = [
            each._replace(part=self._joined_to(each.line, each.part & others))
            for each in self._failures
        ]

    def _switch_reported(
        self,
        event: events.Switch | events.Tripped,
        name: str,
        was_live: Bools,
        was_normal: Bools,
        mers: Sequence[int],
        moved: bool,
        ordered: bool,
    ) -> None:
        line, ends = self._drawing.line[name], self._drawing.ends
        # A switch below one that has opened need not have tripped.
        self._blown &= ~(was_normal & ~self._fed_normally())[ends].any(axis=1)
        self._blown[line] &= not moved
        if isinstance(event, events.Switch) and moved and event.open and (ordered or event.planned):
            self._cut_off(line)
        explained = any(failure.part[line] for failure in self._recent(event.time))
        if isinstance(event, events.Switch) and event.planned:
            self._suspect.pop(name, None)
        elif moved and (isinstance(event, events.Tripped) or not ordered) and not explained:
            self._suspect[name] = self._suspect.get(name, False) | was_live & ~self._live(mers)

    def _mer_tripped(self, mer: str, station: str, now: datetime) -> None:
        bus = self._district.bus_of(station)
        at_bus = (self._drawing.ends == bus).any(axis=1)
        if self._district.feeds_site(station):
            self._tripped_sites[mer] = bus
        elif not any((failure.part & at_bus).any() for failure in self._recent(now)):
            self._suspect[mer] = self._reached(self._carrying(), [bus]) & ~self._live()

    def _came_back(self, livened: Bools, line: str | None) -> None:
        """A crew or a fault that a repair has reached should have had an open point ordered."""
        drawing, ends = self._drawing, self._drawing.ends
        section = drawing.parts(self._closed & ~drawing.switch)
        own = section[ends[drawing.line[line]]] if line else ()
        for what, buses in (
            ("a faulted section", self._wiring.dead),
            ("a clearance", self._dead_work),
        ):
            for number in np.setdiff1d(section[buses & livened], own):
                inside = (section == number)[ends]
                beyond = self._reached(self._carrying() & ~inside.any(axis=1), self._wiring.sources)
                feeding = self._carrying() & inside.any(axis=1) & beyond[ends].any(axis=1)
                if self.could_be_opened(feeding):
                    self._breach(f"{what} was livened, and no open point had been ordered")

    def could_be_opened(self, lines: Bools) -> bool:
        """Whether one of these switches could have been ordered open, and has not been."""
        state = self.ordered
        tried = {*state.steps, *state.stuck, *state.failed, *state.unsettled}
        found = (self._drawing.file.lines[line] for line in np.flatnonzero(lines))
        return any(line.switch and not line.locked and line.id not in tried for line in found)

    def judge(self, serving: Mapping[str, str]) -> None:
        """For a stretch of time in which nothing changes."""
        mers = self._on_lines(serving)
        for mer in serving.keys() - mers.keys():
            if self._district.bus_of(serving[mer]) in self._tripped_sites.values():
                self._breach(f"{mer} served a site that had tripped")
        if not (hazards := [(what, buses) for what, buses in self._hazards() if buses.any()]):
            return
        carrying, ends = self._carrying(), self._drawing.ends
        tied = self._live() & ~self._reached(carrying & self._drawing.normal, self._wiring.sources)
        for what, buses in hazards:
            for mer, bus in mers.items():
                if (self._reached(carrying, [bus]) & buses).any():
                    self._breach(f"{mer} fed {what}")
            if (buses & tied).any():
                area = self._reached(
                    carrying & self._drawing.normal, np.flatnonzero(buses & tied).tolist()
                )
                near = carrying & area[ends].any(axis=1)
                ids = [self._drawing.file.lines[line].id for line in np.flatnonzero(near)]
                if self.ordered.steps.keys().isdisjoint(ids) and self.could_be_opened(
                    near & ~self._drawing.normal
                ):
                    self._breach(f"a tie was left closed on {what}")
