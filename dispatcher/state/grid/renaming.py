"""Following lines, buses, stations and roads that a changed district file calls by other names."""

from collections.abc import Container
from dataclasses import dataclass
from itertools import product
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel

from dispatcher.district.index import DistrictIndex
from dispatcher.state.grid.clearances import lines_at
from dispatcher.state.grid.names import ends_of, with_ends
from dispatcher.state.model import State, WorkSite

Value = TypeVar("Value")


@dataclass(frozen=True)
class Renaming:
    """The new name of each thing that the state knows by an old one."""

    lines: dict[str, str]
    buses: dict[str, str]
    stations: dict[str, str]
    roads: dict[str, str]

    @classmethod
    def of(cls, district: DistrictIndex, state: State) -> "Renaming":
        links, buses = district.grid.lines, _renamed_buses(district, state)
        named = {*state.faults, *state.switched, *(site.line or "" for site in state.clearances)}
        named |= switches_in(state)
        between = {
            name: links.between(*(buses.get(bus, bus) for bus in ends))
            for name, ends in state.ends.items()
        }
        # Release 0.1 noted no ends, but a line's name often spells them.
        between |= {name: links.find_all(name) for name in named - {"", *between}}
        lines, stations = _followed(between, named), _renamed_stations(district, state, buses)
        if district.file.roads is None:  # the roads are the lines
            return cls(lines, buses, stations, lines | _renamed_roads(district, state, buses))
        return cls(lines, buses, stations, _renamed_roads(district, state, stations))

    @property
    def kinds(self) -> dict[str, dict[str, str]]:
        return {"line": self.lines, "bus": self.buses, "station": self.stations, "road": self.roads}

    def applied(self, district: DistrictIndex, state: State) -> State:
        lines, buses, stations = self.lines, self.buses, self.stations
        roads = _under(self.roads, state.roads)
        nodes = buses if district.file.roads is None else stations
        places = ("station", "origin", "served", "jumped_from", "live_at", "stopping_at")
        fields = dict.fromkeys((*places, "seen_at"), stations)
        fields |= {"start": nodes, "road": self.roads, "cut_by": self.roads}
        fleet = {
            name: _within(unit, fields).but(declined=_under(stations, unit.declined))
            for name, unit in state.fleet.items()
        }
        subjects = {f"{kind} {old}": f"{kind} {new}" for kind, old, new in self._subjects(state)}
        sites = tuple(self._site(district, state, site) for site in state.clearances)
        renamed = state.but(
            faults=_under(lines, state.faults),
            switched=_under(lines, state.switched),
            steps=_on_lines(lines, state.steps),
            step_proposals=_on_lines(lines, state.step_proposals),
            stuck=_under(lines, state.stuck),
            failed=_under(lines, state.failed),
            unsettled=_on_lines(lines, state.unsettled),
            attended=_on_lines(lines, state.attended),
            paralleled=_within(state.paralleled, {"": lines}),
            fed_by_tie={
                tie: _within(fed, {"": lines})
                for tie, fed in _under(lines, state.fed_by_tie).items()
            },
            failures={
                line: _within(failure, {"switches": lines, "taken_as_tripped": lines})
                for line, failure in _under(lines, state.failures).items()
            },
            suspects=_within(state.suspects, {"line": lines, "buses": buses, "in_doubt": buses}),
            dead_work=_within(state.dead_work, {"": buses}),
            locked=tuple(
                sorted({n for old in state.locked for n in self._heirs(district, state, old)})
            ),
            roads=roads,
            road_ends=ends_of(
                district.roads.links, [*state.road_ends, *roads, *self.roads.values()]
            ),
            station_buses={s.id: s.bus or "" for s in district.file.stations or ()},
            forbidden=tuple(sorted(stations.get(name, name) for name in state.forbidden)),
            aid={name: _within(mer, {"start": stations}) for name, mer in state.aid.items()},
            fleet=fleet,
            left_live={mer: stations.get(at, at) for mer, at in state.left_live.items()},
            lost_sources=_under(buses, state.lost_sources),
            loads=_under(buses, state.loads),
            clearances=sites,
            stamps=_under(subjects, state.stamps),
            disputed=tuple(subjects.get(subject, subject) for subject in state.disputed),
            ends={},
            former=self._former(state),
        )
        known = [*state.ends, *renamed.faults, *renamed.switched, *lines.values()]
        known += sorted(switches_in(renamed))
        for site in renamed.clearances:
            known += lines_at(district, site.bus) if site.bus in district.grid.buses.index else []
            known += [site.line or ""]
        return with_ends(district, renamed, known)

    def _heirs(self, district: DistrictIndex, state: State, line: str) -> list[str]:
        """Every switch that a locked one may have become. Where in doubt, all are locked."""
        grid, links, followed = district.grid, district.grid.lines, self.lines.get(line, line)
        ends = [self.buses.get(bus, bus) for bus in state.ends.get(line, ())]
        left = [bus for bus in ends if bus in grid.buses.index]
        if not left or (followed == line and line in links.names.index):
            return [followed]
        near = links.between(*ends) if left == ends else lines_at(district, left[0])
        switches = (name for name in near if grid.is_switch[links.names.index[name]])
        return [followed, *(name for name in switches if name not in state.ends)]

    def _former(self, state: State) -> dict[str, str]:
        steps = {f"{k} {old}": new for k, names in self.kinds.items() for old, new in names.items()}
        earlier = state.former.items()
        return {old: steps.get(f"{old.split()[0]} {last}", last) for old, last in earlier} | steps

    def _subjects(self, state: State) -> list[tuple[str, str, str]]:
        """The stamps that go with each name."""
        kinds = [
            (
                self.lines,
                (
                    "line",
                    "back line",
                    "switch",
                    "switch closed",
                    "switch moved",
                    "tripped",
                    "release line",
                ),
            ),
            (self.buses, ("source", "back source", "load_kw", "weight")),
            (self.stations, ("forbid",)),
            (self.roads, ("road", "closure")),
        ]
        found = [(k, old, new) for names, ks in kinds for old, new in names.items() for k in ks]
        for kind, names in (("line", self.lines), ("bus", self.buses)):
            for stamp, old in product((f"clearance {kind}", f"clearance taken {kind}"), names):
                start = f"{stamp} {old} "
                crews = (key.removeprefix(start) for key in state.stamps if key.startswith(start))
                found += [(stamp, f"{old} {crew}", f"{names[old]} {crew}") for crew in crews]
        return found

    def _site(self, district: DistrictIndex, state: State, site: WorkSite) -> WorkSite:
        site = site.but(zone=_within(site.zone, {"points": self.lines, "buses": self.buses}))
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


def switches_in(state: State) -> set[str]:
    ordered = {*state.steps, *state.step_proposals, *state.unsettled, *state.attended}
    tripped = (line for failure in state.failures.values() for line in failure.taken_as_tripped)
    orders = state.steps, state.step_proposals, state.unsettled
    openers = (step.then_open for by_line in orders for step in by_line.values())
    ordered |= {*filter(None, openers), *state.paralleled}
    ordered |= {line for tie, fed in state.fed_by_tie.items() for line in (tie, *fed)}
    points = (line for site in state.clearances if site.zone for line in site.zone.points)
    return {*ordered, *state.locked, *points, *state.stuck, *state.failed, *tripped}


def with_switches_noted(district: DistrictIndex, state: State) -> State:
    """For storing: a step may name a line that no event has, and a later file may rename it."""
    lines = switches_in(state).union(*(failure.switches for failure in state.failures.values()))
    return with_ends(district, state, sorted(lines | _around_suspects(district, state)))


def _around_suspects(district: DistrictIndex, state: State) -> set[str]:
    """The lines by which suspect buses are known again: those of a site, and else the switches."""
    grid, found = district.grid, set[str]()
    for suspicion in state.suspects:
        buses = [grid.buses.index[bus] for bus in suspicion.buses if bus in grid.buses.index]
        touching = np.isin(grid.ends, buses).any(axis=1) & (grid.is_switch | suspicion.site)
        found.update(grid.lines.names.ids[line] for line in np.flatnonzero(touching))
    return found


def stations_in(state: State) -> set[str]:
    places = (place for unit in state.fleet.values() for place in (unit, unit.pin) if place)
    live = (unit.live_at for unit in state.fleet.values() if unit.live_at)
    return {*state.forbidden, *live, *(place.station for place in places)}


def _renamed_stations(
    district: DistrictIndex, state: State, buses: dict[str, str]
) -> dict[str, str]:
    """A station whose bus was not noted is taken to have borne its bus's name."""
    named = stations_in(state)
    was = {name: name for name in named if name not in district.stations.index}
    was |= state.station_buses
    at: dict[str | None, list[str]] = {}
    for name in district.stations.ids if was else ():
        at.setdefault(district.station(name).bus, []).append(name)
    return _followed({name: at.get(buses.get(bus, bus), []) for name, bus in was.items()}, named)


def _renamed_roads(district: DistrictIndex, state: State, nodes: dict[str, str]) -> dict[str, str]:
    links, found = district.roads.links, {}
    for name, ends in state.road_ends.items():
        pair = tuple(nodes.get(node, node) for node in ends)
        # Of two one-way roads, it is the one that runs the same way.
        found[name] = sorted(links.between(*pair), key=lambda road: links.ends_of(road) != pair)
    return _followed(found, state.roads)


def _followed(found: dict[str, list[str]], first: Container[str]) -> dict[str, str]:
    """For each old name, one of those now in its place that no other has a claim to."""
    taken, names = {name for name, there in found.items() if name in there}, {}
    for name, there in sorted(found.items(), key=lambda item: item[0] not in first):
        free = [new for new in there if new not in taken]
        if free and name not in there:
            names[name] = free[0]
            taken.add(free[0])
    return names


def _within(value: Any, fields: dict[str, dict[str, str]], field: str = "") -> Any:
    """A record with new names in these fields, at any depth."""
    if isinstance(value, BaseModel):
        return value.model_copy(update={key: _within(v, fields, key) for key, v in value})
    if isinstance(value, tuple):
        return tuple(_within(item, fields, field) for item in value)
    return fields[field].get(value, value) if field in fields else value


def _on_lines(names: dict[str, str], steps: dict[str, Value]) -> dict[str, Value]:
    fields = {"line": names, "then_open": names}
    return {line: _within(step, fields) for line, step in _under(names, steps).items()}


def _under(names: dict[str, str], items: dict[str, Value]) -> dict[str, Value]:
    return {names.get(name, name): value for name, value in items.items()}
