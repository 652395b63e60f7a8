"""The buses and lines of a pandapower network."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from dispatcher.district.importers.dss_phases import phase_keys
from dispatcher.district.importers.raw import Part, RawDistrict, network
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
_LEFT_OUT = ("asymmetric_sgen", "storage", "dcline", "vsc", "line_dc", "load_dc")


def from_net(net: Any, name: str) -> RawDistrict:
    buses, lines = read_net(net)
    return network(str(name), buses, list(lines.values()))


def read_net(net: Any) -> tuple[dict[int, Part], dict[str, Part]]:
    """Buses by their index, and lines by their row, such as `line_7` or `trafo3w_0_mv`."""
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
    off, blank = [], []
    shares: dict[int, list[tuple[str, float]]] = defaultdict(list)
    for table, columns in LOADS.items():
        for index, row in _rows(net, table):
            kw = 1000 * sum(row[column] for column in columns) * row.get("scaling", 1)
            if table == "motor":
                kw *= row["loading_percent"] / row["efficiency_percent"]
            if not row["in_service"] or row["bus"] in dead:
                off.append(f"{table} {index}")
            elif math.isnan(kw):
                blank.append(f"{table} {index}")
            else:
                buses[row["bus"]]["load_kw"] = buses[row["bus"]].get("load_kw", 0) + kw
                shares[row["bus"]] += _by_phase(row) if len(columns) == 3 else [("abc", kw)]
    for index, loads in shares.items():
        buses[index] |= phase_keys(loads, "abc")
    wards = [f"{table} {index}" for table in ("ward", "xward") for index, _ in _rows(net, table)]
    notice_each("ward equivalents, counted as load", wards)
    notice_each("loads out of service, and so left out", off)
    notice_each("loads with no power given, and so left out", blank)


def _by_phase(load: dict[str, Any]) -> list[tuple[str, float]]:
    sets = ("ab", "bc", "ac") if load.get("type") == "delta" else ("a", "b", "c")
    kw = [1000 * load[column] * load["scaling"] for column in LOADS["asymmetric_load"]]
    return list(zip(sets, kw, strict=True))


def _add_sources(net: Any, buses: dict[int, Part], dead: set[int]) -> None:
    off, others = [], []
    for table in ("ext_grid", "gen", "sgen"):
        for index, row in _rows(net, table):
            # From CIM, a grid infeed comes as a generator unless it holds the voltage.
            is_infeed = str(row.get("origin_class")) == "ExternalNetworkInjection"
            if not (table == "ext_grid" or is_infeed or row.get("slack") is True):
                others.append(f"{table} {index}")
            elif row["in_service"] and row["bus"] not in dead:
                buses[row["bus"]]["source"] = True
            else:
                off.append(f"{table} {index}")
    others += [f"{table} {index}" for table in _LEFT_OUT for index, _ in _rows(net, table)]
    notice_each("sources out of service, and so left out", off)
    notice_each("generation, storage and DC links, which do not count as sources", others)


def _lines(net: Any, buses: dict[int, Part], dead: set[int]) -> dict[str, Part]:
    switches: dict[tuple[str, int], list[dict[str, Any]]] = {}
    for _, switch in _rows(net, "switch"):
        switches.setdefault((switch["et"], switch["element"]), []).append(switch)

    def line(ends: tuple[int, int], closed: bool, **more: Any) -> Part:
        is_open = not closed or not dead.isdisjoint(ends)
        return {"from": buses[ends[0]]["id"], "to": buses[ends[1]]["id"], "open": is_open, **more}

    groups: dict[str, dict[str, Part]] = {}
    for table, letter, first, second in _BRANCHES:
        for index, row in _rows(net, table):
            ends = row[first], row[second]
            own = [s for s in switches.get((letter, index), ()) if s["bus"] in ends]
            side = f"_{second[:2]}" if table == "trafo3w" else ""
            length_m = round(1000 * row.get("length_km", 0), 3)
            groups.setdefault(table, {})[f"{table}_{index}{side}"] = line(
                ends,
                row["in_service"] and all(switch["closed"] for switch in own),
                name=f"{row['name']}{side}" if side and row["name"] else row.get("name"),
                length_m=0 if math.isnan(length_m) else length_m,
                switch=bool(own) or not row["in_service"],
                fuse=any(map(_is_fuse, own)),
            )
    groups["switch"] = {
        f"switch_{index}": line(
            (row["bus"], row["element"]),
            row["closed"],
            name=row["name"],
            switch=True,
            fuse=_is_fuse(row),
        )
        for index, row in _rows(net, "switch")
        if row["et"] == "b"
    }
    return _identified(groups)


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
