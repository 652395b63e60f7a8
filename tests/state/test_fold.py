"""What events do to the state."""

import itertools

import pytest

from dispatcher.errors import InputError, Refusal
from dispatcher.state.fold import apply
from dispatcher.state.model import State
from tests.support import at, event, folded, mer, stations, tiny

BATTERY = mer(power_kw=60, capacity_kwh=100)


def state_after(*rows, district=None):
    return folded(district or tiny(fleet=[BATTERY]), *rows)[1]


def test_a_line_is_known_by_id_or_by_its_buses_in_either_order_and_case():
    for name in ("a-b", "b-a", "B-A"):
        assert list(state_after((0, f"fault line={name}")).faults) == ["a-b"]


def test_a_fault_takes_the_default_estimate_and_a_repeat_revises_it():
    first = (0, "fault line=a-b")
    assert state_after(first).faults["a-b"].eta == at(240)
    revised = state_after(first, (10, "fault line=a-b eta_min=20"), (15, "fault line=a-b"))
    assert (revised.faults["a-b"].since, revised.faults["a-b"].eta) == (at(0), at(30))


@pytest.mark.parametrize(
    "texts",
    [
        ("fault line=a-b", "repair line=a-b"),
        ("repair line=a-b", "fault line=a-b eta_min=5"),
        ("switch line=a-b open=true", "switch line=a-b open=false"),
        ("source bus=grid available=false", "source bus=grid available=true"),
        ("load bus=a load_kw=1", "load bus=a load_kw=2"),
        ("clearance bus=a", "clearance bus=a active=false"),
        ("road road=a-b closed=true", "road road=a-b closed=false"),
        ("position mer=m1 station=a energy_kwh=1", "position mer=m1 station=b energy_kwh=2"),
        ("mer mer=m1 in_service=false", "mer mer=m1"),
        ("pin mer=m1 station=a", "pin mer=m1 active=false"),
        ("forbid station=a", "forbid station=a active=false"),
        ("hold", "hold active=false"),
        ("mode mode=advisory", "mode mode=auto"),
    ],
)
def test_an_older_event_does_not_overwrite_a_newer_one(texts):
    rows = list(enumerate(texts))
    in_order, reversed_ = (
        state_after(*order).but(news=0, doubts=(), disputed=())
        for order in itertools.permutations(rows)
    )
    assert in_order == reversed_
    assert in_order != state_after(rows[0]).but(news=0, stamps=in_order.stamps)


def test_the_fold_leaves_its_input_as_it_was_and_the_state_survives_json():
    district, before = folded(tiny(), (0, "fault line=a-b"))
    text = before.model_dump_json()
    after = apply(district, before, event(1, "mer mer=aid start=a speed_kmh=9 capacity_kwh=50"))
    assert before.model_dump_json() == text
    assert State.model_validate_json(after.model_dump_json()) == after


def test_only_a_change_is_news():
    quiet = (1, "position mer=m1 station=grid energy_kwh=99"), (2, "repair line=a-b")
    assert state_after(*quiet).news == 0
    assert state_after(*quiet, (3, "position mer=m1 energy_kwh=90")).news == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("fault line=a-x", "unknown line 'a-x'; did you mean 'a-b'"),
        ("position mer=m11 station=a", "unknown MER 'm11'; did you mean 'm1'"),
        ("position mer=m1 station=gird", "unknown station 'gird'; did you mean 'grid'"),
        ("source bus=a available=false", "not a source"),
        ("mer mer=m1 start=a speed_kmh=5", "already in the fleet"),
        ("mer mer=aid start=a", "'speed_kmh' is missing"),
        ("position mer=m1 lat=40 lon=-105", "no lat and lon"),
    ],
)
def test_a_wrong_name_is_refused_with_the_nearest(text, message):
    with pytest.raises(InputError, match=message):
        state_after((0, text))


def test_a_clearance_lifted_a_week_ago_is_forgotten_but_a_standing_one_is_not():
    rows = [(0, "clearance bus=a crew=stays"), (0, "clearance bus=b crew=left")]
    rows += [(1, "clearance bus=b crew=left active=no"), (11_000, "clearance bus=c crew=new")]
    assert {key.split()[-1] for key in state_after(*rows).stamps} == {"stays", "new"}


def test_each_crew_lifts_its_own_clearance():
    taken = (0, "clearance line=a-b crew=north"), (1, "clearance line=a-b crew=south")
    left = state_after(*taken, (2, "clearance line=a-b crew=north active=false")).clearances
    assert [site.crew for site in left] == ["south"]
    with pytest.raises(Refusal, match="held by crew 'north' and crew 'south'"):
        apply(*folded(tiny(), *taken), event(2, "clearance line=a-b active=false"))


@pytest.mark.parametrize(
    ("before", "pin", "why"),
    [
        ("forbid station=b", "station=b", "forbidden"),
        ("hold active=false", "station=d", "does not take m1"),
        ("road road=a-b closed=true", "station=b", "no open road"),
        ("mer mer=m1 in_service=false", "station=b", "out of service"),
        ("pin mer=m2 station=c", "station=c", "held for m2"),
        ("hold active=false", "station=b until_min=15", "before it can be there"),
        ("position mer=m1 energy_kwh=1.5", "station=b", "the drive takes 2 kWh"),
    ],
)
def test_an_impossible_pin_is_refused_with_its_reason(before, pin, why):
    fleet = [{**BATTERY, "drives_on_store": True}, mer("m2")]
    district = tiny(fleet=fleet, stations=stations(c={"max_mers": 1}, d={"mers": ["m2"]}))
    indexed, state = folded(district, (0, before))
    with pytest.raises(Refusal, match=why):
        apply(indexed, state, event(0, f"pin mer=m1 {pin}"))


@pytest.mark.parametrize("no", ["false", "0", "no", "False", "NO"])
def test_false_typed_as_text_is_false(no):
    yes = (0, "hold"), (0, "switch line=a-b open=1"), (0, "clearance bus=a")
    texts = (
        f"hold active={no}",
        f"switch line=a-b open={no}",
        f"clearance bus=a active={no}",
        f"mer mer=m1 in_service={no}",
    )
    state = state_after(*yes, *((1, text) for text in texts))
    assert not (state.hold or state.switched or state.clearances or state.fleet["m1"].in_service)
