"""The checker refuses each way in which a plan can be wrong."""

import pytest

from dispatcher.horizon.checker import BadPlan, check
from dispatcher.horizon.plan import Initial, Leg, Route
from dispatcher.horizon.problem.build import build_window
from tests.support import START, folded, mer, stations, tiny

BATTERY = {"power_kw": 60, "capacity_kwh": 30, "energy_kwh": 25, "reserve_kwh": 10}


def judge(*routes, news=(), limits=None, **spec):
    """Each route is steps such as `a:30` (parked at a with 30 kW) and `>b` (travelling to b)."""
    fleet = [mer(f"m{n + 1}", "a", **spec) for n in range(len(routes))]
    district = tiny({"horizon_min": 30}, fleet=fleet, stations=stations(**limits or {}))
    rows = [(0, text) for text in ("fault line=a-b", *news)]
    window = build_window(*folded(district, *rows), START)
    return check(window, [_route(f"m{n + 1}", text) for n, text in enumerate(routes)])


def _route(name, text):
    legs = []
    for span, step in enumerate(text.split(), start=1):
        station, _, kw = step.lstrip(">").partition(":")
        action, power = ("travel", None) if step[0] == ">" else ("park", (float(kw or 0),))
        legs.append(Leg(action=action, station=station, first=span, last=span, power_kw=power))
    return Route(mer=name, initial=Initial(station="a", travelling=False, R=0, S=0), legs=legs)


def test_a_valid_plan_is_scored_by_weight_less_travel():
    assert judge(">b b:70 b:30") == pytest.approx((520 + 300) / 6 - 1)


@pytest.mark.parametrize(
    ("routes", "setup", "complaint"),
    [
        (["a a"], {}, "do not fill"),
        (["b b b"], {}, "not where its trips put it"),
        ([">c c c"], {}, "not where its trips put it"),
        ([">b >b b"], {}, "not where its trips put it"),
        ([">c >b b"], {}, "not where its trips put it"),
        ([">a a a"], {}, "drives to where it is"),
        (["a a >b"], {}, "never ends"),
        (["a a >x"], {}, "unknown station"),
        (["a:5 a a"], {}, "may not be fed"),
        ([">b b:71 b"], {}, "more than its load"),
        ([">b b:40 b", ">b b:40 b"], {}, "more than its load"),
        ([">b b:5 b"], {"news": ["clearance bus=c"]}, "may not be fed"),
        ([">b b b"], {"news": ["hold"]}, "breaks its trip, pin or hold"),
        (["a a a"], {"news": ["position mer=m1 to=b eta_min=5"]}, "breaks its trip"),
        ([">b b b"], {"news": ["forbid station=b"]}, "goes where it may not"),
        ([">b b:61 b"], BATTERY, "feeds too much"),
        ([">b b:60 b:60"], BATTERY, "below its reserve"),
        (["a:-10 a a"], BATTERY, "charges too fast"),
        (["a:-40 a a"], {**BATTERY, "limits": {"a": {"charge_kw": 50}}}, "over its capacity"),
        (["a:-20 a a"] * 2, {**BATTERY, "limits": {"a": {"charge_kw": 30}}}, "too many kW charge"),
        ([">b b b"] * 2, {"limits": {"b": {"max_mers": 1}}}, "too many MERs"),
        ([">b b:20 b"] * 2, {"limits": {"b": {"max_kw": 30}}}, "too many kW are fed"),
    ],
)
def test_a_broken_rule_is_named(routes, setup, complaint):
    with pytest.raises(BadPlan, match=complaint):
        judge(*routes, **setup)
