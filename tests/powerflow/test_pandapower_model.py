"""Solved in the test's own process: a child would import pandapower again for each network."""

import pytest

from dispatcher.district.importers.converters import load_json, load_matpower
from dispatcher.errors import InputError
from dispatcher.powerflow.judge import Judge
from dispatcher.powerflow.matching import Outline
from dispatcher.powerflow.pandapower_model import PandapowerModel
from tests.district.importers.test_converters import CASE
from tests.powerflow.cases import Bench

pp = pytest.importorskip("pandapower")

SEQUENCE = {"r0_ohm_per_km": 1.2, "x0_ohm_per_km": 1.2, "c0_nf_per_km": 0}


def town():
    net = pp.create_empty_network()
    s, a, b = (pp.create_bus(net, 10, name=name) for name in "sab")
    pp.create_ext_grid(net, s, s_sc_max_mva=1000, rx_max=0.1, x0x_max=1, r0x0_max=0.1)
    for name, start, end, km in (("sa", s, a, 1), ("ab", a, b, 1), ("tie", s, b, 25)):
        pp.create_line_from_parameters(net, start, end, km, 0.4, 0.3, 0, 0.1, name, **SEQUENCE)
    pp.create_switch(net, b, 2, "l", closed=False)
    pp.create_load(net, a, 1, 0.2, scaling=0.5)
    pp.create_load(net, b, 0.5, 0.1)
    return net


def solver(path, net):
    bench = Bench(path)
    judge = Judge(PandapowerModel(net, bench.district.settings), Outline.of(bench.district))
    return lambda **state: judge.flow(bench.case(**state))


def saved(net, folder):
    pp.to_json(net, str(folder / "net.json"))
    return folder / "net.json", load_json(folder / "net.json", None)


@pytest.mark.slow
def test_the_child_solves_a_network_as_pandapower_does(tmp_path):
    net = town()
    bench = Bench(saved(net, tmp_path)[0])
    flow = bench.solve()
    bench.engine.close()
    pp.runpp(net, numba=False)
    assert flow.min_pu == pytest.approx(net.res_bus.vm_pu.min())
    assert flow.max_loading == pytest.approx(net.res_line.loading_percent.max() / 100)


@pytest.mark.slow
def test_ties_chargers_and_mers_are_judged(tmp_path):
    solve = solver(*saved(town(), tmp_path))
    assert solve(out=["sa"], close=["tie"]).voltage.startswith("bus a at 0.8")
    assert solve(out=["sa", "ab"], close=["tie"]).voltage is None
    assert solve(charging=[("a", 900)]).rating.startswith("line sa at 11")
    assert solve(factor=900).voltage == "the power flow does not converge"
    assert solve(lost=["s"]).min_pu is None
    (output,) = solve(out=["sa"], mers=["b"], factor=0.5).outputs
    assert output == pytest.approx((500.25, 510.2, 170.1), abs=0.1)


@pytest.mark.slow
def test_asymmetric_loads_are_solved_phase_by_phase(tmp_path):
    net = town()
    pp.create_asymmetric_load(net, 2, p_b_mw=0.3)
    solve = solver(*saved(net, tmp_path))
    (output,) = solve(out=["ab"], mers=["b"]).outputs
    assert (output.kw, output.phase_kva) == pytest.approx((800, 468), abs=1)
    pp.runpp_3ph(net, numba=False)
    assert solve().min_pu == pytest.approx(net.res_bus_3ph.vm_b_pu.min(), abs=1e-5)


@pytest.mark.slow
def test_a_tap_changer_acts_and_one_winding_of_three_can_be_out(tmp_path):
    net = pp.create_empty_network()
    s, m, v = (pp.create_bus(net, kv, name=name) for kv, name in ((110, "s"), (20, "m"), (10, "v")))
    low = pp.create_bus(net, 0.4, name="low")
    pp.create_ext_grid(net, s, vm_pu=0.95)
    pp.create_transformer3w(net, s, m, v, "63/25/38 MVA 110/20/10 kV", name="t")
    pp.create_transformer(net, m, low, "0.4 MVA 20/0.4 kV", name="pole")
    pp.create_load(net, low, 0.1)
    pp.control.DiscreteTapControl(net, 0, 0.96, 1.02)
    solve = solver(*saved(net, tmp_path))
    assert solve(out=["t_lv"]).min_pu > 0.96
    assert solve(out=["t_mv"]).min_pu is None
    assert solve(out=["t_mv"], mers=["m"]).outputs[0].kw == pytest.approx(102, abs=1)


def test_a_matpower_case_in_ohms_is_solved_in_ohms(tmp_path):
    path = tmp_path / "tiny.m"
    kw = "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;\n"
    ohms = "mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);"
    path.write_text(CASE + kw + ohms)
    drop = (0.09 * 0.19 + 0.04 * 0.1 + 0.49 * 0.09 + 0.25 * 0.04) / 12.66**2
    flow = solver(path, load_matpower(path, None, to_solve=True))()
    assert flow.min_pu == pytest.approx(1 - drop, abs=1e-6)
    path.write_text(CASE + "mpc.branch(:, BR_R) = 1;")
    with pytest.raises(InputError, match="computes its branches"):
        load_matpower(path, None, to_solve=True)
