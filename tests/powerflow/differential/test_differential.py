"""A share of the differential test, and proof that it notices when a rule is taken out."""

from collections import Counter
from itertools import islice

import pytest

pytest.importorskip("opendssdirect")
pytest.importorskip("pandapower")

from dispatcher.powerflow.judge import Judge, Limits
from dispatcher.powerflow.opendss.loads import Loads
from dispatcher.powerflow.opendss.ratings import Ratings
from tests.powerflow.differential.compare import compare
from tests.powerflow.differential.drawing import PANDAPOWER_EVERY

pytestmark = pytest.mark.slow

_conditions, _solve = Judge._conditions, Judge._solve
WITHOUT = {
    "cold load and generation": (Judge, "_conditions", lambda *a: islice(_conditions(*a), 1)),
    "generation off": (Judge, "_solve", lambda judge, case, _: _solve(judge, case, True)),
    "limits that are already broken": (Limits, "eased_to", lambda limits, _: limits),
    "correcting kv": (Loads, "mend_kv", lambda *_: None),
    "protection": (Ratings, "_of_protection", lambda *_: ()),
}


def test_fresh_engines_agree_with_each_verdict_and_plan():
    totals = {"opendss": Counter(), "pandapower": Counter()}
    for engine, counts, disagreements in map(compare, (*range(1, 20), 599)):
        assert not disagreements
        totals[engine].update(counts)
    for counts in totals.values():
        assert counts["passed"] and counts["states in plans"]
        assert any(key.startswith("refused") for key in counts)


@pytest.mark.parametrize("rule", WITHOUT)
def test_they_disagree_once_a_rule_is_taken_out(monkeypatch, rule):
    monkeypatch.setattr(*WITHOUT[rule])
    assert any(compare(seed)[2] for seed in range(60) if seed % PANDAPOWER_EVERY)
