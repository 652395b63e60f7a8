import signal
import sys
from pathlib import Path

import pytest

from dispatcher.district.importers import opendss
from dispatcher.district.importers.assemble import import_district
from dispatcher.district.importers.dss_master import find_master
from dispatcher.district.importers.raw import ImportOptions
from dispatcher.district.importers.summary import summarise
from dispatcher.errors import InputError

pytest.importorskip("opendssdirect")

HEAD = (
    "Clear\nNew Circuit.Tiny bus1=src basekv=12.47\nNew Line.L1 bus1=src bus2=a length=2 units=km\n"
)


@pytest.fixture
def run(tmp_path):
    def run(script, encoding="utf-8", **options):
        (tmp_path / "model.txt").write_text(HEAD + script, encoding)
        return import_district(tmp_path / "model.txt", ImportOptions(**options))

    return run


def by_id(parts):
    return {part.id: part for part in parts}


def test_loads_are_the_engines_and_sum_at_their_bus(run):
    imported = run(
        "New Load.p bus1=A.1 phases=1 kW=10\nNew Load.q bus1=a\n~ kVA=100 pf=0.9\n"
        "New Load.off bus1=a kW=5 enabled=no\nNew PVSystem.sun bus1=a\nLoad.p.kW=20\n"
        "/* New Load.r bus1=a kW=1\n*/\nNew Vsource.second bus1=z basekv=12.47",
        encoding="utf-16",
    )
    buses = by_id(imported.district.buses)
    assert buses["a"].load_kw == 110
    assert [bus.id for bus in buses.values() if bus.source] == ["src", "z"]
    assert all(name in " ".join(imported.notices) for name in ("load.off", "pvsystem.sun"))


def test_every_way_of_showing_an_open_switch_gives_an_open_line(run):
    district = run(
        "New Line.opened bus1=a bus2=b switch=y\nOpen Line.opened 2\n"
        "New Line.disabled bus1=a bus2=nowhere switch=y enabled=no\n"
        "New Line.dummy bus1=src bus2=b_OPEN switch=y\n"
        "New Line.told bus1=a bus2=c\nNew SwtControl.s switchedobj=Line.told action=open\n"
        "New Line.fused bus1=a bus2=d\nNew Fuse.f monitoredobj=Line.fused\n"
        "New Line.partly bus1=a bus2=e\nOpen Line.partly 1 2"
    ).district
    lines = by_id(district.lines)
    assert {name for name in lines if lines[name].open} == {"opened", "disabled", "dummy", "told"}
    assert {name for name in lines if not lines[name].switch} == {"l1", "partly"}
    assert lines["dummy"].to == "b" and "b_open" not in by_id(district.buses)


def test_transformers_and_series_elements_link_buses_and_shunts_do_not(run):
    district = run(
        "New Reactor.l1 bus1=a bus2=b x=1\nNew Capacitor.shunt bus1=b kvar=10\n"
        "New Transformer.rega phases=1 buses=[b.1 c.1]\n"
        "New Transformer.regb phases=1 buses=[b.2 c.2]\n"
        "New Transformer.tap phases=1 windings=3 buses=[c.1 d.1.0 d.0.2]\n"
        "New Transformer.three windings=3 buses=[c e f]"
    ).district
    assert {line.id: line.from_ + line.to for line in district.lines} == {
        "l1": "srca",
        "reactor.l1": "ab",
        "rega": "bc",
        "regb": "bc",
        "tap": "cd",
        "three": "ce",
        "three.f": "cf",
    }


@pytest.mark.parametrize(("unit", "metres"), [(None, 304.8), ("ft", 0.305)])
def test_a_length_is_in_its_own_unit_or_its_line_codes_or_the_assumed_one(run, unit, metres):
    imported = run(
        "New Linecode.c units=mi\nNew Line.coded bus1=a bus2=b linecode=c length=1\n"
        "New Line.bare bus1=a bus2=c length=1\nNew Line.jumper bus1=a bus2=d",
        length_unit=unit,
    )
    assert [line.length_m for line in imported.district.lines] == [2000, 1609.344, metres, 0]
    assert any("no unit" in told and told.endswith("line.bare") for told in imported.notices)


def test_files_named_as_on_windows_are_found(run, tmp_path):
    (tmp_path / "Sub Folder").mkdir()
    (tmp_path / "Sub Folder/Shape.CSV").write_text("1\n2\n")
    (tmp_path / "Sub Folder/Loads.DSS").write_text(
        "New Loadshape.s npts=2 mult=(file=shape.csv)\nNew Load.p bus1=a kW=7 daily=s"
    )
    (tmp_path / "Tiny_BusXY.csv").write_text("A, 3, 4\n")
    bus = run('redir "sub folder\\loads.dss" ! the loads').district.buses[1]
    assert (bus.load_kw, bus.x, bus.y) == (7, 3, 4)


def test_latitudes_and_longitudes_are_kept_as_such(run, tmp_path):
    (tmp_path / "gps.csv").write_text("a, 39.7, -104.9\n")
    bus = run("LatLongCoords gps.csv").district.buses[1]
    assert (bus.lat, bus.lon) == (39.7, -104.9)


def test_a_model_writes_nothing_and_runs_nothing(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    imported = run(
        f"Set DataPath={tmp_path} Tracecontrol=yes\nNew Load.p bus1=a kW=1\n"
        "New Loadshape.s npts=2 mult=[1 2] action=dblsave\nNew Generator.g bus1=a debugtrace=yes\n"
        f"CalcV\nSolve\nShow voltages\nexport voltages {tmp_path}/v.csv\nSave circuit\n"
        f"DOScmd touch {tmp_path}/ran"
    )
    assert [file.name for file in tmp_path.iterdir()] == ["model.txt"]
    assert Path.cwd() == tmp_path
    assert "doscmd (1)" in imported.notices[0]


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("New Line.x bus1=a bus2=b lenght=3", "line 4: OpenDSS says: .*lenght"),
        ("Redirect gone.dss", "line 4: there is no file 'gone.dss'"),
        ("Redirect model.txt", "redirects to itself"),
        ("Clear", "defines no circuit"),
    ],
)
def test_a_broken_model_is_refused_with_its_line(run, script, cause):
    with pytest.raises(InputError, match=f"model.txt: .*{cause}"):
        run(script)


def test_without_the_extra_the_message_says_what_to_install(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "opendssdirect", None)
    with pytest.raises(InputError, match=r"mer-dispatcher\[opendss\]"):
        run("")


@pytest.mark.parametrize(
    ("script", "metres"),
    [
        ("New Line.x bus1=a bus2=b length=500 units=ft r1=0.1 ! units=mi", 152.4),
        ("New Line.x bus1=a bus2=b phases=1 length=500\n~ Units=FT\n~ rmatrix=[0.1]", 152.4),
        ("New Line.x like=L1 bus1=a bus2=b length=3\n\x1a", 3000),
    ],
)
def test_a_line_keeps_the_unit_that_the_engine_forgets(run, script, metres):
    imported = run(script)
    assert by_id(imported.district.lines)["x"].length_m == metres and imported.notices == []


def test_the_later_of_two_definitions_holds(run):
    imported = run("New Load.p bus1=src kW=10\nNew Load.P bus1=a kW=60\nNew Load.q bus1=a kW=1")
    assert {bus.id: bus.load_kw for bus in imported.district.buses} == {"src": 0, "a": 61}
    assert imported.notices[0].endswith("the later holds: load.p")


def test_elements_that_share_a_name_are_refused(run):
    with pytest.raises(InputError, match=r"share a name: load\.p"):
        run("Set AllowDuplicates=yes\nNew Load.p bus1=src kW=10\nNew Load.p bus1=a kW=60")


def test_a_bus_is_placed_though_the_solve_before_it_is_not_run(run):
    bus = by_id(run("Solve\nSetBusXY bus=a x=3 y=4").district.buses)["a"]
    assert (bus.x, bus.y) == (3, 4)


def test_coordinates_that_place_no_bus_are_pointed_out(run, tmp_path):
    (tmp_path / "xy.csv").write_text("a;1,5;2,5\n")
    assert run("Buscoords xy.csv").notices[0].startswith("no bus is found")


def phases(district):
    """The lines and the buses that give any."""
    lines = {line.id: line.phases for line in district.lines if line.phases}
    return lines, {b.id: b.phases or b.phase_kw for b in district.buses if b.phases or b.phase_kw}


BANK = "".join(f"New Line.p{n} phases=1 bus1=a.{n} bus2=b.{n}\n" for n in (1, 2, 3))


def test_a_three_phase_model_gives_no_phases(run):
    assert phases(run("New Load.p bus1=a kW=1\nNew Load.q bus1=a conn=delta").district) == ({}, {})


def test_lines_side_by_side_and_mixed_loads_keep_their_phases(run):
    imported = run(
        BANK
        + "New Load.p bus1=b.2 phases=1 kW=20\nNew Load.q bus1=b.3.1 phases=1 conn=delta kW=5\n"
        "New Load.r bus1=b kW=30\nNew Load.s bus1=a.3 phases=1\n"
        "New Line.spur phases=1 bus1=b.2 bus2=c.2\nNew Load.t bus1=c.2 phases=1\nOpen Line.p3 1"
    )
    assert phases(imported.district) == (
        {"p1": "a", "p2": "b", "p3": "c", "spur": "b"},
        {"a": "c", "b": {"b": 20, "ac": 5, "abc": 30}},
    )
    summary = summarise(imported.district, [])
    assert "35 kW at b" in summary and "parallel" not in summary


def test_all_behind_a_single_phase_transformer_takes_its_primarys_phases(run):
    district = run(
        "New Transformer.tap phases=1 windings=3 buses=[a.3 x.1.0 x.0.2] kvs=[7.2 .12 .12]\n"
        "New Line.drop phases=2 bus1=x.1.2 bus2=home.1.2\nNew Load.leg bus1=home.2 phases=1\n"
        "New Transformer.across phases=1 buses=[y.1 a.2.3] kvs=[.24 12.47]\n"
        "New Line.shed phases=1 bus1=y.1 bus2=shed.1\nNew Load.shed bus1=shed.1 phases=1\n"
        "New Line.rolled phases=1 bus1=a.2 bus2=z.1\nNew Line.on phases=1 bus1=z.1 bus2=w.1"
    ).district
    lines = {"tap": "c", "drop": "c", "across": "bc", "shed": "bc", "rolled": "b", "on": "b"}
    assert phases(district) == (lines, {})


@pytest.mark.parametrize(("shift", "needs"), [("lag", "ac"), ("lead", "ab")])
def test_behind_a_delta_that_can_lose_a_phase_a_load_needs_its_windings_two(run, shift, needs):
    script = (
        f"New Transformer.t buses=[b c] conns=[delta wye] kvs=[12.47 .48] leadlag={shift}\n"
        "New Load.p bus1=c.1 phases=1 kv=.277\n"
    )
    assert phases(run(BANK + script).district)[1] == {"c": needs}
    assert phases(run("New Line.whole bus1=a bus2=b\n" + script).district)[1] == {"c": "a"}


def test_a_neutral_is_no_phase(run):
    district = run(
        "New Line.four phases=4 bus1=a.1.2.3.4 bus2=b.1.2.3.4\nNew Load.p bus1=b.2.4 phases=1\n"
        "New Reactor.wire phases=1 bus1=a.4 bus2=b.4 x=1"
    ).district
    assert phases(district) == ({}, {"b": "b"}) and len(district.lines) == 2


@pytest.mark.parametrize(
    ("script", "is_open", "carried"),
    [
        ("Open Line.L1 1 2", False, "ac"),
        ("Open Line.L1 1 1\nOpen Line.L1 2 2\nOpen Line.L1 2 3", True, None),
        ("Open Line.L1 2\nClose Line.L1 2", False, None),
        ("Disable Line.L1\nEnable Line.L1", False, None),
        ("New SwtControl.s switchedobj=Line.L1 state=open\nClose Line.L1 1\nSolve", False, None),
        ("New SwtControl.s switchedobj=Line.L1 action=open\nClose Line.L1 1", False, None),
        ("New SwtControl.s switchedobj=Line.L1 action=close\nOpen Line.L1 1", True, None),
        ("New SwtControl.s switchedobj=Line.L1 state=open\nSwtControl.s.action=close", False, None),
        ("New SwtControl.s switchedobj=Line.L1\n~ action=open", True, None),
        ("New SwtControl.s switchedobj=Line.L1 action=open\nDisable SwtControl.s", False, None),
        ("New SwtControl.s switchedobj=Line.L1 lock=yes action=open", False, None),
        ("New SwtControl.s switchedobj=Line.L1\nBatchEdit SwtControl..* action=open", True, None),
        ("New Fuse.f monitoredobj=Line.L1 action=open", True, None),
        ("New Fuse.f monitoredobj=Line.L1\n~ Act = 'Open'", True, None),
        ("New Fuse.f monitoredobj=Line.L1\nNew Load.p bus1=a\nFuse.f.action=o", True, None),
        ("New Fuse.f monitoredobj=Line.L1 action=open\nEdit Fuse.f action=close", False, None),
        ("New Fuse.f monitoredobj=Line.L1 action=open\nClose Line.L1 1", False, None),
        ("Line.L1.phases=1\nNew Fuse.f monitoredobj=Line.L1 action=open", True, "a"),
        ("New Fuse.f monitoredobj=Line.L1 state=[closed open closed]", False, "ac"),
        ("New Recloser.r monitoredobj=Line.L1 action=open", True, None),
        ("New Relay.r monitoredobj=Line.L1 state=open\nClose Line.L1 1", False, None),
    ],
)
def test_the_last_word_on_a_switch_holds(run, script, is_open, carried):
    line = run(script).district.lines[0]
    assert (line.open, line.phases) == (is_open, carried)


@pytest.mark.parametrize(
    "tie",
    [
        "Line.tie switch=y r1=0 r0=0 x1=0 x0=0 c1=0 c0=0",
        "Line.tie phases=1 rmatrix=[0] xmatrix=[0]",
        "Line.tie length=0",
        "Reactor.tie r=0 x=0",
    ],
)
def test_a_tie_of_zero_impedance_is_taken(run, tie):
    district = run(f"New {tie} bus1=src bus2=a enabled=n\nSet voltagebases=[12.47]\nCalcV").district
    assert [(line.open, line.length_m) for line in district.lines] == [(False, 2000), (True, 0)]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_stray_nuls_are_passed_over(run, tmp_path, encoding):
    text = "New Load.p bus1=a kW=100 ! café\0\r\n\0\nNew Load.q kW=1 bus1=a\0\n\0\0"
    (tmp_path / "loads.dss").write_bytes(text.encode(encoding))
    assert [bus.load_kw for bus in run("Redirect loads.dss").district.buses] == [0, 101]


def test_an_engine_that_dies_is_a_named_error_and_the_next_import_works(run):
    run("")
    process = opendss._reader().process
    process.send_signal(signal.SIGABRT)
    process.wait()
    with pytest.raises(InputError, match=r"model\.txt: the OpenDSS engine crashed \(Abort"):
        run("")
    assert len(run("").district.buses) == 2


def test_the_model_is_recorded_only_for_switching(run, tmp_path):
    assert run("").district.model is None
    assert run("", switching=True).district.model == str(tmp_path / "model.txt")


SOURCE, GRID = "New Circuit.t bus1=s\n", "New Line.l bus1=s bus2=a\nNew Load.a bus1=a\n"


@pytest.mark.parametrize(
    ("files", "master"),
    [
        ({"Source.dss": SOURCE, "Feeder.dss": "Redirect source\n" + GRID + "Solve"}, "Feeder.dss"),
        (
            {"a/b/M.DSS": SOURCE + GRID + "!\0", "Run.dss": "Compile (a\\b\\m.dss)\nSolve"},
            "a/b/M.DSS",
        ),
        ({"ckt.dss": SOURCE + GRID, "go.dss": "Redirect ckt.dss\nSolve\nOpen Line.l 1"}, "ckt.dss"),
        (
            {"ckt.dss": SOURCE + GRID, "all.dss": "Redirect ckt.dss\nOpen Line.l 1\nSolve"},
            "all.dss",
        ),
        ({"Master.dss": SOURCE + GRID, "Master-unbal.dss": SOURCE + GRID}, "Master.dss"),
        ({"Master.dss": SOURCE + GRID, "part/Master.dss": SOURCE + GRID}, "Master.dss"),
        ({"spare.dss": SOURCE, "whole.dss": SOURCE + GRID}, "whole.dss"),
        ({"lines.dss": "/*\n" + SOURCE + "*/\n" + GRID}, None),
    ],
)
def test_the_master_is_found_in_a_folder(tmp_path, files, master):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert find_master(tmp_path) == (master and tmp_path / master)


def test_a_folder_with_no_one_master_is_refused_by_name(tmp_path):
    (tmp_path / "packed.dss").write_bytes(b"\x1f\x8b")
    with pytest.raises(InputError, match=r"packed\.dss: is compressed"):
        find_master(tmp_path)
    for name in ("east", "west"):
        (tmp_path / f"{name}.dss").write_text(SOURCE + GRID)
    with pytest.raises(InputError, match=r"give one of east\.dss, west\.dss"):
        find_master(tmp_path)
