"""The simulator's own checks can fail."""

import pytest

from dispatcher.district.index import DistrictIndex
from dispatcher.replay.loop import score
from dispatcher.state.model import Command
from tests.support import at, log, mer, stations, tiny

BATTERY = {"power_kw": 60, "capacity_kwh": 30, "energy_kwh": 20, "reserve_kwh": 10}


def follow(orders, start="b", news="hold active=false", limits=None, **spec):
    fleet = [mer(name, start, **spec) for name in ("m1", "m2")]
    district = DistrictIndex(tiny(fleet=fleet, stations=stations(**limits or {})))
    commands = []
    for seq, (action, station, amount) in enumerate(orders, start=1):
        detail = {"arrive": at(amount)} if action == "go" else {"power_kw": amount, "until": at(30)}
        commands.append(
            Command(
                seq=seq,
                time=at(0),
                mer=f"m{seq}",
                action=action,
                station=station,
                reason="",
                **detail,
            )
        )
    return score(district, log((0, "fault line=a-b"), (0, news)), commands, at(60))


def test_a_truck_delivers_only_until_its_command_ends_and_only_what_the_load_takes():
    result = follow([("serve", "b", 60), ("serve", "b", 60)], power_kw=60)
    assert (result.restored_kwh, result.unserved_kwh, result.violations) == (35, 35, ())


def test_an_unlimited_mer_gives_no_more_than_it_was_told_to():
    assert follow([("serve", "b", 20)]).restored_kwh == pytest.approx(10)


def test_a_truck_that_is_not_told_of_a_closed_road_still_does_not_get_through():
    common = {"mer": "m1", "station": "b", "reason": ""}
    commands = [
        Command(seq=1, time=at(0), action="go", arrive=at(20), **common),
        Command(seq=2, time=at(20), action="serve", power_kw=70, until=at(60), **common),
    ]
    delivered = [
        score(
            DistrictIndex(tiny()),
            log((0, "fault line=a-b"), (12, f"road {news}")),
            commands,
            at(60),
        )
        for news in ("road=a-b closed=true", "road=a-b factor=2", "road=grid-a closed=true")
    ]
    assert [r.restored_kwh for r in delivered] == pytest.approx([0, 70 * 32 / 60, 70 * 40 / 60])


@pytest.mark.parametrize(
    ("orders", "setup", "breach"),
    [
        ([("serve", "b", 30)], BATTERY, "below its reserve"),
        ([("serve", "b", 61)], {"power_kw": 60}, "more than its power"),
        ([("serve", "b", 5)], {"news": "clearance bus=c"}, "live, cleared or faulted"),
        ([("serve", "a", 5)], {"start": "a"}, "live, cleared or faulted"),
        ([("serve", "b", 5)], {"news": "forbid station=b"}, "when it may not be"),
        (
            [("serve", "b", 9)] * 2,
            {"power_kw": 9, "limits": {"b": {"max_mers": 1}}},
            "too many MERs",
        ),
        ([("serve", "b", 9)] * 2, {"limits": {"b": {"max_kw": 10}}}, "too many kW"),
        ([("charge", "b", 5)], {**BATTERY, "limits": {"b": {"charge_kw": 50}}}, "which is dark"),
        (
            [("charge", "a", 40)],
            {**BATTERY, "start": "a", "limits": {"a": {"charge_kw": 50}}},
            "past its capacity",
        ),
        (
            [("charge", "a", 9)] * 2,
            {**BATTERY, "start": "a", "limits": {"a": {"charge_kw": 10}}},
            "overloaded",
        ),
        ([("go", "a", 5)], {}, "as soon as it was told to"),
        ([("go", "a", 10)], {"news": "road road=a-b closed=true"}, "as soon as it was told to"),
        ([("go", "a", 10)], {"news": "hold"}, "against a hold or a ban"),
        (
            [("go", "d", 30)],
            {**BATTERY, "travel_kwh_per_h": 50, "drives_on_store": True},
            "stranded",
        ),
    ],
)
def test_a_broken_limit_is_noticed(orders, setup, breach):
    assert any(breach in violation for violation in follow(orders, **setup).violations)
