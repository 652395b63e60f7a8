"""One case in pandapower: phase by phase if its loads are unbalanced, and otherwise balanced."""

import copy
from collections import defaultdict
from typing import Any

import numpy as np

from dispatcher.arrays import Bools, Floats
from dispatcher.district.blocks import components
from dispatcher.district.flows import Case, Output
from dispatcher.district.importers.pandapower_net import DRAWING_GENERATOR, LOADS, read_net
from dispatcher.district.importers.pandapower_phases import is_unbalanced, lacking_for_phases
from dispatcher.district.settings import Settings
from dispatcher.errors import InputError
from dispatcher.powerflow.pandapower_ratings import Ratings, add_stub, given
from dispatcher.powerflow.readings import Readings, Unsolved

_GENERATION = ("gen", "sgen", "asymmetric_sgen", "storage", "svc", "ssc")
_STIFF = {"s_sc_max_mva": 1e6, "rx_max": 0.1, "x0x_max": 1.0, "r0x0_max": 0.1}
_BRANCHES = ("line", "trafo", "trafo3w", "impedance", "tcsc")
_ITERATIONS = 100


class PandapowerModel:
    """Each case is solved in a copy of the network, so none leaves a trace."""

    def __init__(self, net: Any, settings: Settings) -> None:
        import pandapower

        self._pp, self._net, self._mer_pu = pandapower, net, settings.mer_pu
        buses, lines = read_net(net)
        self.buses, self.lines = list(buses.values()), list(lines.values())
        self._index = np.array(list(buses), int)
        self._place = {index: place for place, index in enumerate(buses)}
        self._kw = np.array([bus.get("load_kw", 0) for bus in self.buses], float)
        index = {bus["id"]: number for number, bus in buses.items()}
        ends = [(index[line["from"]], index[line["to"]]) for line in self.lines]
        self._ends = np.array(ends, int).reshape(-1, 2)
        self._is_wound = np.array([key.startswith("trafo") for key in lines], bool)
        self._take_over()
        self._ratings = Ratings(net, buses, lines)
        self.rated = self._ratings.names
        self._rows = self._find_rows(list(lines))
        self._is_unbalanced = is_unbalanced(net)
        self._list_legs()
        self._list_generation()
        low, high = (given(net.bus, key)[self._index] for key in ("min_vm_pu", "max_vm_pu"))
        self.pu_limits = low.fillna(0).to_numpy(float), high.fillna(np.inf).to_numpy(float)

    def _take_over(self) -> None:
        """Put all in service that a closed line needs, and let only sources hold a voltage."""
        net, pp = self._net, self._pp
        dead = net.bus.index[~net.bus["in_service"].astype(bool)]
        for table in (*LOADS, *_GENERATION, "ext_grid"):
            net[table].loc[net[table]["bus"].isin(dead), "in_service"] = False
        for table, columns in LOADS.items():
            net[table].loc[net[table][list(columns)].isna().any(axis=1), "in_service"] = False
        net.bus["in_service"] = True
        net.switch["closed"] = True
        for row in net.xward[net.xward["in_service"]].to_dict("records"):
            pp.create_ward(net, *(row[k] for k in ("bus", "ps_mw", "qs_mvar", "pz_mw", "qz_mvar")))
        net.xward["in_service"] = False
        slack = net.gen[net.gen["slack"].astype(bool) & net.gen["in_service"]]
        held = {*slack["bus"], *net.ext_grid["bus"][net.ext_grid["in_service"]]}
        for index, bus in zip(self._index.tolist(), self.buses, strict=True):
            if bus.get("source") and index not in held:  # an infeed that CIM gave as a generator
                own = net.gen["vm_pu"][(net.gen["bus"] == index) & net.gen["in_service"]]
                pp.create_ext_grid(net, index, vm_pu=own.iloc[0] if len(own) else 1)

    def _find_rows(self, keys: list[str]) -> dict[str, tuple[list[int], list[int]]]:
        """By table: some lines, and the rows whose flag opens each."""
        rows: dict[str, tuple[list[int], list[int]]] = {}
        for line, key in enumerate(keys):
            table, number, *side = key.split("_")
            row = int(number)
            if side:  # one side of a three-winding transformer
                bus = self._net.trafo3w.at[row, f"{side[0]}_bus"]
                table, row = "switch", self._pp.create_switch(self._net, bus, row, "t3")
            rows.setdefault(table, ([], []))[0].append(line)
            rows[table][1].append(row)
        return rows

    def _list_legs(self) -> None:
        """A leg is a bus and two of its phases, where 3 stands for the neutral."""
        phases = range(3 if self._is_unbalanced else 1)
        legs = {(bus, False, phase, 3) for bus in self._place.values() for phase in phases}
        for table, columns in LOADS.items():
            for load in self._net[table].to_dict("records"):
                kw = [load[column] * load.get("scaling", 1) for column in columns]
                is_split = self._is_unbalanced and len(columns) == 3
                is_delta = self._is_unbalanced and load.get("type") == "delta"
                legs |= {
                    (self._place[load["bus"]], True, phase, (phase + 1) % 3 if is_delta else 3)
                    for phase in phases
                    if load["in_service"] and (kw[phase] if is_split else max(kw)) > 0
                }
        self.leg_bus, is_load, self._first, self._second = np.array(sorted(legs), int).T
        self.leg_is_load = is_load.astype(bool)

    def _list_generation(self) -> None:
        negative_kw = np.zeros(len(self.buses))
        for table, columns in LOADS.items():
            for load in self._net[table].to_dict("records"):
                kw = sum(min(load[column] * load.get("scaling", 1), 0) for column in columns)
                negative_kw[self._place[load["bus"]]] -= 1000 * kw if load["in_service"] else 0
        self.has_generation = negative_kw > 0
        self.once_missed_kw: Floats = negative_kw
        for load in self._net.load.to_dict("records"):
            if load["in_service"] and str(load["name"]) == DRAWING_GENERATOR:
                self.once_missed_kw[self._place[load["bus"]]] += 1000 * load["p_mw"]
        links = self._net.dcline[self._net.dcline["in_service"]]
        self.has_generation[
            [self._place[bus] for bus in (*links["from_bus"], *links["to_bus"])]
        ] = True
        for table in _GENERATION:
            rows = self._net[table]
            running = rows["bus"][rows["in_service"] & _is_customers(rows)]
            self.has_generation[[self._place[bus] for bus in running]] = True

    def solve(self, case: Case, generating: Bools) -> Readings:
        net = copy.deepcopy(self._net)
        self._switch(net, case)
        self._scale_loads(net, case, generating)
        mers = self._set_sources(net, case, generating)
        for bus, kw in case.charging:
            self._pp.create_load(net, self._index[bus], kw / 1000)
        if not (
            net.ext_grid["in_service"].any() or (net.gen["slack"] & net.gen["in_service"]).any()
        ):
            legs, rated, buses = map(np.zeros, map(len, (self.leg_bus, self.rated, self.buses)))
            return Readings(legs, rated, (), buses, np.zeros(len(self.lines)))
        lacking = lacking_for_phases(net) if self._is_unbalanced else None
        doubt = (
            lacking and f"its loads are unbalanced, but it was solved as balanced, since {lacking}"
        )
        if net.vsc["in_service"].any():
            doubt = "it has converters to a DC grid, which may stop in an outage"
        suffix = "_3ph" if self._is_unbalanced and not lacking else ""  # of the tables of results
        with np.errstate(invalid="ignore"):  # dead buses have no voltage to divide by
            self._run(net, by_phase=bool(suffix), shifts=not case.mers)
        pu = self._voltages(net, suffix)
        return Readings(
            pu,
            self._ratings.loading(net, suffix),
            tuple(_output(net, suffix, mers[bus]) for bus in case.mers),
            self._drawn_kw(net, suffix, case, pu),
            self._apart(net, suffix),
            doubt,
        )

    def _switch(self, net: Any, case: Case) -> None:
        for table, (lines, rows) in self._rows.items():
            flag = "closed" if table == "switch" else "in_service"
            net[table].loc[rows, flag] = case.closed[lines]
        windings = net.switch[net.switch["et"] == "t3"].loc[lambda rows: rows["closed"]]
        ours = windings.index.intersection(self._rows.get("switch", ((), ()))[1])
        net.trafo3w["in_service"] = net.trafo3w.index.isin(windings.loc[ours, "element"])
        self._ratings.put_in_stubs(net)

    def _scale_loads(self, net: Any, case: Case, generating: Bools) -> None:
        """A negative load is generation, and runs as it is or not at all."""
        factors = np.divide(case.load_kw, self._kw, out=np.ones(len(self._kw)), where=self._kw > 0)
        for table, columns in LOADS.items():
            rows = net[table]
            at = [self._place[bus] for bus in rows["bus"]]
            for real in columns if at else ():
                is_negative = rows[real] * rows.get("scaling", 1) < 0
                factor = np.where(is_negative, generating[at], (factors * case.lit)[at])
                for column in {real, f"q{real[1:-2]}mvar"}.intersection(rows):
                    rows[column] = rows[column] * factor

    def _set_sources(self, net: Any, case: Case, generating: Bools) -> dict[int, int]:
        """The external grid that stands for the MERs at each of their buses."""
        off = self._index if case.mers else self._index[list(case.lost)]
        for table in ("ext_grid", *_GENERATION):
            rows = net[table]
            is_off = rows["bus"].isin(off)
            if table != "ext_grid":
                is_off |= _is_customers(rows) & ~rows["bus"].isin(self._index[generating])
            rows.loc[is_off, "in_service"] = False
        ends = net.dcline[["from_bus", "to_bus"]].isin(self._index[generating].tolist())
        net.dcline.loc[~ends.all(axis=1), "in_service"] = False  # it holds voltages as a generator
        return {
            bus: self._pp.create_ext_grid(net, self._index[bus], self._mer_pu, **_STIFF)
            for bus in dict.fromkeys(case.mers)
        }

    def _run(self, net: Any, by_phase: bool, shifts: bool) -> None:
        """MERs are all at one angle, so in their islands the transformers shift none."""
        pp = self._pp
        options = {"numba": False, "max_iteration": _ITERATIONS}  # compiling would take seconds
        if not shifts:
            net.trafo["shift_degree"] = 0.0
            net.trafo3w[["shift_mv_degree", "shift_lv_degree"]] = 0.0
        try:
            if by_phase:
                self._fit_for_phases(net)
                pp.runpp_3ph(net, **options)
            else:
                _part_rival_voltages(net)
                pp.runpp(net, run_control=bool(len(net.controller)), enforce_q_lims=True, **options)
        except pp.auxiliary.ControllerNotConverged as error:
            raise Unsolved("the regulators and capacitors do not settle") from error
        except (pp.LoadflowNotConverged, pp.auxiliary.NetCalculationNotConverged) as error:
            raise Unsolved("the power flow does not converge") from error
        except (UserWarning, ValueError, FloatingPointError, NotImplementedError) as error:
            raise InputError(f"pandapower says: {' '.join(str(error).split())[:200]}") from error

    def _fit_for_phases(self, net: Any) -> None:
        """`runpp_3ph` trips over what is out of service, and passes over generators and storage.

        It needs a line at each source too, since it leaves out the load at a source's bus.
        """
        for table, sign in (("gen", 1), ("storage", -1)):
            for row in net[table][net[table]["in_service"]].to_dict("records"):
                mw, mvar = (sign * row["scaling"] * row.get(key, 0) for key in ("p_mw", "q_mvar"))
                self._pp.create_sgen(net, row["bus"], mw, mvar)
            net[table]["in_service"] = False
        for table in ("load", "asymmetric_load", "sgen", "asymmetric_sgen"):
            # Any other type, such as "PV" or none at all, would be left out with no error.
            net[table]["type"] = np.where(net[table]["type"].isin(["delta"]), "delta", "wye")
        # These lines are added first, or one would take the row and the rating of a dropped one.
        for row, bus in net.ext_grid["bus"][net.ext_grid["in_service"]].to_dict().items():
            net.ext_grid.at[row, "bus"] = end = self._pp.create_bus(net, net.bus.at[bus, "vn_kv"])
            add_stub(net, end, bus)
        for table in ("ext_grid", "gen", "ward", "xward", "motor", *_BRANCHES):
            net[table] = net[table][net[table]["in_service"]].copy()
        net.switch = net.switch[net.switch["et"] == "b"].copy()  # the others are all closed

    def _voltages(self, net: Any, suffix: str) -> Floats:
        found = net[f"res_bus{suffix}"].loc[self._index]
        if not suffix:
            return np.asarray(found["vm_pu"].fillna(0).to_numpy()[self.leg_bus], float)
        volts = np.zeros((4, len(self._index)), complex)
        for row, phase in enumerate("abc"):
            angle = np.radians(found[f"va_{phase}_degree"].to_numpy(float))
            volts[row] = found[f"vm_{phase}_pu"].to_numpy(float) * np.exp(1j * angle)
        across = np.abs(volts[self._first, self.leg_bus] - volts[self._second, self.leg_bus])
        pu: Floats = np.nan_to_num(across / np.where(self._second == 3, 1, np.sqrt(3)))
        return pu

    def _apart(self, net: Any, suffix: str) -> Floats:
        """A transformer may shift its phases by any angle, so it is left at 0."""
        angles = net[f"res_bus{suffix}"]["va_a_degree" if suffix else "va_degree"]
        one, other = (angles[ends].to_numpy(float) for ends in self._ends.T)
        return np.asarray(np.nan_to_num(np.abs((one - other + 180) % 360 - 180)) * ~self._is_wound)

    def _drawn_kw(self, net: Any, suffix: str, case: Case, pu: Floats) -> Floats:
        """What the sources gave, less what went elsewhere, shared out over the loads.

        The results for loads only repeat what was asked of them.
        """

        def total(*tables: str) -> float:
            found = (net.get(f"res_{table}{suffix}") for table in tables)
            real = (rows.filter(regex=r"^p_(?!.*l_mw).*mw$") for rows in found if rows is not None)
            return 1000 * sum(float(np.nansum(rows.to_numpy(float))) for rows in real)

        is_live = np.bincount(self.leg_bus, pu, len(self.buses)) > 0
        asked = case.load_kw * case.lit * is_live * (self._kw > 0)
        drawn = total("ext_grid", "gen") - total(*_BRANCHES, "dcline", "shunt")
        drawn -= sum(kw for bus, kw in case.charging if is_live[bus])
        return np.asarray(asked * drawn / (asked.sum() or 1))


def _part_rival_voltages(net: Any) -> None:
    """pandapower makes one bus of two that a switch joins, and refuses two voltages at one bus.

    So the switches between generators or sources that hold unlike voltages become short lines.
    """
    joining = net.switch[(net.switch["et"] == "b") & net.switch["closed"]]
    joining = joining[~(joining["z_ohm"] > 0)]
    ends = joining[["bus", "element"]].to_numpy(int)
    part = components(len(net.bus), net.bus.index.get_indexer(ends.ravel()).reshape(-1, 2))
    part_of, held = dict(zip(net.bus.index, part.tolist(), strict=True)), defaultdict(set)
    for rows in (net.ext_grid, net.gen):
        for bus, pu in rows.loc[rows["in_service"], ["bus", "vm_pu"]].itertuples(index=False):
            held[part_of[bus]].add(pu)
    for row, (one, other) in zip(joining.index, ends.tolist(), strict=True):
        if len(held[part_of[one]]) > 1:
            net.switch.at[row, "closed"] = False
            add_stub(net, one, other)


def _is_customers(rows: Any) -> Any:
    """For each generator, whether it is no source."""
    return ~rows["slack"].astype(bool) if "slack" in rows else rows["bus"] >= 0


def _output(net: Any, suffix: str, row: int) -> Output:
    found = net[f"res_ext_grid{suffix}"].loc[row]
    if suffix:
        powers = [1000 * complex(found[f"p_{p}_mw"], found[f"q_{p}_mvar"]) for p in "abc"]
    else:
        powers = [1000 * complex(found["p_mw"], found["q_mvar"]) / 3] * 3
    return Output(sum(powers, 0j).real, abs(sum(powers)), max(map(abs, powers)))
