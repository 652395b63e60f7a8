import numpy as np
import pytest

from tests.powerflow.cases import Bench

dss = pytest.importorskip("opendssdirect")

TRUNK = """Clear
New Circuit.t bus1=s basekv=12.47 pu=1.02 r1=0 x1=.01 r0=0 x0=.01
New Linecode.c r1=.4 x1=.5 r0=.8 x0=1.2 c1=0 c0=0 units=km
New Line.head bus1=s bus2=a linecode=c length=4
New Transformer.reg buses=[a r] kvs=[12.47 12.47] kvas=[9000 9000] xhl=.01 %loadloss=.001
New RegControl.reg transformer=reg winding=2 vreg=123 band=2 ptratio=60 reversible=y revvreg=116
New Line.mid bus1=r bus2=b linecode=c length=4
New Line.end bus1=b bus2=c linecode=c length=2
New Line.ring bus1=s bus2=c linecode=c length=30 enabled=no
New Load.a bus1=a kw=400 pf=.95
New Load.b bus1=b kw=1500 pf=.9
New Load.c bus1=c kw=500 pf=.9
New Capacitor.b bus1=b kvar=600
New CapControl.b capacitor=b element=line.mid type=kvar on=300 off=-300 ptratio=1 ctratio=1
Set voltagebases=[12.47]
CalcV
"""

TIES = {
    "near": "New Line.near bus1=a bus2=z switch=y\nOpen Line.near 1",
    "far": "New Line.far bus1=a bus2=z switch=y\nOpen Line.far 2",
    "off": "New Line.off bus1=a bus2=z switch=y enabled=no",
    "told": "New Line.told bus1=a bus2=z switch=y\n"
    "New SwtControl.t switchedobj=line.told action=open",
    "blown": "New Line.blown bus1=a bus2=z switch=y\n"
    "New Fuse.f monitoredobj=line.blown ratedcurrent=0.1 action=open",
    "tripped": "New Line.tripped bus1=a bus2=z switch=y\n"
    "New Relay.r monitoredobj=line.tripped phasetrip=0.1 phaseinst=1 state=open",
    "dummy": "New Line.dummy bus1=a bus2=z_open switch=y",
    "bare": "New Line.bare bus1=a bus2=z r1=0 r0=0 x1=0 x0=0 c1=0 c0=0 enabled=no",
}
YARD = f"""New Circuit.y bus1=s basekv=12.47
New Line.main bus1=s bus2=a length=1 units=km
New Load.z bus1=z kw=300
{chr(10).join(TIES.values())}
New Line.thin phases=1 bus1=a.2 bus2=z.2 switch=y enabled=no
New Transformer.pole phases=1 windings=3 buses=[a.2 x.1.0 x.0.2] kvs=[7.2 .12 .12] kvas=[25 25 25]
~ xhl=2 xht=2 xlt=1.4
New Line.drop phases=2 bus1=x.1.2 bus2=home.1.2 length=.03
New Load.range bus1=home.1.2 phases=1 kv=.24 kw=8 pf=1
New Load.lamp bus1=home.1 phases=1 kv=.12 kw=2 pf=1
New Transformer.mill buses=[a m] conns=[delta delta] kvs=[12.47 .48] kvas=[500 500] xhl=2
New Load.mill bus1=m.2.3 phases=1 conn=delta kv=.48 kw=60 pf=1
New Linecode.rated r1=.1 x1=.1 emergamps=20
New Line.rated bus1=a bus2=p linecode=rated
New Load.p bus1=p kw=400 pf=1
New Transformer.three windings=3 buses=[a u v] kvs=[12.47 4.16 .48] kvas=[2000 2000 2000]
New Load.u bus1=u kv=4.16 kw=10
New Load.v bus1=v kv=.48 kw=20
New Line.apart bus1=i bus2=j length=.1 units=km
New Load.j bus1=j kv=4.16 kw=50
New Vsource.other bus1=o basekv=12.47
New Line.heavy bus1=o bus2=h r1=.001 x1=.001
New Load.h bus1=h kw=16000 pf=1
"""


def bench_of(folder, text):
    (folder / "m.dss").write_text(text)
    return Bench(folder / "m.dss")


@pytest.fixture(scope="module")
def trunk(tmp_path_factory):
    bench = bench_of(tmp_path_factory.mktemp("trunk"), TRUNK)
    yield bench
    bench.engine.close()


@pytest.fixture(scope="module")
def yard(tmp_path_factory):
    bench = bench_of(tmp_path_factory.mktemp("yard"), YARD)
    yield bench
    bench.engine.close()


def freshly_compiled(commands, buses):
    dss.Basic.AllowChangeDir(False)
    engine = dss.NewContext()
    engine.Text.Commands(f"{TRUNK}{commands}\nSet maxiter=300 maxcontroliter=100\nSolve")
    found = zip(engine.Circuit.AllNodeNames(), engine.Circuit.AllBusMagPu(), strict=True)
    return min(pu for node, pu in found if node[0] in buses)


def test_each_verdict_is_a_freshly_compiled_models_whatever_came_before(trunk):
    mer = "New Vsource.m bus1=c basekv=12.47 pu=1.02 r1=0 r0=0 x1=.0001 x0=.0001"
    states = [
        ({}, "", "abc"),
        ({"factor": 0.1}, "Set loadmult=.1", "abc"),
        ({"factor": 1.5}, "Set loadmult=1.5", "abc"),
        ({"out": ["end"]}, "Open line.end 1", "ab"),
        ({"out": ["head"], "close": ["ring"]}, "Open line.head 2\nEnable line.ring", "abc"),
        ({"out": ["head"], "mers": ["c"]}, f"Open line.head 2\n{mer}", "abc"),
        ({"charging": [("c", 600)]}, "New Load.x bus1=c kw=600 pf=1 vminpu=.5", "abc"),
    ]
    expected = [freshly_compiled(commands, buses) for _, commands, buses in states]
    for place in np.random.default_rng(0).integers(len(states), size=40):
        assert trunk.solve(**states[place][0]).min_pu == pytest.approx(expected[place], abs=3e-4)


def test_a_long_tie_fails_on_voltage_and_names_the_weakest_bus(trunk):
    assert trunk.solve().voltage is None
    flow = trunk.solve(out=["end", "mid"], close=["ring", "end"])
    assert flow.voltage == f"bus b at {flow.min_pu:.3f} pu"


def test_a_voltage_that_is_low_anyway_may_not_fall_further(trunk):
    assert trunk.solve(factor=3).voltage
    assert trunk.solve(factor=3, normal=3).voltage is None
    assert trunk.solve(factor=3.2, normal=3).voltage


def test_a_mer_gives_the_load_its_losses_and_what_a_capacitor_takes(trunk):
    (output,) = trunk.solve(out=["mid", "end"], mers=["b"], factor=0.1).outputs
    assert output.kw == pytest.approx(150, abs=0.1)
    assert output.kva == pytest.approx(abs(150 + 1j * (72.6 - 600 * 1.02**2)), abs=1)
    assert output.phase_kva == pytest.approx(output.kva / 3, abs=0.1)
    pair = trunk.solve(out=["mid"], mers=["c", "b"]).outputs
    assert [round(output.kw) for output in pair] == [500, 1500]


@pytest.mark.parametrize("tie", TIES)
def test_a_closed_line_conducts_however_the_model_left_it_open(yard, tie):
    flow = yard.solve(close=[tie], dark=["home", "m", "p", "u", "v", "h"])
    assert flow.voltage is None and flow.min_pu > 0.99


def test_a_load_that_is_dark_anyway_must_still_be_fed_on_every_phase(yard):
    assert yard.solve(close=["thin"]).voltage == "bus z at 0.000 pu"


@pytest.mark.parametrize(
    ("bus", "out", "kw", "phase_kva"),
    [("home", "pole", 10, 6), ("m", "mill", 60, 60 / 3**0.5), ("i", "", 50, 50 / 0.88 / 3)],
)
def test_a_mer_suits_a_split_phase_a_delta_and_a_part_with_no_source(yard, bus, out, kw, phase_kva):
    flow = yard.solve(out=[out], mers=[bus])
    assert flow.min_pu == pytest.approx(1.02, abs=0.005)
    assert flow.outputs[0].kw == pytest.approx(kw, rel=0.01)
    assert flow.outputs[0].phase_kva == pytest.approx(phase_kva, rel=0.01)


def test_only_a_rating_that_the_model_gives_is_held_to(yard):
    assert yard.solve().rating is None  # though 740 A flow in a line with none
    assert yard.solve(factor=1.2).rating == "line rated at 111 % of its rating"
    assert yard.solve(factor=1.2, normal=1.2).rating is None
    assert yard.solve(factor=1.3, normal=1.2).rating
    assert yard.solve(charging=[("x", 40)]).rating.startswith("line pole at 13")


def test_one_winding_of_three_can_be_out(yard):
    assert 490 < yard.solve(out=["three"], mers=["v"]).outputs[0].kw < 500
    assert yard.solve(out=["three"], mers=["u"]).outputs[0].kw == pytest.approx(10, abs=0.1)
    case = yard.case(out=["three.v"])
    case.lit[yard.buses.index("v")] = True
    assert yard.engine.solve(case, 60).voltage == "bus v at 0.000 pu"
    assert yard.solve().voltage is None


def test_a_lost_source_feeds_nothing(yard):
    case = yard.case(lost=["o"])
    assert yard.engine.solve(case, 60).voltage is None
    case.lit[yard.buses.index("h")] = True
    assert yard.engine.solve(case, 60).voltage == "bus h at 0.000 pu"
    assert yard.solve(lost=["s", "o"]).min_pu is None


def test_no_steady_state_is_a_failure_of_voltage(tmp_path):
    extra = "CapControl.b.on=50 off=-50\nBatchEdit Load..* vminpu=0 vlowpu=0\n"
    bench = bench_of(tmp_path, TRUNK + extra)
    assert bench.solve(factor=0.3).voltage == "the regulators and capacitors do not settle"
    flow = bench.solve(factor=30)
    assert (flow.min_pu, flow.voltage) == (None, "the power flow does not converge")
    assert bench.solve().voltage is None
    assert [file.name for file in tmp_path.iterdir()] == ["m.dss"]
