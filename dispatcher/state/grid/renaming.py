"""Following lines and buses that a changed district file calls by other names."""

from dataclasses import dataclass
from itertools import product
from typing import TypeVar

from dispatcher.district.index import DistrictIndex
from dispatcher.state.grid.clearances import lines_at
from dispatcher.state.grid.lines import noting
from dispatcher.state.model import State, WorkSite

Value = TypeVar("Value")


@dataclass(frozen=True)
class Renaming:
    """The new name of each line and bus that the state knows by an old one."""

    lines: dict[str, str]
    buses: dict[str, str]

    @classmethod
    def of(cls, district: DistrictIndex, state: State) -> "Renaming":
        links, buses = district.grid.lines, _renamed_buses(district, state)
        named = {*state.faults, *state.switched, *(site.line or "" for site in state.clearances)}
        between = {
            name: links.between(*(buses.get(bus, bus) for bus in ends))
            for name, ends in state.ends.items()
        }
        # Release 0.1 noted no ends, but a line's name often spells them.
        between |= {name: links.find_all(name) for name in named - {"", *between}}
        taken = {name for name, found in between.items() if name in found}
        lines = {}
        for name, found in sorted(between.items(), key=lambda item: item[0] not in named):
            free = [line for line in found if line not in taken]
            if free and name not in found:
                lines[name] = free[0]
                taken.add(free[0])
        return cls(lines, buses)

    def applied(self, district: DistrictIndex, state: State) -> State:
        lines, buses = self.lines, self.buses
        subjects = {f"{kind} {old}": f"{kind} {new}" for kind, old, new in self._subjects(state)}
        renamed = state.but(
            faults=_under(lines, state.faults),
            switched=_under(lines, state.switched),
            roads=_under(lines, state.roads) if district.file.roads is None else state.roads,
            lost_sources=_under(buses, state.lost_sources),
            loads=_under(buses, state.loads),
            clearances=tuple(self._site(district, state, site) for site in state.clearances),
            stamps=_under(subjects, state.stamps),
            disputed=tuple(subjects.get(subject, subject) for subject in state.disputed),
            ends={},
            former=self._former(state),
        )
        known = [*state.ends, *renamed.faults, *renamed.switched, *lines.values()]
        for site in renamed.clearances:
            known += lines_at(district, site.bus) if site.bus in district.grid.buses.index else []
            known += [site.line or ""]
        return noting(district, renamed, [k for k in known if k in district.grid.lines.names.index])

    def _former(self, state: State) -> dict[str, str]:
        steps = {f"line {old}": new for old, new in self.lines.items()}
        steps |= {f"bus {old}": new for old, new in self.buses.items()}
        earlier = state.former.items()
        return {old: steps.get(f"{old.split()[0]} {last}", last) for old, last in earlier} | steps

    def _subjects(self, state: State) -> list[tuple[str, str, str]]:
        """The stamps that go with each name."""
        kinds = [
            (self.lines, ("line", "back line", "switch")),
            (self.buses, ("source", "back source", "load_kw", "weight")),
        ]
        found = [(k, old, new) for names, ks in kinds for old, new in names.items() for k in ks]
        for kind, names in (("line", self.lines), ("bus", self.buses)):
            for stamp, old in product((f"clearance {kind}", f"clearance taken {kind}"), names):
                start = f"{stamp} {old} "
                crews = (key.removeprefix(start) for key in state.stamps if key.startswith(start))
                found += [(stamp, f"{old} {crew}", f"{names[old]} {crew}") for crew in crews]
        return found

    def _site(self, district: DistrictIndex, state: State, site: WorkSite) -> WorkSite:
        if site.line is None:
            return site.but(bus=self.buses.get(site.bus or "", site.bus))
        line, links = self.lines.get(site.line, site.line), district.grid.lines
        old = (self.buses.get(bus, bus) for bus in (*site.buses, *state.ends.get(site.line, ())))
        now = links.ends_of(line) if line in links.names.index else ()
        return site.but(line=line, buses=tuple(sorted(set(old) - set(now))))


def _renamed_buses(district: DistrictIndex, state: State) -> dict[str, str]:
    """A bus that has gone is the one that its lines, with their other ends, now lead to."""
    links, index = district.grid.lines, district.grid.buses.index
    found: dict[str, set[str]] = {}
    for line, ends in state.ends.items():
        if line in links.names.index:
            gone = [bus for bus in ends if bus not in index]
            new = [bus for bus in links.ends_of(line) if bus not in ends]
            if len(gone) == len(new) == 1:
                found.setdefault(gone[0], set()).add(new[0])
    return {old: new.pop() for old, new in found.items() if len(new) == 1}


def _under(names: dict[str, str], items: dict[str, Value]) -> dict[str, Value]:
    return {names.get(name, name): value for name, value in items.items()}
