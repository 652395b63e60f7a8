"""The buses and lines of a pandapower network."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from dispatcher.district.importers.dss_phases import phase_keys
from dispatcher.district.importers.pandapower_phases import is_unbalanced, lacking_for_phases
from dispatcher.district.importers.raw import UNCOUNTED, Part, RawDistrict, network
from dispatcher.reading.notices import notice, notice_each

_BRANCHES = (  # table, the letter by which a switch names it, and its two ends
    ("line", "l", "from_bus", "to_bus"),
    ("trafo", "t", "hv_bus", "lv_bus"),
    ("trafo3w", "t3", "hv_bus", "mv_bus"),
    ("trafo3w", "t3", "hv_bus", "lv_bus"),
    ("impedance", "", "from_bus", "to_bus"),
    ("tcsc", "", "from_bus", "to_bus"),
)
LOADS = {
    "load": ("p_mw",),
    "asymmetric_load": ("p_a_mw", "p_b_mw", "p_c_mw"),
    "ward": ("ps_mw", "pz_mw"),
    "xward": ("ps_mw", "pz_mw"),
    "motor": ("pn_mech_mw",),
}
DRAWING_GENERATOR = "a generator that draws power"  # the name of the load that takes its place
_LEFT_OUT = ("dcline", "vsc", "line_dc", "load_dc")
_UNUSED = {  # columns that could bear on safety
    "ext_grid": ("min_p_mw", "min_q_mvar", "max_q_mvar"),
    "line": ("endtemp_degree",),
}


def from_net(net: Any, name: str) -> RawDistrict:
    buses, lines = read_net(net)
    for table, columns in _UNUSED.items():
        given = [key for key in columns if key in net[table] and net[table][key].notna().any()]
        notice_each(f"not used: limits in the {table} table", given)
    if len(net.get("protection", ())):
        notice("not used: the protection table")
    if is_unbalanced(net) and (lacking := lacking_for_phases(net)):
        notice(f"warning: its loads are unbalanced, but {lacking}, so no order counts as checked")
    return network(str(name), buses, list(lines.values()))


def read_net(net: Any) -> tuple[dict[int, Part], dict[str, Part]]:
    """Buses by their index, and lines by their row, such as `line_7` or `trafo3w_0_mv`."""
    _part_high_windings(net)
    _sort_by_sign(net)
    rows = dict(_rows(net, "bus"))
    names = _names(rows)
    if names is None:
        notice("buses are known by their index, since their names are missing or repeat")
    buses = {
        index: {"id": names[index] if names else str(index), **_position(row.get("geo"))}
        for index, row in rows.items()
    }
    dead = {index for index, row in rows.items() if not row["in_service"]}
    what = "buses out of service, with their load left out and their lines open"
    notice_each(what, [buses[index]["id"] for index in sorted(dead)])
    _add_loads(net, buses, dead)
    _add_sources(net, buses, dead)
    return buses, _lines(net, buses, dead)


def _part_high_windings(net: Any) -> None:
    """Give a bus of its own to the high winding of three, where that winding has a switch.

    The transformer's two lines start from there, and go on joining the others when it is open.
    """
    import pandapower

    for index, row in list(_rows(net, "trafo3w")):
        switch = net.switch
        own = (
            (switch["et"] == "t3") & (switch["element"] == index) & (switch["bus"] == row["hv_bus"])
        )
        if own.any():
            outer, name = net.bus.loc[row["hv_bus"]], f"{row['name'] or f'trafo3w_{index}'}_hv"
            inner = pandapower.create_bus(net, outer["vn_kv"], name, in_service=row["in_service"])
            net.trafo3w.at[index, "hv_bus"] = inner
            switch.loc[own, ["et", "element"]] = "b", inner
            switch["name"] = switch["name"].astype(object).mask(own & switch["name"].isna(), name)


def _sort_by_sign(net: Any) -> None:
    """Make a load of a generator that draws power, and a generator of a shunt that gives it."""
    import pandapower

    drawing = []
    for table in ("gen", "sgen"):
        for index, row in list(_rows(net, table)):
            mw, mvar = (row.get(key, 0) * row["scaling"] for key in ("p_mw", "q_mvar"))
            is_source = row.get("slack") is True or _is_infeed(row)
            if row["in_service"] and mw < 0 and not is_source:
                pandapower.create_load(net, row["bus"], -mw, -mvar, name=DRAWING_GENERATOR)
                net[table].drop(index, inplace=True)
                drawing.append(f"{table} {index}")
    notice_each("generators that draw power, taken as loads", drawing)
    for index, row in list(_rows(net, "shunt")):
        if row["in_service"] and row["p_mw"] < 0:
            pandapower.create_sgen(net, row["bus"], -row["p_mw"] * row["step"])
            net.shunt.at[index, "p_mw"] = 0
            notice("a shunt that gives power counts as generation")


def _is_infeed(generator: dict[str, Any]) -> bool:
    """From CIM, a grid infeed comes as a generator unless it holds the voltage."""
    return str(generator.get("origin_class")) == "ExternalNetworkInjection"


def _rows(net: Any, table: str) -> Iterator[tuple[int, dict[str, Any]]]:
    if table in net:
        yield from net[table].to_dict("index").items()


def _names(rows: dict[Any, dict[str, Any]]) -> dict[Any, str] | None:
    """Each row's name, if all have one and no two are alike."""
    names = {}
    for index, row in rows.items():
        name = row.get("name")
        if isinstance(name, float) and name.is_integer():
            name = int(name)
        if not isinstance(name, str | int) or not str(name).strip():
            return None
        names[index] = " ".join(str(name).split())
    return names if len({name.casefold() for name in names.values()}) == len(names) else None


def _position(geo: Any) -> Part:
    point = json.loads(geo) if isinstance(geo, str) and geo else None
    if not point or point.get("type") != "Point":
        return {}
    x, y = point["coordinates"][:2]
    is_given = all(isinstance(value, int | float) and math.isfinite(value) for value in (x, y))
    return {"x": x, "y": y} if is_given else {}


def _add_loads(net: Any, buses: dict[int, Part], dead: set[int]) -> None:
    off, blank, negative = [], [], []
    shares: dict[int, list[tuple[str, float]]] = defaultdict(list)
    for table, columns in LOADS.items():
        for index, row in _rows(net, table):
            scale = 1000 * row.get("scaling", 1)
            if table == "motor":
                scale *= row["loading_percent"] / row["efficiency_percent"]
            given = [scale * row[column] for column in columns]
            if not row["in_service"] or row["bus"] in dead:
                off.append(f"{table} {index}")
            elif math.isnan(sum(given)):
                blank.append(f"{table} {index}")
            else:
                negative += [f"{table} {index}"] * (min(given) < 0)
                drawn, bus = [max(kw, 0) for kw in given], buses[row["bus"]]
                bus["load_kw"] = bus.get("load_kw", 0) + sum(drawn)
                shares[row["bus"]] += zip(_phases_of(row, len(drawn)), drawn, strict=True)
    notice_each(UNCOUNTED, negative)
    for index, loads in shares.items():
        buses[index] |= phase_keys(loads, "abc")
    wards = [f"{table} {index}" for table in ("ward", "xward") for index, _ in _rows(net, table)]
    notice_each("ward equivalents, counted as load", wards)
    notice_each("loads out of service, and so left out", off)
    notice_each("loads with no power given, and so left out", blank)


def _phases_of(load: dict[str, Any], columns: int) -> tuple[str, ...]:
    if columns < 3:
        return ("abc",) * columns
    return ("ab", "bc", "ac") if load.get("type") == "delta" else ("a", "b", "c")


def _add_sources(net: Any, buses: dict[int, Part], dead: set[int]) -> None:
    off, others = [], []
    for table in ("ext_grid", "gen", "sgen"):
        for index, row in _rows(net, table):
            if not (table == "ext_grid" or _is_infeed(row) or row.get("slack") is True):
                others.append(f"{table} {index}")
            elif row["in_service"] and row["bus"] not in dead:
                buses[row["bus"]]["source"] = True
            else:
                off.append(f"{table} {index}")
    stores = ("asymmetric_sgen", "storage", "svc", "ssc")
    others += [f"{table} {index}" for table in stores for index, _ in _rows(net, table)]
    links = [f"{table} {index}" for table in _LEFT_OUT for index, _ in _rows(net, table)]
    notice_each("sources out of service, and so left out", off)
    notice_each(UNCOUNTED, others)
    notice_each("DC links, which do not count as sources", links)


def _lines(net: Any, buses: dict[int, Part], dead: set[int]) -> dict[str, Part]:
    switches: dict[tuple[str, int], list[dict[str, Any]]] = {}
    for _, switch in _rows(net, "switch"):
        switches.setdefault((switch["et"], switch["element"]), []).append(switch)

    def line(ends: tuple[int, int], own: list[dict[str, Any]], working: bool) -> Part:
        """`own` are its switches. What is out of service stays open, whatever they are."""
        working &= dead.isdisjoint(ends)
        found = {"from": buses[ends[0]]["id"], "to": buses[ends[1]]["id"], "switch": bool(own)}
        found |= {"open": not (working and all(switch["closed"] for switch in own))}
        return found | {"fuse": any(map(_is_fuse, own))} | ({} if working else {"locked": True})

    groups: dict[str, dict[str, Part]] = {}
    assumed = []
    for table, letter, first, second in _BRANCHES:
        for index, row in _rows(net, table):
            ends = row[first], row[second]
            own = [s for s in switches.get((letter, index), ()) if s["bus"] in ends]
            side = f"_{second[:2]}" if table == "trafo3w" else ""
            # Published test cases have no switches, and show a tie as a line out of service.
            if table == "line" and not (switches or row["in_service"]):
                own, row = [{"closed": False}], row | {"in_service": True}
                assumed.append(f"{table}_{index}")
            length_m = round(1000 * row.get("length_km", 0), 3)
            groups.setdefault(table, {})[f"{table}_{index}{side}"] = {
                "name": f"{row['name']}{side}" if side and row["name"] else row.get("name"),
                "length_m": 0 if math.isnan(length_m) else length_m,
                **line(ends, own, row["in_service"]),
            }
    groups["switch"] = {
        f"switch_{index}": {"name": row["name"], **line((row["bus"], row["element"]), [row], True)}
        for index, row in _rows(net, "switch")
        if row["et"] == "b"
    }
    lines = _identified(groups)
    what = "warning: the network has no switches, so lines out of service are taken as ties"
    notice_each(what, [lines[key]["id"] for key in assumed])
    out = [line["id"] for line in lines.values() if "locked" in line]
    notice_each("branches out of service, which are locked open", out)
    return lines


def _is_fuse(switch: dict[str, Any]) -> bool:
    return any(str(switch.get(key)).casefold() == "fuse" for key in ("type", "origin_class"))


def _identified(groups: dict[str, dict[str, Part]]) -> dict[str, Part]:
    """Each table's lines under their own names where those serve as ids, else as `line_7`."""
    lines: dict[str, Part] = {}
    taken = {key for group in groups.values() for key in group}
    for table, group in groups.items():
        names = _names(group)
        if names is None or any(n.casefold() in taken and n != key for key, n in names.items()):
            names = {key: key for key in group}
            notice(f"each {table} is known by its index, as in {next(iter(group))}")
        taken |= {name.casefold() for name in names.values()}
        for key, line in group.items():
            del line["name"]
            lines[key] = {"id": names[key], **line}
    return lines
