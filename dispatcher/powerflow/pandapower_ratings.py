"""The ratings in a pandapower network: of its branches, its switches and its sources."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dispatcher.arrays import Floats
from dispatcher.powerflow.matching import Part

_STUB_PU = 1e-5  # on 1 MVA
_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_ENDS = ("from", "to", "hv", "mv", "lv")


class _Rating(NamedTuple):
    name: str
    table: str
    row: int
    columns: str  # a pattern for those of its results that are held to `most`
    most: float
    summed: bool = False  # over the phases, where otherwise the largest counts


class Ratings:
    """pandapower gives no current for a switch between two buses, so a short line stands in."""

    def __init__(self, net: Any, buses: dict[int, Part], lines: dict[str, Part]) -> None:
        self._stubs: dict[int, int] = {}  # by switch, the line that stands in for it
        self._all = [*_of_branches(net, lines), *self._of_switches(net, lines)]
        for table in ("ext_grid", "gen"):
            for row, most in given(net[table], "max_p_mw").dropna().items():
                if table == "ext_grid" or net.gen.at[row, "slack"]:
                    name = f"source {buses[net[table].at[row, 'bus']]['id']}"
                    self._all.append(_Rating(name, table, row, "^p_.*mw$", most, summed=True))
        self.names = [rating.name for rating in self._all]
        self._alike: dict[tuple[str, str, bool], list[int]] = {}
        for place, rating in enumerate(self._all):
            self._alike.setdefault((rating.table, rating.columns, rating.summed), []).append(place)

    def _of_switches(self, net: Any, lines: dict[str, Part]) -> Iterator[_Rating]:
        for row, most in given(net.switch, "in_ka").dropna().items():
            kind, bus, element = net.switch.loc[row, ["et", "bus", "element"]]
            if kind == "b":
                self._stubs[row] = stub = add_stub(net, bus, element, net.switch.at[row, "z_ohm"])
                yield _Rating(f"switch {lines[f'switch_{row}']['id']}", "line", stub, "_ka$", most)
                continue
            table = _SWITCHED[kind]
            end = next(end for end in _ENDS if net[table].loc[element].get(f"{end}_bus") == bus)
            line = lines[f"{table}_{element}{f'_{end}' if kind == 't3' else ''}"]["id"]
            yield _Rating(f"the switch of line {line}", table, element, f"^i_.*{end}_ka$", most)

    def put_in_stubs(self, net: Any) -> None:
        """Once the switches are set."""
        switches, stubs = list(self._stubs), list(self._stubs.values())
        net.line.loc[stubs, "in_service"] = net.switch.loc[switches, "closed"].to_numpy(bool)
        net.switch.loc[switches, "closed"] = False

    def loading(self, net: Any, suffix: str) -> Floats:
        """For each of `names`, after a solve."""
        found = np.zeros(len(self._all))
        for (table, columns, summed), places in self._alike.items():
            if (results := net.get(f"res_{table}{suffix}")) is not None:
                rows, most = np.array([(self._all[n].row, self._all[n].most) for n in places]).T
                values = results.filter(regex=columns).reindex(rows.astype(int)).to_numpy(float)
                values = np.nan_to_num(values, posinf=0)
                found[places] = (values.sum(1) if summed else values.max(1, initial=0)) / most
        return found.clip(0)


def _of_branches(net: Any, lines: dict[str, Part]) -> Iterator[_Rating]:
    limits = {table: given(net[table], "max_loading_percent") for table in _SWITCHED.values()}
    for key, line in lines.items():
        table, row, *side = key.split("_")
        if table in limits and side != ["lv"]:  # a transformer's loading is of its worst winding
            most = float(np.fmin(limits[table][int(row)], 100))
            name = f"transformer {line['id'].removesuffix('_mv')}" if side else f"line {line['id']}"
            yield _Rating(name, table, int(row), "^loading_percent$", most)


def given(rows: Any, column: str) -> Any:
    """A column of limits, with NaN wherever there is none."""
    values = rows.reindex(columns=[column])[column].astype(float)
    return values.where(values > 0)


def add_stub(net: Any, one: int, other: int, ohms: float = 0) -> int:
    """A line of next to no impedance, and with no rating."""
    import pandapower

    ohms = float(np.fmax(ohms, _STUB_PU * net.bus.at[one, "vn_kv"] ** 2))
    zero = {"r0_ohm_per_km": 0, "x0_ohm_per_km": ohms, "c0_nf_per_km": 0}
    return int(pandapower.create_line_from_parameters(net, one, other, 1, 0, ohms, 0, 1e6, **zero))
