"""The study on a district with switching."""

import csv
import json
from pathlib import Path

import pytest

import dispatcher
from dispatcher.cli.study import study
from dispatcher.district.index import DistrictIndex
from dispatcher.errors import InputError
from dispatcher.runs import make_options
from dispatcher.study.field import run_switching_policy
from dispatcher.study.storms import MILD, Storm, make_storm
from dispatcher.study.switching.rule import SwitchingRule
from dispatcher.study.trials import SWITCHING_POLICIES, Trial, run_trial
from tests.support import log, mer, stations, tiny_data

BENCHMARK = Path(__file__).parents[2] / "benchmarks" / "districts" / "ieee123-switching.json"


def tied(tie_kw=80, operate_min=0, **keys):
    """The tiny district, with a switch in a-b and a tie from d to c."""
    data = tiny_data({"switching": True, "span_min": 30}, **{"fleet": [], **keys})
    data["lines"][1] |= {"switch": True, "operate_min": operate_min}
    tie = {"id": "tie", "from": "d", "to": "c", "length_m": 9000, "max_kw": tie_kw}
    data["lines"].append(tie | {"switch": True, "open": True})
    return data


def by_rule(data, repaired=120):
    """`grid-a` is out from the start. Also returns the switches that end up off normal."""
    events = log((0, f"fault line=grid-a eta_min={repaired}"), (repaired, "repair line=grid-a"))
    rule, seen = SwitchingRule(5), []

    def watched(situation, trucks):
        seen.append(situation.state.switched)
        return rule(situation, trucks)

    district = DistrictIndex(dispatcher.parse_district(data))
    outcome = run_switching_policy(district, Storm(5, (), (), tuple(events), 240), watched)
    assert not outcome.totals.violations
    assert not seen[-1]
    return outcome.totals.weighted_kwh, outcome.tally.steps


def test_the_rule_closes_a_tie_and_undoes_the_loop_that_the_repair_makes():
    assert by_rule(tied(200)) == (pytest.approx(2 * 620), 2)


def test_the_rule_bounds_a_tie_to_its_rating_and_waits_for_a_manual_switch_both_ways():
    assert by_rule(tied(80)) == (pytest.approx(2 * 520), 4)
    assert by_rule(tied(80, 30)) == (pytest.approx((1.5 - 0.5) * 520), 4)


def test_the_rule_withdraws_a_step_that_a_repair_overtakes():
    assert by_rule(tied(80, 30), repaired=30) == (0, 2)


def test_the_rule_sends_a_mer_to_what_the_tie_leaves():
    weighted, _ = by_rule(tied(80, fleet=[mer(power_kw=100)], stations=stations()))
    assert weighted == pytest.approx(2 * 520 + 100 * 110 / 60)


def test_the_rule_opens_a_switch_so_that_the_load_fits_its_mer():
    weighted, steps = by_rule(tied(10, fleet=[mer(power_kw=80)], stations=stations()))
    assert (weighted, steps) == (pytest.approx(520 * 100 / 60), 2)


def test_the_rule_feeds_a_site_with_a_mer_too_small_for_any_block():
    sites = stations(b={"feeds": "site"})
    weighted, steps = by_rule(tied(10, fleet=[mer(power_kw=60)], stations=sites))
    assert (weighted, steps) == (pytest.approx(500 * 100 / 60), 0)


@pytest.mark.parametrize("seed", [0, 1])
def test_the_rule_breaks_no_limit_on_the_benchmark_where_no_tie_is_faulted(seed):
    district = dispatcher.load_district(BENCHMARK)
    storm = make_storm(DistrictIndex(district), seed, 40, MILD)
    assert not [outage for outage in storm.outages if outage.line.startswith("tie")]
    options = make_options(district.settings, solver="highs")
    score = run_trial(Trial(district, options, None, 3, seed, "rule", MILD))
    assert score.violations == 0
    assert min(score.weighted_kwh, score.steps, score.commands) > 0


@pytest.mark.slow
def test_a_study_shows_what_ties_and_mers_each_restore_and_resumes(tmp_path, capsys):
    path = tmp_path / "tiny.json"
    path.write_text(json.dumps(tied(fleet=[mer(power_kw=100)], stations=stations())))
    flags = {"storms": 1, "kind": "mild", "faults": 1, "seed": 1, "tries": 30, "jobs": 1}
    study(path, output=tmp_path, **flags)
    assert "Steps" in capsys.readouterr().out
    with (tmp_path / "study-tiny.csv").open(encoding="utf-8-sig") as file:
        rows = {row["policy"]: row for row in csv.DictReader(file)}
    assert set(rows) == set(SWITCHING_POLICIES)
    assert {row["violations"] for row in rows.values()} == {"0"}
    assert int(rows["ties only"]["commands"]) == 0 < int(rows["ties only"]["steps"])
    kwh = {policy: float(row["weighted_kwh"]) for policy, row in rows.items()}
    assert kwh["dispatcher"] > max(kwh["ties only"], kwh["mers only"]) > 0
    assert (tmp_path / "study-tiny.png").read_bytes().startswith(b"\x89PNG")

    journal = (tmp_path / "study-tiny.jsonl").read_text()
    study(path, output=tmp_path, policies="ties-only", **flags)
    assert (tmp_path / "study-tiny.jsonl").read_text() == journal


@pytest.mark.parametrize(
    ("data", "policy", "why"),
    [
        (tied(fleet=[mer()]), "foresight", "knows nothing of switching"),
        (tiny_data(), "mers-only", "needs `settings.switching`"),
    ],
)
def test_a_policy_that_does_not_suit_the_district_is_refused(tmp_path, data, policy, why):
    path = tmp_path / "tiny.json"
    path.write_text(json.dumps(data))
    with pytest.raises(InputError, match=f"{policy} {why}"):
        study(path, policies=policy, output=tmp_path)
