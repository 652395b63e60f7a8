"""Limits that the differential test found to be passed over, or read from the wrong element."""

import pytest

from tests.powerflow.cases import Bench
from tests.powerflow.test_pandapower_model import pp, saved, solver, town

pytest.importorskip("opendssdirect")

FEEDER = """new circuit.t bus1=s basekv=12.47
new line.main bus1=s bus2=a r1=.1 x1=.1 r0=.1 x0=.1 c1=0 c0=0
new line.tie bus1=a bus2=b r1=.1 x1=.1 r0=.1 x0=.1 c1=0 c0=0 enabled=no
new load.b bus1=b kv=12.47 kw=0.1 kvar=0
"""


def with_the_tie_closed(folder, text):
    (folder / "m.dss").write_text(FEEDER + text)
    bench = Bench(folder / "m.dss")
    try:
        return bench.solve(close=["tie"])
    finally:
        bench.engine.close()


@pytest.mark.parametrize(
    ("kind", "key"), [("fuse", "ratedcurrent"), ("relay", "phasetrip"), ("recloser", "phasetrip")]
)
def test_protection_limits_the_current(tmp_path, kind, key):
    text = f"edit load.b kw=648 kvar=0\nnew {kind}.guard monitoredobj=line.main {key}=20"
    assert with_the_tie_closed(tmp_path, text).rating == f"{kind} guard at 150 % of its rating"


def test_a_cable_is_rated_at_both_ends(tmp_path):
    """Its own capacitance supplies a third of the 30 A that leave its far end."""
    text = "edit load.b kw=1 kvar=648\nedit line.tie c1=3700 c0=3700 emergamps=25"
    assert with_the_tie_closed(tmp_path, text).rating == "line tie at 120 % of its rating"


@pytest.mark.slow
def test_a_bus_with_no_load_is_held_to_its_own_limits_only(tmp_path):
    net = town()
    net.load.at[0, "in_service"] = False
    net.load.at[1, "p_mw"] = 0.3
    state = {"out": ["sa"], "close": ["tie"]}
    assert not solver(*saved(net, tmp_path))(**state).fails
    net.bus.loc[1, "min_vm_pu"] = 0.98
    solve = solver(*saved(net, tmp_path))
    assert solve(**state).voltage.startswith("bus a at 0.96")
    assert not solve(out=["sa", "ab"], close=["tie"]).fails


@pytest.mark.parametrize("kind", ["storage", "solar"])
@pytest.mark.slow
def test_generation_runs_in_an_unbalanced_network(tmp_path, kind):
    net = town()
    pp.create_asymmetric_load(net, 2, p_b_mw=0.01)
    if kind == "storage":
        pp.create_storage(net, 2, p_mw=-2.5, max_e_mwh=4)
    else:
        pp.create_sgen(net, 2, p_mw=2.5, type="PV")
    flow = solver(*saved(net, tmp_path))()
    assert flow.highest.place.startswith("line ab") and flow.max_loading > 1.1


@pytest.mark.slow
def test_an_open_switch_carries_nothing_in_an_unbalanced_network(tmp_path):
    net = town()
    pp.create_asymmetric_load(net, 2, p_b_mw=0.01)
    pp.create_switch(net, 0, 2, "b", closed=False, name="coupler", in_ka=0.001)
    assert solver(*saved(net, tmp_path))().highest.place == "line sa"


@pytest.mark.slow
def test_a_switch_may_join_a_generator_to_a_source_at_another_voltage(tmp_path):
    net = town()
    pp.create_gen(net, 2, 0.1, vm_pu=1.01, min_q_mvar=-0.03, max_q_mvar=0.03)
    pp.create_switch(net, 0, 2, "b", name="coupler")
    flow = solver(*saved(net, tmp_path))(out=["sa", "ab"])
    assert not (flow.fails or flow.doubt)
    assert flow.min_pu == pytest.approx(1, abs=1e-4)
