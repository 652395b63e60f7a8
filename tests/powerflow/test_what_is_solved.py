"""Models on which a plan was once wrongly passed or wrongly refused, and others of their kinds."""

from pathlib import Path

import pytest

import dispatcher
from dispatcher.district.importers.assemble import import_district
from dispatcher.district.importers.raw import ImportOptions
from dispatcher.district.index import DistrictIndex
from dispatcher.powerflow.findings import review_model
from tests.powerflow.cases import in_this_process
from tests.support import plan

pytest.importorskip("opendssdirect")

FAULTS = Path(__file__).parents[1] / "faults"
OUT = "fault line=a eta_min=240"
TWO_FEEDERS = """new circuit.t basekv=12.47 pu=1.0 bus1=s mvasc3=2000 mvasc1=2000
new linecode.c nphases=3 r1=0.3 x1=0.4 r0=0.6 x0=1.2 c1=0 c0=0 units=km
new line.a bus1=s bus2=a linecode=c length=1 units=km
new line.b bus1=s bus2=b linecode=c length=1 units=km
new line.tie bus1=b bus2=a switch=y enabled=no
new load.a bus1=a kv=12.47 kw=600 pf=1
{}
set voltagebases=[12.47 4.16 0.48]
calcv
"""
STEP = "line.b.bus2=b0\nnew transformer."
LIKE = "new transformer.x like=y buses=[b0 b]"

pytestmark = pytest.mark.usefixtures(in_this_process.__name__)


def imported(path, fleet=(), **settings):
    found = import_district(path, ImportOptions(switching=True, operate_min=0))
    data = found.district.as_data() | {"fleet": list(fleet)}
    data["settings"] |= {"isolate_sections": False, **settings}
    return dispatcher.parse_district(data), " ".join(found.notices)


def two_feeders(folder, extra, **settings):
    (folder / "m.dss").write_text(TWO_FEEDERS.format(extra))
    return imported(folder / "m.dss", **settings)


def planned(district, *events):
    return plan(district, *((0, event) for event in events or [OUT]), tries=200)


def first_moves(made):
    return [f"{move.action} {move.line}" for move in made.switching if move.span == 1]


def carries(district):
    remarks = review_model(DistrictIndex(district))
    return [f"{each.level}: {each.found}" for each in remarks if each.subject == "carries"]


@pytest.mark.parametrize(
    ("name", "line", "cause", "said"),
    [
        ("pv-hides-overload", "a", "line tie at 190 % of its rating", "pvsystem.p"),
        ("pv-at-night", "main", "bus b at 0.892 pu", "pvsystem.roofs"),
        ("load-kv-underdraws", "a", "line tie at 196 % of its rating", "kv does not suit"),
        ("swtcontrol-lock-ordered", "a", "it is locked", "locked SwtControl"),
    ],
)
def test_an_unsound_tie_is_not_closed_and_check_says_why(name, line, cause, said):
    district, notices = imported(FAULTS / name / "m.dss")
    made = planned(district, f"fault line={line} eta_min=240")
    assert (made.switching, made.objective, made.checked) == ((), 0, True)
    (remark,) = carries(district)
    assert remark.startswith("warning: tie tie") and cause in remark
    assert said in notices


@pytest.mark.parametrize(
    ("name", "lines", "kw"),
    [
        ("overvoltage-blocks-tie", "ac", 300),
        ("dead-phase-blocks-tie", "a", 70),
        ("swer-tie-unused", ["iso"], 40),
    ],
)
def test_a_sound_tie_is_closed(name, lines, kw):
    district, _ = imported(FAULTS / name / "m.dss")
    made = planned(district, *(f"fault line={line} eta_min=240" for line in lines))
    assert (first_moves(made), made.checked) == (["close tie"], True)
    assert made.objective == pytest.approx(4 * kw - 10)


def test_a_negative_load_offsets_nothing():
    generator = {"id": "g", "start": "b", "speed_kmh": 30, "power_kw": 250}
    district, notices = imported(FAULTS / "negative-load" / "m.dss", [generator])
    assert district.buses[2].load_kw == 600 and "load.solar" in notices
    assert planned(district, "fault line=main eta_min=180").objective == 0


@pytest.mark.parametrize(("power_kw", "checked"), [(250, True), (800, False)])
def test_nor_does_it_in_a_district_that_an_earlier_release_imported(power_kw, checked):
    data = dispatcher.load_district(FAULTS / "negative-load" / "district.json").as_data()
    data["fleet"][0]["power_kw"] = power_kw
    made = planned(dispatcher.parse_district(data), "fault line=main eta_min=180")
    assert (made.checked, made.objective > 0) == (checked, not checked)
    assert checked or "600 kW at bus b, where the district has 150 kW" in made.warnings[-1]


@pytest.mark.parametrize("rest", ["", "\n~ kvar=5\nnew nosuchthing.x"], ids=["alone", "and more"])
def test_generation_that_the_engine_cannot_read_is_left_out(tmp_path, rest):
    (tmp_path / "m.dss").write_text((FAULTS / "dss-pv-model-7" / "m.dss").read_text() + rest)
    if rest:  # anything else that it cannot read is still refused
        with pytest.raises(dispatcher.InputError, match="nosuchthing"):
            imported(tmp_path / "m.dss")
        return
    district, notices = imported(tmp_path / "m.dss")
    assert (
        district.buses[1].load_kw == 100 and "cannot read, and is left out: m.dss line 5" in notices
    )


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        ("new fuse.f monitoredobj=line.b ratedcurrent=20", "fuse f at 139 %"),
        ("new recloser.r monitoredobj=line.b phasetrip=25", "recloser r at 111 %"),
        ("linecode.c.emergamps=900\nedit line.b linecode=c normamps=15", "line b at 124 %"),
        ("line.b.emergamps=20\nnew generator.g bus1=b kv=12.47 kw=500 pf=1", "line b at 139 %"),
        ("line.b.emergamps=20\nnew load.roof bus1=b kv=12.47 kw=-500 pf=1", "line b at 139 %"),
        ("line.b.emergamps=40\nnew generator.g bus1=a kv=12.47 kw=-600 pf=1", "line b at 139 %"),
        ("line.b.emergamps=40\nnew indmach012.m bus1=a kv=12.47 kw=450 kva=500", "line b at 12"),
        (f"{STEP}x buses=[b0 b] kvas=[5000 5000] normhkva=300", "line x at 134 %"),
        (f"{STEP}y buses=[s z] kvas=[1000 1000]\n{LIKE}\nload.a.kw=1800", "line x at 12"),
    ],
)
def test_every_rating_holds_with_the_generation_off(tmp_path, extra, cause):
    district, _ = two_feeders(tmp_path, extra)
    assert first_moves(planned(district)) == []
    assert cause in carries(district)[0]


@pytest.mark.parametrize(("kw", "moves"), [(100, ["close tie"]), (1200, [])])
def test_generation_on_the_healthy_side_may_make_a_state_fail_too(tmp_path, kw, moves):
    weak = "line.b.length=20\nload.a.kw=10\nnew capacitor.c bus1=a kv=12.47 kvar=600\n"
    district, _ = two_feeders(tmp_path, f"{weak}new generator.g bus1=b kv=12.47 kw={kw} pf=1")
    assert first_moves(planned(district)) == moves
    assert ("while customers generate" in carries(district)[0]) == (not moves)


def test_a_normal_state_that_leans_on_its_solar_excuses_no_tie(tmp_path):
    """Without its solar, bus a would be at 0.86 pu on its own feeder, and at 0.90 on the tie."""
    weak = "line.a.length=33\nline.b.length=23\nload.a.kw=2000\n"
    district, _ = two_feeders(tmp_path, f"{weak}new generator.g bus1=a kv=12.47 kw=1900 pf=1")
    assert first_moves(planned(district)) == []
    assert "bus a at 0.90" in carries(district)[0]


@pytest.mark.parametrize(("cold_load", "moves"), [(1.4, ["close tie"]), (1.5, [])])
def test_a_tie_must_carry_its_load_cold(tmp_path, cold_load, moves):
    district, _ = two_feeders(tmp_path, "line.tie.emergamps=40", cold_load=cold_load)
    made = planned(district)
    assert first_moves(made) == moves
    assert made.max_loading == (pytest.approx(0.975, abs=0.002) if moves else None)


def test_load_that_has_stayed_lit_is_not_cold(tmp_path):
    extra = "line.b.emergamps=100\nnew load.b bus1=b kv=12.47 kw=900 pf=1"
    made = planned(two_feeders(tmp_path, extra, cold_load=2)[0])
    assert (made.max_loading, made.max_loading_at) == (pytest.approx(0.977, abs=0.003), "line b")


@pytest.mark.parametrize(("kva", "is_served"), [(1250, True), (1100, False)])
def test_a_mer_must_have_the_kva_for_its_load_cold(tmp_path, kva, is_served):
    generator = {"id": "g", "start": "a", "speed_kmh": 30, "power_kw": 1300, "kva": kva}
    district, _ = two_feeders(tmp_path, "", fleet=[generator], cold_load=2)
    assert (planned(district, OUT, "fault line=b eta_min=240").objective > 0) == is_served


def test_a_model_that_draws_another_load_is_not_checked(tmp_path):
    district, _ = two_feeders(tmp_path, "edit load.a model=8 zipv=[.1 .1 .1 0 0 1 .5]")
    made = planned(district)
    assert (made.checked, made.switching[0].checked) == (False, False)
    assert made.warnings == (
        "NOT CHECKED by the power flow: the model draws 180 kW at bus a, where the district has "
        "600 kW.",
    )


def test_a_lock_that_only_the_model_has_is_a_mismatch(tmp_path):
    district, _ = two_feeders(tmp_path, "")
    two_feeders(tmp_path, "new swtcontrol.t switchedobj=line.tie lock=yes")
    assert "out of service, at unlocked switches (tie)" in planned(district).warnings[-1]


def test_a_figure_over_its_limit_says_why_it_passes(tmp_path):
    extra = "new line.old bus1=s bus2=o emergamps=10\nnew load.o bus1=o kv=12.47 kw=280 pf=1"
    made = planned(district := two_feeders(tmp_path, extra)[0])
    assert made.in_words == (
        "lowest 0.999 pu at bus a; "
        "highest loading 130 % on line old, no worse than in the normal state or after the faults"
    )
    warned = [each.found for each in review_model(DistrictIndex(district)) if each.mend]
    assert [found[-17:] for found in warned] == ["130 % on line old"]


def test_a_lateral_on_one_phase_is_fed_from_another(tmp_path):
    extra = """new line.one phases=1 bus1=a.1 bus2=x.1
    new line.two phases=1 bus1=b.2 bus2=y.2
    new line.link phases=1 bus1=y.2 bus2=x.1 switch=y enabled=no
    new load.x phases=1 bus1=x.1 kv=7.2 kw=30"""
    district, _ = two_feeders(tmp_path, extra)
    made = planned(district, "fault line=one eta_min=240")
    assert (first_moves(made), made.objective, made.checked) == (["close link"], 110, True)


THREE_WINDINGS = """new transformer.t windings=3 buses=[a m v] kvs=[12.47 4.16 .48]
~ kvas=[900 900 90]
new load.v bus1=v kv=.48 kw=200 pf=1
"""


def test_two_windings_stay_joined_when_the_first_is_open(tmp_path):
    switch = "new swtcontrol.t switchedobj=transformer.t switchedterm=1 action=open\n"
    district, _ = two_feeders(tmp_path, f"{THREE_WINDINGS}{switch}")
    assert {line.id for line in district.lines if line.open} == {"tie", "t_winding1"}
    assert {line.id for line in district.lines if line.switch} == {"tie", "t_winding1"}
    assert any("winding 3 of line t.v at 149 %" in remark for remark in carries(district))


def test_import_lists_what_it_does_not_use(tmp_path):
    extra = """edit line.a seasons=2 ratings=[300 200]
    new relay.r monitoredobj=line.a
    set emergvminpu=0.95
    set year=12
    new fault.f bus1=a.1 r=5
    new transformer.spare buses=[b a] enabled=no
    new relay.s monitoredobj=transformer.spare
    load.a.vminemerg=0.97"""
    _, notices = two_feeders(tmp_path, extra)
    for unused in ("seasonal ratings: line.a", "relay.r", "emergvminpu=0.95", "limits: load.a"):
        assert unused in notices
    assert all(each in notices for each in ("year=12", "fault.f", "locked open: transformer.spare"))
