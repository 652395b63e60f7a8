import sys
from pathlib import Path

import pytest

from dispatcher.district.importers.assemble import import_district
from dispatcher.district.importers.raw import ImportOptions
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
