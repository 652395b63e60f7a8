"""`max_kw` for the switches of a CIM model, where it gives a rating that can be believed."""

import math

import networkx as nx

from dispatcher.district.importers.cim_objects import CimModel, CimObject
from dispatcher.district.importers.conductors import Branch
from dispatcher.district.importers.raw import Part
from dispatcher.reading.notices import notice, notice_each

POWER_FACTOR = 0.9
_MOST_AMPS = 6300  # the largest standard rating; past it are the likes of 9999
_OPENDSS_AMPS = 400  # what OpenDSS exports for a line that was given no rating
_LASTING_S = 86_400
_GRID = ""  # stands for all the sources, and is no bus's id


def rate_switches(
    model: CimModel,
    switches: list[tuple[CimObject, Branch]],
    buses: dict[str, Part],
    lines: list[Part],
    kv: float,
) -> None:
    """Segments are left unrated, since each rated line is one more block to plan for."""
    systems = (system.values.get("crsUrn", "") for system in model.all("CoordinateSystem"))
    default = _OPENDSS_AMPS if any("OpenDSS" in system for system in systems) else None
    carried = _normal_kw(buses, lines) if switches else {}
    rated, placeholders, broken, unsure = [], [], [], []
    for switch, branch in switches:
        line, given = branch.line, _currents(model, switch)
        amps = [current for current in given if 1 < current <= _MOST_AMPS and current != default]
        if not amps:
            placeholders += [line["id"]] if given else []
            continue
        conductors = len(branch.near or line.get("phases", "abc"))
        volts = _base_voltage(model, switch) * kv / math.sqrt(3)
        limit = round(conductors * volts * min(amps) * POWER_FACTOR, 1)
        if limit <= 0 or not (line.get("open") or line["id"] in carried):
            unsure.append(line["id"])
        elif carried.get(line["id"], 0) > limit:
            broken.append(f"{line['id']} ({carried[line['id']]:,.0f} kW of {limit:,.0f})")
        else:
            line["max_kw"] = limit
            rated.append(line["id"])
    what = f"max_kw is from rated current and base voltage, at power factor {POWER_FACTOR}, on"
    notice_each(f"{what} switches", rated)
    notice_each("ratings not used, as they look like placeholders", placeholders)
    notice_each("ratings not used, on switches in a loop or with no base voltage", unsure)
    notice_each("warning: ratings not used, as the normal state would break them", broken)
    if model.all("CurrentLimit", "ApparentPowerLimit"):
        notice("ratings of segments and transformers are not read; --switches gives any line one")


def _currents(model: CimModel, switch: CimObject) -> list[float]:
    """Its rated current, and each limit on it that may be held for good."""
    sets = list(model.children(switch, "OperationalLimitSet", "Equipment"))
    for terminal in model.children(switch, "Terminal", "ConductingEquipment"):
        sets += model.children(terminal, "OperationalLimitSet", "Terminal")
        sets += filter(None, [model.follow(terminal, "OperationalLimitSet")])
    holders = [switch, model.follow(switch, "AssetDatasheet")]
    currents = [holder.number("ratedCurrent") for holder in holders if holder]
    for limits in sets:
        for limit in model.children(limits, "CurrentLimit", "OperationalLimitSet"):
            kind = model.follow(limit, "OperationalLimitType") or CimObject("")
            lasts = (kind.number("acceptableDuration") or _LASTING_S) >= _LASTING_S
            if lasts and kind.choice("direction") != "low":
                currents.append(limit.number("value", "normalValue"))
    return [current for current in currents if current is not None]


def _base_voltage(model: CimModel, switch: CimObject) -> float:
    container = model.follow(switch, "EquipmentContainer")
    for holder in (switch, container, model.follow(container, "VoltageLevel")):
        if base := model.follow(holder, "BaseVoltage"):
            return base.number("nominalVoltage") or 0
    return 0


def _normal_kw(buses: dict[str, Part], lines: list[Part]) -> dict[str, float]:
    """What each closed line carries, but for those in a loop, whose share is not known."""
    graph: nx.MultiGraph[str] = nx.MultiGraph()
    graph.add_node(_GRID)
    graph.add_edges_from((_GRID, name) for name, bus in buses.items() if bus.get("source"))
    closed = [line for line in lines if not line.get("open")]
    graph.add_edges_from((line["from"], line["to"]) for line in closed)
    behind = {name: bus.get("load_kw", 0) for name, bus in buses.items()} | {_GRID: 0}
    flows = {}
    for near, far in reversed(list(nx.bfs_edges(graph, _GRID))):
        behind[near] += behind[far]
        flows[frozenset((near, far))] = behind[far]
    bridges = set(map(frozenset, nx.bridges(graph)))
    ends = {line["id"]: frozenset((line["from"], line["to"])) for line in closed}
    return {name: flows.get(pair, 0) for name, pair in ends.items() if pair in bridges}
