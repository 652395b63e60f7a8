"""One case in pandapower: phase by phase if the network has the data, and otherwise balanced."""

import copy
from typing import Any

import numpy as np

from dispatcher.arrays import Floats
from dispatcher.district.flows import Case, Output
from dispatcher.district.importers.pandapower_net import LOADS, read_net
from dispatcher.district.settings import Settings
from dispatcher.errors import InputError
from dispatcher.powerflow.readings import Readings, Unsolved

_GENERATION = ("gen", "sgen", "asymmetric_sgen", "storage", "dcline")
_WARD = ["ps_mw", "pz_mw", "qs_mvar", "qz_mvar"]
_STIFF = {"s_sc_max_mva": 1e6, "rx_max": 0.1, "x0x_max": 1.0, "r0x0_max": 0.1}
_SEQUENCE_DATA = {
    "ext_grid": list(_STIFF),
    "line": ["r0_ohm_per_km", "x0_ohm_per_km", "c0_nf_per_km"],
    "trafo": [
        "vector_group",
        "vk0_percent",
        "vkr0_percent",
        "mag0_percent",
        "mag0_rx",
        "si0_hv_partial",
    ],
}
_BALANCED_ONLY = ("gen", "trafo3w", "impedance", "ward", "xward", "motor", "tcsc", "dcline")
_ITERATIONS = 100
_STUB_PU = 1e-5  # on 1 MVA


class PandapowerModel:
    """Each case is solved in a copy of the network, so none leaves a trace."""

    def __init__(self, net: Any, settings: Settings) -> None:
        import pandapower

        self._pp, self._net, self._mer_pu = pandapower, net, settings.mer_pu
        buses, lines = read_net(net)
        self.buses, self.lines = list(buses.values()), list(lines.values())
        self._index = np.array(list(buses), int)
        self._kw = np.array([bus.get("load_kw", 0) for bus in self.buses], float)
        self._rows: dict[str, tuple[list[int], list[int]]] = {}  # by table: lines, and their rows
        for line, key in enumerate(lines):
            table, row, *_ = key.split("_")
            self._rows.setdefault(table, ([], []))[0].append(line)
            self._rows[table][1].append(int(row))
        self._take_over(list(lines))
        self._by_phase = _has_phase_data(net)
        self._list_legs()

    def _take_over(self, keys: list[str]) -> None:
        """Put all in service that a closed line needs, and leave one flag to open each line."""
        net, pp = self._net, self._pp
        dead = net.bus.index[~net.bus["in_service"].astype(bool)]
        for table in (*LOADS, *_GENERATION, "ext_grid"):
            if table in net and "bus" in net[table]:
                net[table].loc[net[table]["bus"].isin(dead), "in_service"] = False
        net.bus["in_service"] = True
        net.switch["closed"] = True
        self._windings = {}  # by line, the switch at one side of a three-winding transformer
        for line, row in zip(*self._rows.get("trafo3w", ((), ())), strict=True):
            bus = net.trafo3w.at[row, f"{keys[line][-2:]}_bus"]
            self._windings[line] = pp.create_switch(net, bus, row, "t3")
        slack = net.gen[net.gen["slack"].astype(bool) & net.gen["in_service"]]
        held = {*slack["bus"], *net.ext_grid["bus"][net.ext_grid["in_service"]]}
        for index, bus in zip(self._index.tolist(), self.buses, strict=True):
            if bus.get("source") and index not in held:  # an infeed that CIM gave as a generator
                own = net.gen["vm_pu"][(net.gen["bus"] == index) & net.gen["in_service"]]
                pp.create_ext_grid(net, index, vm_pu=own.iloc[0] if len(own) else 1)

    def _list_legs(self) -> None:
        """A leg is a bus and two of its phases, where 3 stands for the neutral."""
        place = {index: place for place, index in enumerate(self._index.tolist())}
        phases = range(3 if self._by_phase else 1)
        legs = {(bus, False, phase, 3) for bus in place.values() for phase in phases}
        for table, columns in LOADS.items():
            for load in self._net[table].to_dict("records") if table in self._net else ():
                is_split = self._by_phase and len(columns) == 3
                is_delta = self._by_phase and load.get("type") == "delta"
                legs |= {
                    (place[load["bus"]], True, phase, (phase + 1) % 3 if is_delta else 3)
                    for phase in phases
                    if load["in_service"] and (not is_split or load[columns[phase]])
                }
        self.leg_bus, is_load, self._first, self._second = np.array(sorted(legs), int).T
        self.leg_is_load = is_load.astype(bool)

    def solve(self, case: Case) -> Readings:
        net = copy.deepcopy(self._net)
        self._switch(net, case)
        self._scale_loads(net, case)
        mers = self._set_sources(net, case)
        for bus, kw in case.charging:
            self._pp.create_load(net, self._index[bus], kw / 1000)
        if not (
            net.ext_grid["in_service"].any() or (net.gen["slack"] & net.gen["in_service"]).any()
        ):
            return Readings(np.zeros(len(self.leg_bus)), np.zeros(len(self.lines)), ())
        with np.errstate(invalid="ignore"):  # dead buses have no voltage to divide by
            self._run(net, shifts=not case.mers)
        outputs = tuple(self._output(net, mers[bus]) for bus in case.mers)
        return Readings(self._voltages(net), self._loading(net) * case.closed, outputs)

    def _switch(self, net: Any, case: Case) -> None:
        for table, (lines, rows) in self._rows.items():
            if table == "trafo3w":
                closed = [row for line, row in zip(lines, rows, strict=True) if case.closed[line]]
                net.trafo3w["in_service"] = net.trafo3w.index.isin(closed)
                net.switch.loc[list(self._windings.values()), "closed"] = case.closed[lines]
            else:
                flag = "closed" if table == "switch" else "in_service"
                net[table].loc[rows, flag] = case.closed[lines]

    def _scale_loads(self, net: Any, case: Case) -> None:
        """A bus whose loads add up to nothing keeps them, but exports only to the grid."""
        kept = np.where((self._kw < 0) & bool(case.mers), 0.0, 1.0)
        factors = np.divide(case.load_kw, self._kw, out=kept, where=self._kw > 0) * case.lit
        by_index = dict(zip(self._index.tolist(), factors.tolist(), strict=True))
        for table in (table for table in LOADS if table in net and len(net[table])):
            rows = net[table]
            rows.loc[rows[list(LOADS[table])].isna().any(axis=1), "in_service"] = False
            for column in _WARD if "ward" in table else ["scaling"]:
                rows[column] = rows[column] * rows["bus"].map(by_index)

    def _set_sources(self, net: Any, case: Case) -> dict[int, int]:
        """The external grid that stands for the MERs at each of their buses."""
        lost = self._index[list(case.lost)]
        for table in ("ext_grid", *_GENERATION):
            if case.mers:
                net[table]["in_service"] = False
            elif "bus" in net[table]:
                net[table].loc[net[table]["bus"].isin(lost), "in_service"] = False
        return {
            bus: self._pp.create_ext_grid(net, self._index[bus], self._mer_pu, **_STIFF)
            for bus in dict.fromkeys(case.mers)
        }

    def _run(self, net: Any, shifts: bool) -> None:
        """MERs are all at one angle, so in their islands the transformers shift none."""
        pp = self._pp
        options = {"numba": False, "max_iteration": _ITERATIONS}  # compiling would take seconds
        if not shifts:
            net.trafo["shift_degree"] = 0.0
            net.trafo3w[["shift_mv_degree", "shift_lv_degree"]] = 0.0
        try:
            if self._by_phase:
                self._add_stubs(net)
                pp.runpp_3ph(net, **options)
            else:
                pp.runpp(net, run_control=bool(len(net.controller)), **options)
        except pp.auxiliary.ControllerNotConverged as error:
            raise Unsolved("the regulators and capacitors do not settle") from error
        except (pp.LoadflowNotConverged, pp.auxiliary.NetCalculationNotConverged) as error:
            raise Unsolved("the power flow does not converge") from error
        except (UserWarning, ValueError, FloatingPointError, NotImplementedError) as error:
            raise InputError(f"pandapower says: {' '.join(str(error).split())[:200]}") from error

    def _add_stubs(self, net: Any) -> None:
        """`runpp_3ph` needs a line at each source, and leaves out the load at a source's bus."""
        net.ext_grid = net.ext_grid[net.ext_grid["in_service"]].copy()
        for row, bus in net.ext_grid["bus"].to_dict().items():
            kv = net.bus.at[bus, "vn_kv"]
            net.ext_grid.at[row, "bus"] = end = self._pp.create_bus(net, kv)
            ohms = _STUB_PU * kv**2
            zero = dict(zip(_SEQUENCE_DATA["line"], (0, ohms, 0), strict=True))
            self._pp.create_line_from_parameters(net, end, bus, 1, 0, ohms, 0, 1, **zero)

    def _voltages(self, net: Any) -> Floats:
        volts = np.zeros((4, len(self._index)), complex)
        if self._by_phase:
            found = net.res_bus_3ph.loc[self._index]
            for row, phase in enumerate("abc"):
                angle = np.radians(found[f"va_{phase}_degree"].to_numpy(float))
                volts[row] = found[f"vm_{phase}_pu"].to_numpy(float) * np.exp(1j * angle)
        else:
            volts[0] = net.res_bus.loc[self._index, "vm_pu"].to_numpy(float)
        across = np.abs(volts[self._first, self.leg_bus] - volts[self._second, self.leg_bus])
        pu: Floats = np.nan_to_num(across / np.where(self._second == 3, 1, np.sqrt(3)))
        return pu

    def _loading(self, net: Any) -> Floats:
        loading = np.zeros(len(self.lines))
        for table, (lines, rows) in self._rows.items():
            results = net.get(f"res_{table}{'_3ph' if self._by_phase else ''}")
            if results is not None and "loading_percent" in results:
                loading[lines] = results["loading_percent"].reindex(rows).to_numpy(float) / 100
        return np.nan_to_num(loading, posinf=0)

    def _output(self, net: Any, row: int) -> Output:
        if self._by_phase:
            found = net.res_ext_grid_3ph.loc[row]
            powers = [1000 * complex(found[f"p_{p}_mw"], found[f"q_{p}_mvar"]) for p in "abc"]
        else:
            found = net.res_ext_grid.loc[row]
            powers = [1000 * complex(found["p_mw"], found["q_mvar"]) / 3] * 3
        return Output(sum(powers, 0j).real, abs(sum(powers)), max(map(abs, powers)))


def _has_phase_data(net: Any) -> bool:
    """Whether it has asymmetric loads, and `runpp_3ph` has the data and models that it needs."""
    if not net.asymmetric_load["in_service"].any() or len(net.controller):
        return False
    if any(len(net[table]) for table in _BALANCED_ONLY if table in net):
        return False
    if len(net.trafo) and not {*net.trafo.get("vector_group", [None])} <= {"Dyn", "YNyn", "Yzn"}:
        return False
    return all(
        column in net[table] and net[table][column].notna().all()
        for table, columns in _SEQUENCE_DATA.items()
        if len(net[table])
        for column in columns
    )
