"""Whether a district still describes its network model, and where its parts are in that model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from dispatcher.arrays import Floats
from dispatcher.district.flows import Case
from dispatcher.district.model import District
from dispatcher.district.settings import Settings
from dispatcher.errors import InputError
from dispatcher.reading.notices import some

Part = dict[str, Any]  # a bus or a line, under the keys of a district file


@dataclass(frozen=True)
class Outline:
    """As much of a district as its engine needs."""

    buses: list[Part]
    lines: list[Part]
    settings: Settings

    @classmethod
    def of(cls, district: District) -> Self:
        keys = ("id", "load_kw", "source", "phases", "phase_kw")
        buses = [{key: getattr(bus, key) for key in keys} for bus in district.buses]
        lines = [
            {"id": ln.id, "from": ln.from_, "to": ln.to, "open": ln.open, "phases": ln.phases}
            | {"orderable": ln.switch and not ln.locked}
            for ln in district.lines
        ]
        return cls(buses, lines, district.settings)


class Match:
    """Raises `InputError`, whose message goes on from "the model", if the two disagree."""

    def __init__(self, district: Outline, buses: Sequence[Part], lines: Sequence[Part]) -> None:
        self._sizes = len(buses), len(lines)
        self._found: dict[str, list[str]] = {}
        bus_at, line_at = _places(district.buses, buses), _places(district.lines, lines)
        self._compare_buses(district.buses, bus_at, buses, _wired(lines))
        self._compare_lines(district.lines, line_at, lines)
        if self._found:
            causes = (f"{what} ({some(names)})" for what, names in self._found.items())
            raise InputError(f"does not match the district: {'; '.join(causes)}")
        self.bus_at, self.line_at = np.array(bus_at, int), np.array(line_at, int)
        self.district_bus = np.full(len(buses), -1)  # by the model's bus
        self.district_bus[self.bus_at] = np.arange(len(bus_at))
        self.normally_closed = np.zeros(len(lines), bool)  # by the model's line
        self.normally_closed[self.line_at] = [not line["open"] for line in district.lines]
        place = {bus["id"]: number for number, bus in enumerate(buses)}
        ends = [(place[line["from"]], place[line["to"]]) for line in lines]
        self.ends = np.array(ends, int).reshape(-1, 2)
        self.sources = np.flatnonzero([bus.get("source", False) for bus in buses])
        self._gross_kw = np.array([bus.get("load_kw", 0) for bus in buses], float)
        self._file_kw = np.zeros(len(buses))
        self._file_kw[self.bus_at] = [bus["load_kw"] for bus in district.buses]

    def hidden_kw(self, missed_kw: Floats) -> Floats:
        """By the model's bus: the load that the district leaves out, if 0.2.0 imported it."""
        is_net = np.isclose(self._file_kw, (self._gross_kw - missed_kw).clip(0), atol=0.01)
        return np.where(is_net & (missed_kw > 0), self._gross_kw - self._file_kw, 0)

    def in_model(self, case: Case) -> Case:
        """The same case, with buses and lines in the model's order."""

        def moved(values: Any, places: Any, size: int) -> Any:
            result = np.zeros(size, values.dtype)
            result[places] = values
            return result

        def placed(numbers: Sequence[int]) -> tuple[int, ...]:
            return tuple(self.bus_at[list(numbers)].tolist())

        buses, lines = self._sizes
        return replace(
            case,
            closed=moved(case.closed, self.line_at, lines),
            lit=moved(case.lit, self.bus_at, buses),
            load_kw=moved(case.load_kw, self.bus_at, buses),
            normal_kw=moved(case.normal_kw, self.bus_at, buses),
            lost=placed(case.lost),
            short=placed(case.short),
            mers=placed(case.mers),
            cold=placed(case.cold),
            no_order=None if case.no_order is None else moved(case.no_order, self.line_at, lines),
            charging=tuple((int(self.bus_at[bus]), kw) for bus, kw in case.charging),
        )

    def _note(self, what: str, part: Part) -> None:
        self._found.setdefault(what, []).append(part["id"])

    def _compare_buses(
        self, ours: list[Part], places: list[int], theirs: Sequence[Part], wired: dict[str, str]
    ) -> None:
        for bus, place in zip(ours, places, strict=True):
            if place < 0:
                self._note("it lacks buses", bus)
                continue
            other = theirs[place]
            if bus["source"] != other.get("source", False):
                self._note("only one of them has a source at buses", bus)
            if bus["load_kw"] and other.get("load_kw", 0) <= 0:
                self._note("it has no load at buses", bus)
            elif bus["load_kw"] and (needs := _needs(bus)):
                usual = "".join(sorted(set(wired.get(other["id"], "abc"))))
                if needs != (_needs(other) or {usual}):
                    self._note("its loads are on other phases at buses", bus)
        for place in sorted(set(range(len(theirs))) - set(places)):
            if theirs[place].get("source"):
                self._note("only one of them has a source at buses", theirs[place])

    def _compare_lines(self, ours: list[Part], places: list[int], theirs: Sequence[Part]) -> None:
        for line, place in zip(ours, places, strict=True):
            if place < 0:
                self._note("it lacks lines", line)
            elif _ends(line) != _ends(theirs[place]):
                self._note("it has other ends for lines", line)
            elif line["phases"] not in (None, theirs[place].get("phases", "abc")):
                self._note("it has other phases for lines", line)
            elif line["orderable"] and theirs[place].get("locked"):
                self._note("it has a lock, or is out of service, at unlocked switches", line)
        for place in sorted(set(range(len(theirs))) - set(places)):
            self._note("it has branches that the district lacks", theirs[place])


def _places(ours: Sequence[Part], theirs: Sequence[Part]) -> list[int]:
    places = {part["id"].casefold(): place for place, part in enumerate(theirs)}
    return [places.pop(part["id"].casefold(), -1) for part in ours]


def _ends(line: Part) -> set[str]:
    return {line["from"].casefold(), line["to"].casefold()}


def _wired(lines: Sequence[Part]) -> dict[str, str]:
    """By bus, the phases of its lines, with repeats."""
    wired: dict[str, str] = {}
    for line in lines:
        for end in (line["from"], line["to"]):
            wired[end] = wired.get(end, "") + line.get("phases", "abc")
    return wired


def _needs(bus: Part) -> set[str]:
    """The sets of phases that a bus gives for its loads, if any."""
    shares = bus.get("phase_kw") or {bus.get("phases"): 1}
    return {phases for phases, kw in shares.items() if phases and kw}
