"""Reading past outages, and fitting the law to them."""

import json
from datetime import UTC, datetime

import numpy as np
import pytest

from dispatcher.district.settings import Settings
from dispatcher.errors import InputError
from dispatcher.study.fitting import fit_law
from dispatcher.study.records import outages_in, read_history, read_outages
from dispatcher.times import after, iso
from tests.support import cli, log, tiny

START = datetime(2026, 1, 15, tzinfo=UTC)
HEADER = "outage,start,end,crew_on_site,customers,estimate_issued,estimate\n"


def at(minutes):
    return iso(after(START, minutes))


def write_log(path, lasts, said=None, until=np.inf):
    """Every fault comes at once, and the log stops at `until`."""
    events = []
    for n, minutes in enumerate(lasts):
        estimate = {} if said is None else {"eta_min": said[n]}
        events.append({"type": "fault", "time": at(0), "line": f"l{n}", **estimate})
        if minutes < until:
            events.append({"type": "repair", "time": at(minutes), "line": f"l{n}"})
    path.write_text("\n".join(map(json.dumps, events)))
    return path


def test_a_law_is_recovered_though_a_third_of_the_outages_are_still_open(tmp_path):
    lasts = np.random.default_rng(0).lognormal(np.log(300), 1.2, 1500)
    found = fit_law(read_history(write_log(tmp_path / "log", lasts, until=500), tiny()))
    assert found.still_open == (lasts >= 500).sum() > 450
    assert found.settings == pytest.approx({"outage_median_min": 300, "outage_spread": 1.2}, 0.08)


@pytest.mark.slow
def test_the_bias_and_spread_of_estimates_are_recovered_and_printed(tmp_path):
    random = np.random.default_rng(1)
    said = random.uniform(60, 600, 1000)
    path = write_log(tmp_path / "log", said * random.lognormal(np.log(1.5), 0.7, 1000), said, 900)
    shown = cli("fit", path).stdout
    assert "1,000 outages" in shown
    assert "1,000 estimates" in shown
    pasted = json.loads(f"{{{shown.splitlines()[-1]}}}")["settings"]
    assert pasted == json.loads(cli("fit", path, "--json").stdout)["settings"]
    settings = Settings.model_validate(pasted)
    assert (settings.estimate_factor, settings.estimate_spread) == pytest.approx((1.5, 0.7), 0.08)


def test_too_few_outages_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"too few outages to fit: 19 .* at least 20"):
        fit_law(read_history(write_log(tmp_path / "log", range(10, 29)), tiny()))


def test_a_repeated_estimate_counts_once_and_a_line_may_fail_again():
    events = log(
        (0, "fault line=x"),
        (10, "fault line=X eta_min=50"),
        (20, "fault line=x eta_min=40"),
        (90, "repair line=x"),
        (100, "fault line=x"),
        (130, "repair line=unheard-of"),
    )
    found = [(o.minutes, o.ended, o.estimates) for o in outages_in(events)]
    assert found == [(90, True, ((10, 60),)), (30, False, ())]


def test_a_table_has_a_row_for_each_estimate_and_no_end_while_open(tmp_path):
    rows = [f"7,{at(0)},{at(90)},,50,{at(t)},{at(eta)}" for t, eta in ((10, 60), (60, 120))]
    (path := tmp_path / "o.csv").write_text(HEADER + "\n".join([*rows, f"8,{at(30)},,,50,,"]))
    found = [(o.minutes, o.ended, o.estimates) for o in read_history(path, tiny())]
    assert found == [(90, True, ((10, 60), (60, 120))), (60, False, ())]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("", "holds no outages"),
        (f"1,{at(9)},{at(0)},,,,", "2: end is before start"),
        (f"1,soon,{at(0)},,,,", "2: start: not a date"),
        (f"1,{at(0)},{at(9)},,,,{at(5)}", "give both estimate_issued and estimate"),
        (f"1,{at(0)},{at(9)},,,,\n1,{at(1)},{at(9)},,,,", "3: outage '1' has another start"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(tmp_path, rows, cause):
    (path := tmp_path / "o.csv").write_text(HEADER + rows)
    with pytest.raises(InputError, match=rf"o\.csv: .*{cause}"):
        read_outages(path, tiny())


def test_an_outage_that_is_in_two_files_counts_once(tmp_path):
    path = write_log(tmp_path / "log.jsonl", range(10, 50))
    assert json.loads(cli("fit", path, path, "--json").stdout)["outages"] == 40
