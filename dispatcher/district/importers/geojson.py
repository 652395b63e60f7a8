"""Lines and points from a GIS as buses and lines."""

from collections import defaultdict
from pathlib import Path

import networkx as nx

from dispatcher.district.importers.conductors import Branch, Load, label_phases
from dispatcher.district.importers.crs import as_position
from dispatcher.district.importers.drafting import Ids
from dispatcher.district.importers.geo_features import Feature, read_features
from dispatcher.district.importers.geo_joints import Joint, Route, length_m
from dispatcher.district.importers.geo_layout import SERVICE_M, Layout
from dispatcher.district.importers.geo_switches import Arm, switched_arm
from dispatcher.district.importers.raw import ImportOptions, Part, RawDistrict, network
from dispatcher.errors import InputError
from dispatcher.reading.notices import notice, notice_each

SNAP_M = 1.0
_MOST_SNAP_M = 100


def read_geojson(path: Path, options: ImportOptions) -> RawDistrict:
    tolerance = SNAP_M if options.snap_m is None else options.snap_m
    if not 0 < tolerance <= _MOST_SNAP_M:
        raise InputError(f"--snap-m must be above 0, and at most {_MOST_SNAP_M}")
    features = read_features(path, options)
    _put_in_their_lines([feature for feature in features if feature.properties.is_rnm])
    for feature in features:  # a switch drawn as a line of no length has no sides of its own
        if _is_switch(feature) and feature.paths and not feature.properties.start:
            feature.is_line = any(length_m(part) for part in feature.paths)
    idle = [feature for feature in features if _is_idle(feature)]
    notice_each("left out, as generation or as no part of the circuit", [f.name for f in idle])
    lines = [f for f in features if f.is_line and not _is_idle(f)]
    points = [f for f in features if not f.is_line and not _is_idle(f)]
    if not lines:
        raise InputError("holds no lines; if they are in another layer, give the folder of layers")
    layout = Layout(lines, points, tolerance, options.case_sensitive_ids)
    return _Network(layout, lines, points).district(path.resolve().stem)


def _put_in_their_lines(features: list[Feature]) -> None:
    """RNM-US gives a switch the nodes of its line. If that line is open, it is at the switch."""

    def ends(feature: Feature) -> frozenset[str]:
        given = feature.properties
        return frozenset(str(end).casefold() for end in (given.start, given.end))

    lines = {ends(f): f for f in features if f.properties.role not in ("switch", "fuse")}
    for switch in [f for f in features if f.properties.role in ("switch", "fuse")]:
        if line := lines.get(ends(switch)):
            given = switch.properties
            place = {"start": None, "end": None, "bus": given.start, "line": line.name}
            state = {"open": True} if _is_open(line) else {}
            switch.properties = given.model_copy(update=place | state)
            switch.paths, switch.is_line = [], False
            line.properties = line.properties.model_copy(update={"open": False})


def _is_open(feature: Feature) -> bool:
    given = feature.properties
    return given.closed is False if given.open is None else given.open


def _is_switch(feature: Feature) -> bool:
    given = feature.properties
    if given.switch is not None:
        return given.switch or (_is_open(feature) and not feature.is_line)
    return given.role in ("switch", "fuse") or _is_open(feature)


def _is_source(feature: Feature) -> bool:
    given = feature.properties
    return given.role == "source" if given.source is None else given.source


def _is_idle(feature: Feature) -> bool:
    given = feature.properties
    if feature.is_line:
        return given.role == "other" and not given.start and not given.conductors
    if _is_source(feature) or _is_switch(feature):
        return False
    return given.role == "generator" or (given.role == "other" and not given.load_kw)


def _switchgear(feature: Feature) -> Part:
    given = feature.properties
    marks = {"open": _is_open(feature), "switch": _is_switch(feature), "fuse": given.role == "fuse"}
    limits = given.model_dump(include={"locked", "operate_min", "max_kw"}, exclude_none=True)
    return {mark: True for mark, is_set in marks.items() if is_set} | limits


class _Network:
    def __init__(self, layout: Layout, lines: list[Feature], points: list[Feature]) -> None:
        self._layout, self._lines, self._points = layout, lines, points
        self._buses: dict[str, Part] = {}
        self._names: dict[Joint, str] = {}
        self._bus_ids, self._line_ids = Ids(), Ids()
        self._branches: list[Branch] = []
        self._loads: list[Load] = []
        self._pieces: list[str] = []  # ids of the lines that are part of a feature
        self._arms: dict[str, list[Arm]] = defaultdict(list)
        self._remarks: dict[str, list[str]] = defaultdict(list)

    def district(self, name: str) -> RawDistrict:
        layout = self._layout
        for joint in layout.wired:
            if joint.name:
                self._bus(joint, joint.name)
        placed = list(zip(self._points, layout.joints, strict=True))
        plain = [(point, joint) for point, joint in placed if not _is_switch(point)]
        for point, joint in sorted(plain, key=lambda pair: pair[0].properties.role != "bus"):
            if joint in layout.wired:
                self._bus(joint, point.properties.bus or point.name)
        for line, routes in zip(self._lines, layout.routes, strict=True):
            self._add_line(line, routes)
        self._add_points([(p, j) for p, j in placed if not _is_switch(p) or _is_source(p)])
        self._add_switches([(point, joint) for point, joint in placed if _is_switch(point)])
        self._point_out_loops()

        renamed = self._bus_ids.renamed + self._line_ids.renamed
        self._remarks["names that repeat, and are told apart as"] += renamed
        for what, names in self._remarks.items():
            notice_each(what, names)
        if not self._loads:
            notice("warning: no feature has a load_kw; --priorities can give each bus one")
        label_phases(self._buses, self._branches, self._loads)
        return network(name, self._buses, [branch.line for branch in self._branches])

    def _point_out_loops(self) -> None:
        """Lines that only pass close by each other may have been joined."""
        lines = [branch.line for branch in self._branches if not branch.line.get("open")]
        graph: nx.MultiGraph[str] = nx.MultiGraph([(line["from"], line["to"]) for line in lines])
        radial = set(map(frozenset, nx.bridges(graph)))
        looped = {line["id"] for line in lines if {line["from"], line["to"]} not in radial}
        what = "warning: lines cut for a joint that may be false, as they lie in a closed loop"
        self._remarks[what] += [name for name in self._pieces if name in looped]

    def _bus(self, joint: Joint, name: str) -> str:
        """The joint's bus, which is called `name` if it is new."""
        if joint not in self._names:
            bus = self._names[joint] = self._bus_ids.take(name)
            self._buses[bus] = {"id": bus} | (as_position(joint.point) if joint.point else {})
        return self._names[joint]

    def _add_line(self, feature: Feature, routes: list[Route]) -> None:
        given = feature.properties
        drawn = [length_m(route.path) for route in routes]
        total = sum(map(length_m, feature.paths)) if given.length_m is None else given.length_m
        if given.length_m is None and total:
            self._remarks["lengths taken from the geometry"].append(feature.name)
        for number, (route, metres) in enumerate(zip(routes, drawn, strict=True), 1):
            name = self._line_ids.take(feature.name + (f"-{number}" if len(routes) > 1 else ""))
            line: Part = {
                "id": name,
                "from": self._bus(route.start, f"{name}-start"),
                "to": self._bus(route.end, f"{name}-end"),
                "length_m": round(total * (metres / sum(drawn) if any(drawn) else 1), 2),
            }
            if number == 1:
                line |= _switchgear(feature)
            elif given.max_kw:
                line["max_kw"] = given.max_kw
            branch = Branch(line, given.conductors)
            self._branches.append(branch)
            self._pieces += [name] if len(routes) > 1 else []
            self._arms[line["from"]].append(Arm(branch, "from", feature, route.path))
            self._arms[line["to"]].append(Arm(branch, "to", feature, route.path[::-1]))
        if len(routes) > 1 and _is_switch(feature):
            what = "warning: switches drawn as a line that is cut, each taken as its first piece"
            self._remarks[what].append(feature.name)
        if given.load_kw:
            self._remarks["loads on a line, put at its last end"].append(feature.name)
            self._loads.append(Load(feature.name, line["to"], given.load_kw, given.conductors))

    def _add_points(self, placed: list[tuple[Feature, Joint]]) -> None:
        stray = list(dict.fromkeys(j for _, j in placed if j not in self._layout.wired))
        nearest = dict(zip(stray, self._layout.nearest_wired(stray), strict=True))
        for point, joint in placed:
            given = point.properties
            if joint in nearest and not given.load_kw and not _is_source(point):
                self._remarks["left out, as points on no line and with no load"].append(point.name)
                continue
            if joint in nearest:
                what = f"points on no line, joined to the nearest bus within {SERVICE_M} m"
                if not nearest[joint]:
                    what = f"warning: points on no line, and over {SERVICE_M} m from any bus"
                self._remarks[what].append(point.name)
            bus = self._buses[self._bus(nearest.get(joint) or joint, point.name)]
            if _is_source(point):
                bus |= {"source": True} | given.model_dump(include={"max_kw"}, exclude_none=True)
                if given.load_kw and given.role == "source":
                    what = "the kW of sources, not taken as load"
                    self._remarks[what].append(point.name)
                    continue
            if given.load_kw:
                self._loads.append(Load(point.name, bus["id"], given.load_kw, given.conductors))
            elif given.load_kw is None and given.role in ("load", "transformer"):
                self._remarks["loads and transformers with no load_kw"].append(point.name)
            if given.weight is not None:
                bus["weight"] = max(given.weight, bus.get("weight", 0))
            if given.sheddable is not None:
                bus["sheddable"] = given.sheddable and bus.get("sheddable", True)

    def _add_switches(self, placed: list[tuple[Feature, Joint]]) -> None:
        """Each gets a new bus on its far side. Those at one place, a phase each, share that."""
        last: dict[Arm, tuple[str, str, str]] = {}  # the buses of its last switch, and the phases
        for switch, joint in placed:
            given = switch.properties
            if joint not in self._layout.wired:
                if _is_open(switch):
                    raise InputError(
                        f"open switch {switch.name} lies on no line; move it, or raise --snap-m"
                    )
                self._remarks["warning: left out, as switches on no line"].append(switch.name)
                continue
            bus = self._buses[self._names[joint]]
            arm, is_guess = switched_arm(switch, self._arms[bus["id"]], bus.get("source", False))
            if is_guess:
                what = "warning: switches at a junction, taken to be on the line that branches off"
                self._remarks[what].append(switch.name)
            if given.open is None and given.closed is None:
                self._remarks["switches with no normal state, taken as closed"].append(switch.name)
            near, far, taken = last.get(arm, ("", "", "abc"))
            if set(given.conductors or "abc") & set(taken):
                near, taken = arm.branch.line[arm.end], ""
                far = self._bus(Joint(joint.point), f"{switch.name}-end")
                arm.branch.line[arm.end] = far
            last[arm] = near, far, taken + (given.conductors or "abc")
            line = {"id": self._line_ids.take(switch.name), "from": near, "to": far}
            on = given.conductors or arm.branch.near
            self._branches.append(Branch(line | _switchgear(switch), on))
            if given.load_kw:
                self._remarks["the kW of switches, not taken as load"].append(switch.name)
