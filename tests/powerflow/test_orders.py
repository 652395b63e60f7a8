"""Plans and orders that a power flow must pass, in the real engine.

s --main-- a -/- b -/- c          a, b: 800 kW;  c: 300 kW
|          |           |
|         end         tie         The lines to d and to `end` are long and weak.
+------------------- d
"""

import os
import signal

import pytest

import dispatcher
from dispatcher.district.files import save_district
from dispatcher.district.importers.assemble import import_district
from dispatcher.district.importers.raw import ImportOptions
from dispatcher.district.index import DistrictIndex
from dispatcher.powerflow.findings import review_model
from dispatcher.powerflow.process import engine_for
from tests.live import daemon_for, eventually
from tests.support import at, event, legs, plan
from tests.switched import Desk

MODEL = """
new circuit.tiny bus1=s basekv=12.47 pu=1.02
new linecode.wire r1=0.3 x1=0.6 r0=0.3 x0=0.6 c1=0 c0=0 units=km
new line.main bus1=s bus2=a linecode=wire length=0.5 units=km
new line.spur bus1=a bus2=end linecode=wire length=40 units=km
new line.long bus1=s bus2=d linecode=wire length=30 units=km
new line.ab bus1=a bus2=b switch=yes
new line.bc bus1=b bus2=c switch=yes
new line.tie bus1=d bus2=c switch=yes enabled=no
new load.a bus1=a kv=12.47 kw=800 pf=0.9
new load.b bus1=b kv=12.47 kw=800 pf=0.9
new load.c bus1=c kv=12.47 kw=300 pf=0.9
set voltagebases=[12.47]
calcvoltagebases
"""
FAULT = "fault line=main eta_min=120"
ROADS = [{"from": "yard", "to": "end", "minutes": 10}, {"from": "yard", "to": "a", "minutes": 30}]


def modelled(folder, *fleet, extra="", stations=("end", "a"), **settings):
    (folder / "m.dss").write_text(MODEL + extra)
    options = ImportOptions(switching=True, operate_min=0)
    data = import_district(folder / "m.dss", options).district.as_data()
    data["settings"] |= {"isolate_sections": False}  # the faulted main is taken to be cut clear
    data["settings"] |= {"horizon_min": 120, "estimate_spread": 0, "time_limit_s": 2, **settings}
    data["stations"] = [{"id": "yard"}, *({"id": bus, "bus": bus} for bus in stations)]
    data["fleet"] = [{"id": "m1", "start": "yard", "speed_kmh": 30} | mer for mer in fleet]
    return dispatcher.parse_district(data | {"roads": ROADS})


def moves(made):
    return [f"{move.action} {move.line}" for move in made.switching if move.span == 1]


def test_a_tie_takes_only_as_much_as_keeps_its_voltage(tmp_path):
    district = modelled(tmp_path)
    made = plan(district, (0, FAULT), tries=2000)
    assert moves(made) == ["open bc", "close tie"]
    assert made.checked and 0.917 < made.min_pu == made.switching[1].min_pu < 1
    unchecked = plan(district.model_copy(update={"model": None}), (0, FAULT), tries=2000)
    assert (moves(unchecked), unchecked.checked) == (["close tie"], False)


def test_a_mer_passes_a_nearer_station_that_would_leave_the_voltage_low(tmp_path):
    made = plan(modelled(tmp_path, {"power_kw": 1000}), (0, FAULT), tries=2000)
    assert legs(made)[0] == "travel a 1-3"
    assert made.max_loading == pytest.approx(0.8, abs=0.01)


@pytest.mark.parametrize(
    ("mer", "extra", "stations", "cause"),
    [
        ({"power_kw": 1000}, "", ("end",), "voltage: "),
        ({"power_kw": 1000}, "new capacitor.c bus1=a kv=12.47 kvar=1800", ("a",), "rating: "),
        ({"power_kw": 1000, "kva": 850}, "", ("a",), "rating: "),
    ],
)
def test_what_fails_stays_dark_with_its_cause(tmp_path, mer, extra, stations, cause):
    desk = Desk(modelled(tmp_path, mer, extra=extra, stations=stations))
    assert desk.tell(0, "fault line=ab eta_min=120", "fault line=long eta_min=120", FAULT) == []
    assert any(cause in alert.message for alert in desk.batch.alerts if alert.subject == "a")


def test_sheddable_load_is_cut_until_the_mer_can_carry_the_losses_too(tmp_path):
    data = modelled(tmp_path, {"power_kw": 400, "start": "end"}, stations=("end",)).as_data()
    data["buses"] = [bus | {"sheddable": True} for bus in data["buses"]]
    faults = (0, FAULT), (0, "fault line=long eta_min=120")
    made = plan(dispatcher.parse_district(data), *faults, tries=2000)
    assert 350 < made.routes[0].legs[0].power_kw[0] < 395
    assert made.max_loading <= 1


def test_a_close_waits_for_the_open_that_only_the_power_flow_needs(tmp_path):
    desk = Desk(modelled(tmp_path))
    assert desk.tell(0, FAULT) == ["open bc"]
    assert desk.tell(1, "switch line=bc open=true") == ["close tie"]
    (step,) = desk.batch.steps
    assert step.checked and step.min_pu > 0.917


def test_verdicts_are_remembered_from_window_to_window(tmp_path, monkeypatch):
    desk = Desk(modelled(tmp_path))
    desk.tell(0, "fault line=main eta_min=600")
    engine, asked = engine_for(desk.district), []
    solve = engine.solve
    monkeypatch.setattr(engine, "solve", lambda *case: asked.append(case) or solve(*case))
    desk.tell(10)
    assert desk.batch.plan.checked and not asked
    desk.tell(11, "load bus=c load_kw=350")
    assert asked


@pytest.mark.parametrize("spoil", ["missing", "changed", "hung"])
@pytest.mark.slow
def test_with_no_verdict_switching_is_proposed_and_the_cause_is_said(tmp_path, spoil):
    desk = Desk(modelled(tmp_path, engine_limit_s=4))
    desk.tell(0)
    if spoil == "missing":
        (tmp_path / "m.dss").unlink()
    elif spoil == "changed":
        (tmp_path / "m.dss").write_text(MODEL.replace("line.bc", "line.other"))
    else:
        os.kill(engine_for(desk.district).pid, signal.SIGSTOP)
    assert desk.tell(1, FAULT) == []
    assert desk.alerts == ["model power flow"]
    assert [(p.action, p.line, p.checked) for p in desk.batch.proposals] == [
        ("close", "tie", False)
    ]
    assert desk.tell(2, "approve proposal=1", solve=False) == ["close tie"]


def test_the_first_answer_is_checked_so_that_its_trip_need_not_be_turned(tmp_path):
    """On kW alone the MER would go to `end`, which is nearer, and can carry nothing."""
    desk = Desk(modelled(tmp_path, {"power_kw": 1000}), hurried=True)
    desk.tell(0, "fault line=long eta_min=120")
    first, thorough = desk.answers(0, FAULT)
    assert [(c.action, c.station) for c in first.commands] == [("go", "a")]
    assert first.plan.checked and not thorough.commands


def test_a_breach_waits_for_no_power_flow_and_its_answer_starts_no_trip(tmp_path):
    desk = Desk(modelled(tmp_path, {"power_kw": 1000}), hurried=True)
    controller = desk.controller
    controller.receive(event(0, "fault line=spur eta_min=120"), at(0))
    controller.receive(event(0, "load bus=end load_kw=100"), at(0))
    slow = controller.request(at(0))
    assert slow.checks and controller.request(at(0)) is None

    (hasty,) = desk.answers(0, "switch line=tie open=false")
    assert not (hasty.plan.checked or hasty.commands)
    assert [step.action for step in hasty.steps] == ["open"]
    desk.solve(slow)
    assert controller.drain().plan is None
    assert "m1 go end" in desk.tell(0)


def test_steady_news_during_a_breach_does_not_starve_the_checked_answer(tmp_path):
    desk = Desk(modelled(tmp_path, {"power_kw": 1000}, operate_min=30), hurried=True)
    desk.tell(0, "fault line=spur eta_min=120", "switch line=tie open=false", solve=False)
    desk.tell(0, "load bus=end load_kw=100", solve=False)
    for kw in (101, 102):
        request = desk.controller.request(at(0))
        desk.controller.receive(event(0, f"load bus=end load_kw={kw}"), at(0))
        desk.solve(request)
    assert "m1 go end" in desk.tell(0, solve=False)


def test_the_daemon_publishes_checked_steps_and_finds_the_model_from_the_file(tmp_path, room):
    (tmp_path / "elsewhere").mkdir()
    save_district(modelled(tmp_path), tmp_path / "elsewhere" / "d.json")
    assert '"model": "../m.dss"' in (tmp_path / "elsewhere" / "d.json").read_text()
    with daemon_for(room.url, dispatcher.load_district(tmp_path / "elsewhere" / "d.json")):
        room.send(FAULT)
        eventually(lambda: room.steps == ["open bc"])
    (step,) = room.stream("switching")
    assert step["checked"] == "true" and float(step["min_pu"]) > 0.917


def test_check_says_what_each_tie_and_station_can_carry(tmp_path):
    district = DistrictIndex(modelled(tmp_path, {"power_kw": 1000}))
    found = [remark.found for remark in review_model(district) if remark.subject == "carries"]
    assert [text.partition(";")[0].partition(" (")[0] for text in found] == [
        "tie tie, towards bus c: 300 of 1,100 kW",
        "station end, with m1: nothing",
        "station a, with m1: 800 of 1,900 kW",
    ]
    (tmp_path / "m.dss").unlink()
    assert [remark.level for remark in review_model(district)] == ["failed"]


def test_the_phases_that_a_bus_still_has_go_on_loading_the_feeder(tmp_path):
    poles = (
        f"new line.u{p} bus1=d.{n} bus2=u.{n} phases=1 length=0.01" for n, p in enumerate("abc", 1)
    )
    loads = (f"new load.u{n} bus1=u.{n} phases=1 kv=7.2 kw=300" for n in (1, 2, 3))
    district = modelled(tmp_path, extra="\n".join([*poles, *loads, "calcvoltagebases"]))
    assert moves(plan(district, (0, FAULT), (0, "fault line=uc eta_min=120"))) == []


def test_a_load_reported_where_the_model_has_none_counts(tmp_path):
    assert moves(plan(modelled(tmp_path), (0, FAULT), (0, "load bus=d load_kw=1500"))) == []


def test_a_close_is_checked_again_once_the_step_before_it_is_done(tmp_path):
    desk = Desk(modelled(tmp_path))
    assert desk.tell(0, FAULT) == ["open bc"]
    (tmp_path / "m.dss").write_text(MODEL.replace("length=30", "length=300"))
    assert desk.tell(1, "switch line=bc open=true") == []


def test_a_manual_tie_that_comes_to_feed_too_much_is_alerted_and_cut_down(tmp_path):
    desk = Desk(modelled(tmp_path, operate_min=30))
    stray = "switch line=tie open=false"
    assert desk.tell(0, "fault line=main eta_min=600", stray) == ["open bc"]
    assert "limits ties" in desk.alerts
    assert desk.tell(10) + desk.tell(20) == []


def test_a_first_answer_takes_back_nothing(tmp_path):
    desk = Desk(modelled(tmp_path, {"power_kw": 1000}), hurried=True)
    assert {"m1 go a", "open bc"} <= set(desk.tell(0, FAULT))
    assert desk.tell(1, "load bus=c load_kw=310") == []
