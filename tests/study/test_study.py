"""Seeded storms, the rival policies and the statistics."""

import json
from dataclasses import replace

import pytest

import dispatcher
from dispatcher.district.index import DistrictIndex
from dispatcher.runs import make_options
from dispatcher.study import trials
from dispatcher.study.field import run_dispatcher, run_policy
from dispatcher.study.picture import draw
from dispatcher.study.rule import Rule
from dispatcher.study.scripts import Script, first_plan
from dispatcher.study.statistics import Results
from dispatcher.study.storms import MILD, Outage, Storm, make_storm
from dispatcher.study.trials import POLICIES, Score, Trial, run_trial, run_trials, with_fleet
from tests.support import cli, log, mer, stations, tiny, tiny_data

BATTERY = {"power_kw": 100, "capacity_kwh": 200, "efficiency": 0.9}
COARSE = {"span_min": 20, "horizon_min": 240}


def trial(district, policy, seed=0):
    options = make_options(district.settings, solver="highs", tries=20)
    return Trial(district, options, 3, len(district.fleet), seed, policy, MILD)


def scripted(*outages, slow=()):
    rows = [(o.begins, f"fault line={o.line} eta_min={o.ends - o.begins}") for o in outages]
    rows += [(o.ends, f"repair line={o.line}") for o in outages]
    return Storm(2, outages, slow, tuple(log(*sorted(rows))))


def test_a_storm_depends_only_on_its_seed_and_its_estimates_are_wrong():
    district = DistrictIndex(tiny())
    storm = make_storm(district, 1, 4, MILD)
    assert storm == make_storm(district, 1, 4, MILD) != make_storm(district, 2, 4, MILD)
    faults = [event for event in storm.events if event.type == "fault"]
    repairs = {event.line: event.time for event in storm.events if event.type == "repair"}
    assert len(faults) >= 2 * len(repairs) == 8
    assert all(fault.time < repairs[fault.line] for fault in faults)
    assert any(fault.eta != repairs[fault.line] for fault in faults)
    assert len({outage.begins for outage in storm.outages}) > 1


def test_a_slow_road_makes_every_policys_truck_late():
    district, storm = DistrictIndex(tiny()), scripted(Outage("a-b", 0, 60), slow=((0, 2.0),))
    ours, told = run_dispatcher(district, storm, make_options(district.settings, solver="highs"))
    assert [event.type for event in told] == ["fault", "position", "repair"]
    for outcome in (ours, run_policy(district, storm, Rule(2))):
        assert outcome.totals.weighted_kwh == pytest.approx(520 / 2)


def test_a_storms_log_makes_trips_as_slow_as_they_were_whichever_truck_is_sent():
    storm = scripted(Outage("a-b", 0, 60), slow=((0, 2.0),))
    for start, minutes in (("grid", 30), ("d", 40), ("a", 10)):
        district = tiny(fleet=[mer(start=start)])
        events = storm.with_slow_roads(DistrictIndex(district))
        result = dispatcher.replay_events(district, events, solver="highs")
        assert result.weighted_kwh == pytest.approx(520 * (60 - minutes) / 60)


def test_the_rule_weighs_load_against_distance_and_skips_what_will_soon_be_back():
    district = DistrictIndex(tiny({"estimate_spread": 0}))
    hospital_first = scripted(Outage("a-b", 0, 60), Outage("grid-d", 0, 60))  # 520/20 beats 200/10
    too_late = scripted(Outage("a-b", 0, 18), Outage("grid-d", 0, 60))
    found = [run_policy(district, storm, Rule(2)).totals for storm in (hospital_first, too_late)]
    assert [totals.weighted_kwh for totals in found] == pytest.approx([520 * 4 / 6, 200 * 5 / 6])


def test_the_rule_recharges_and_comes_back():
    district = tiny(fleet=[mer(**BATTERY)], stations=stations(grid={"charge_kw": 100}))
    totals = run_policy(DistrictIndex(district), scripted(Outage("grid-d", 0, 400)), Rule(2)).totals
    assert totals.restored_kwh > 1.5 * 200 * 0.9
    assert not totals.violations


@pytest.mark.parametrize(("seed", "limits"), [(0, {}), (1, {}), (2, BATTERY)])
@pytest.mark.slow
def test_no_policy_breaks_a_limit_or_passes_the_bound_of_foresight(seed, limits):
    fleet = [mer(name, connect_min=3, **limits) for name in ("m1", "m2")]
    district = tiny(COARSE, fleet=fleet, stations=stations(grid={"charge_kw": 100}))
    scores = [run_trial(trial(district, policy, seed)) for policy in POLICIES]
    assert all(0 < score.weighted_kwh <= scores[-1].bound + 1e-3 for score in scores)
    assert not any(score.violations for score in scores)


def test_a_larger_fleet_copies_the_mers_and_their_welcome():
    district = with_fleet(tiny(stations=stations(b={"mers": ["m1"]})), 2)
    assert (
        [unit.id for unit in district.fleet]
        == list(district.stations[2].mers)
        == ["m1", "m1 (copy 1)"]
    )


def test_intervals_are_paired_by_storm():
    def score(policy, seed, kwh):
        rest = {"critical_dark_h": 0, "driven_km": 0, "commands": 0, "violations": 0}
        return Score(key="", fleet_size=1, seed=seed, policy=policy, weighted_kwh=kwh, **rest)

    table = {
        "dispatcher": (101, 1002, 10003),
        "rule": (100, 1000, 10000),
        "foresight": (202, 2004, 20006),
    }
    results = Results(
        [score(p, seed, kwh) for p, row in table.items() for seed, kwh in enumerate(row)][::-1]
    )
    lead, share = results.lead(1, "rule", "weighted_kwh"), results.share(1, "dispatcher")
    assert (lead.mean, lead.margin) == pytest.approx((2, 4.303 / 3**0.5), rel=1e-3)
    assert (share.mean, share.margin) == pytest.approx((0.5, 0))


def test_a_study_resumes_from_its_journal_unless_the_district_has_changed(tmp_path, monkeypatch):
    journal, wanted = (
        tmp_path / "journal.jsonl",
        [trial(tiny(COARSE), "rule", seed) for seed in (0, 1)],
    )
    journal.write_text(run_trial(wanted[0]).but(commands=-1).model_dump_json() + '\n{"cut sh')
    first = list(run_trials(wanted, journal, 1))
    assert [score.commands < 0 for score in first] == [True, False]
    monkeypatch.setattr(trials.multiprocessing, "get_context", None)
    assert list(run_trials(wanted, journal, 1)) == first
    assert trial(tiny(), "rule").key != wanted[0].key


@pytest.mark.slow
def test_study_prints_tables_and_writes_a_picture(tmp_path):
    (tmp_path / "d.json").write_text(tiny(COARSE).model_dump_json(by_alias=True))
    flags = "--storms 2 --fleet-sizes 2 --tries 20 --kind mild --policies rule,single-plan"
    done = cli("study", "d.json", *flags.split(), cwd=tmp_path)
    assert "Commands a trip" in done.stdout, done.stderr
    assert "From 1 to 2 MERs, each one more buys +" in done.stdout, done.stderr
    assert len((tmp_path / "results/study-tiny.csv").read_text().splitlines()) == 1 + 2 * 4
    assert (tmp_path / "results/study-tiny.png").read_bytes().startswith(b"\x89PNG")


def test_storm_writes_a_log_that_replays(tmp_path, tiny_file):
    assert (
        cli(
            "storm", tiny_file, "--seed", 3, "--kind", "mild", "-o", tmp_path / "storm.jsonl"
        ).returncode
        == 0
    )
    kinds = {json.loads(line)["type"] for line in (tmp_path / "storm.jsonl").open()}
    assert {"fault", "repair"} <= kinds <= {"fault", "repair", "road"}
    events = dispatcher.read_events(tmp_path / "storm.jsonl", tiny())
    assert dispatcher.replay_events(tiny(), events, solver="highs").restored_kwh > 0


def delivered(district, *outages):
    return run_policy(DistrictIndex(district), scripted(*outages), Rule(2)).totals


def test_the_rule_drives_past_a_station_that_takes_little_power():
    district = tiny(stations=stations(a={"max_kw": 1}))
    assert delivered(district, Outage("grid-a", 0, 80)).weighted_kwh == pytest.approx(620)


def test_the_rule_sends_a_second_mer_where_a_station_holds_the_first_back():
    limits = {name: {"max_kw": 25} for name in "bc"}
    district = tiny(stations=stations(**limits), fleet=[mer("m1"), mer("m2")])
    totals = delivered(district, Outage("a-b", 0, 90))
    assert totals.restored_kwh == pytest.approx(25 * 70 / 60 + 25)


def test_the_rule_spends_a_low_battery_that_has_no_charger():
    district = tiny(fleet=[mer(**BATTERY, energy_kwh=40)])
    assert delivered(district, Outage("grid-d", 0, 100)).restored_kwh == pytest.approx(36)


def test_the_rule_makes_no_trip_that_would_strand_a_mer():
    thirsty = mer(**BATTERY, drives_on_store=True, travel_kwh_per_h=400)
    district = tiny(fleet=[thirsty], stations=stations(grid={"charge_kw": 100}))
    totals = delivered(district, Outage("a-b", 0, 100))
    assert (totals.driven_km, totals.violations) == (0, {})


def test_the_single_plans_generator_takes_up_load_that_was_not_planned():
    district = DistrictIndex(tiny(COARSE, fleet=[mer(start="b", power_kw=500)]))
    storm = scripted(Outage("a-b", 0, 120), Outage("grid-a", 20, 180))
    storm = replace(storm, events=(*storm.events[:2], *log((60, "repair line=a-b"))))
    plan = first_plan(district, storm, make_options(district.settings, solver="highs", tries=200))
    policy = Script(plan, 2)
    totals = run_policy(district, storm, policy).totals
    assert totals.restored_kwh == pytest.approx(70 + 170 * 11)


def test_the_bound_holds_when_a_profile_steps_within_a_minute():
    buses = [{**bus, "profile": "p"} for bus in tiny_data()["buses"]]
    district = tiny(COARSE, buses=buses, profiles={"p": [0.2, 1.5, 0.7] * 97})
    score = run_trial(trial(district, "foresight", seed=2))
    assert 0.8 * score.bound < score.weighted_kwh <= score.bound


def test_a_score_is_not_reused_after_the_code_has_changed(monkeypatch):
    before = trial(tiny(), "rule").key
    monkeypatch.setattr(trials, "_SCORING", trials._SCORING[1:])
    monkeypatch.setattr(trials, "_code_digest", trials._code_digest.__wrapped__)
    assert trial(tiny(), "rule").key != before


def test_the_picture_keeps_every_label_however_wide_the_intervals():
    rest = {"key": "", "critical_dark_h": 0, "driven_km": 0, "commands": 0, "violations": 0}
    scores = [
        Score(fleet_size=1, seed=seed, policy=policy, weighted_kwh=100 + 90 * seed * place, **rest)
        for place, policy in enumerate(POLICIES)
        for seed in (0, 1)
    ]
    axis = draw(Results(scores), 1, "").axes[0]
    shown = [label.get_text() for label in axis.texts if label.xy[0] < axis.get_xlim()[1]]
    assert shown == ["100", "145", "190", "235"]
