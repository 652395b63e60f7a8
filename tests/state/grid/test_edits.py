"""A district file that is edited in a storm."""

import json

import pytest

import dispatcher
from dispatcher.district.index import DistrictIndex
from dispatcher.state.fold import apply
from dispatcher.state.forecast import forecast
from dispatcher.state.stored import carry_over
from tests.orders.arms import arms
from tests.support import at, event, folded, stations, tiny, tiny_data

STORM = (0, "fault line=a-b"), (1, "fault line=grid-d"), (2, "clearance line=a-b crew=k")


def edited(*changes, data=None):
    text = json.dumps(data or tiny_data())
    for old, new in changes:
        text = text.replace(f'"{old}"', f'"{new}"')
    return DistrictIndex(dispatcher.parse_district(json.loads(text)))


def servable(district, state):
    view = forecast(district, state, at(3))
    return [bus for bus in district.stations.ids if view.islands.servable[0, view.island(bus)]]


def test_a_renamed_line_keeps_its_fault_and_its_clearance_and_answers_to_both_names():
    district = edited(("a-b", "L7"))
    state, notes, _ = carry_over(district, folded(tiny(), *STORM)[1])
    assert (list(state.faults), servable(district, state)) == (["L7", "grid-d"], ["d"])
    assert notes == ["The district file has changed: a-b is now L7."]
    assert carry_over(district, state)[:2] == (state, [])

    again = edited(("a-b", "L8"))
    state = carry_over(again, state).state
    assert apply(again, state, event(1, "clearance line=L8 crew=k active=no")).clearances
    for name in ("L7", "L8"):
        assert not apply(
            again, state, event(5, f"clearance line={name} crew=k active=no")
        ).clearances
        assert list(apply(again, state, event(5, f"repair line={name}")).faults) == ["grid-d"]


def test_two_lines_that_swap_their_names_are_followed_by_their_ends():
    district = edited(("a-b", "x"), ("b-c", "a-b"), ("x", "b-c"))
    state = carry_over(district, folded(tiny(), *STORM)[1]).state
    assert (list(state.faults), state.clearances[0].line) == (["b-c", "grid-d"], "b-c")


def test_a_state_that_noted_no_ends_follows_a_name_that_spells_them():
    state = carry_over(edited(("a-b", "L7")), folded(tiny(), *STORM)[1].but(ends={})).state
    assert "L7" in state.faults


def test_the_fault_of_a_removed_line_does_not_pass_to_the_one_beside_it():
    data = tiny_data()
    data["lines"].append({"id": "twin", "from": "a", "to": "b"})
    state = folded(dispatcher.parse_district(data), (0, "fault line=twin"))[1]
    assert carry_over(DistrictIndex(tiny()), state).state.faults == {}


def test_a_clearance_on_a_removed_line_covers_both_of_its_ends():
    data = tiny_data()
    del data["lines"][1]
    district = edited(data=data)
    state = carry_over(district, folded(tiny(), *STORM)[1]).state
    assert servable(district, state) == ["d"]
    lifted = apply(district, state, event(5, "clearance line=a-b crew=k active=no"))
    assert servable(district, lifted) == ["b", "c", "d"]


@pytest.mark.parametrize("place", ["bus=b", "line=a-b"])
def test_a_clearance_follows_a_renamed_bus(place):
    district = edited(("b", "clinic"))
    state = carry_over(district, folded(tiny(), *STORM[:2], (2, f"clearance {place}"))[1]).state
    assert servable(district, state) == ["d"]
    assert not apply(district, state, event(5, f"clearance {place} active=no")).clearances


def test_a_clearance_that_cannot_be_placed_covers_everything_until_it_is_lifted():
    district = edited(("b", "clinic"), ("a-b", "L1"), ("b-c", "L2"))
    state, notes, _ = carry_over(district, folded(tiny(), *STORM)[1])
    assert servable(district, state) == []
    assert "no MER serves anywhere" in notes[-1]
    lifted = apply(district, state, event(5, "clearance line=a-b crew=k active=no"))
    assert servable(district, lifted) == ["d"]


def with_roads(east="east", west="west", ids=("re", "back")):
    data = arms().model_dump(mode="json", by_alias=True, exclude_unset=True)
    data["stations"][1]["id"], data["stations"][2]["id"] = east, west
    ends = [("yard", east), (east, "yard")]
    data["roads"] = [{"from": "yard", "to": west, "minutes": 20}] + [
        {"id": name, "from": a, "to": b, "minutes": 20, "one_way": True}
        for name, (a, b) in sorted(zip(ids, ends, strict=True))
    ]
    return dispatcher.parse_district(data)


def test_a_renamed_road_keeps_its_closure_and_its_direction_and_answers_to_both_names():
    district = DistrictIndex(with_roads(ids=("a", "b")))
    state, notes, _ = carry_over(district, folded(with_roads(), (2, "road road=re closed=yes"))[1])
    assert (list(state.roads), notes) == (["a"], ["The district file has changed: re is now a."])
    assert apply(district, state, event(1, "road road=a closed=no")).roads
    assert not apply(district, state, event(3, "road road=re closed=no")).roads


def test_a_renamed_station_keeps_its_mer_its_pin_its_ban_and_its_closed_road():
    rows = ["position mer=t1 station=east", "pin mer=t1 station=east", "forbid station=west"]
    rows += ["road road=yard-west closed=yes"]
    district = DistrictIndex(with_roads("e2", "w2"))
    state = carry_over(district, folded(with_roads(), *((2, row) for row in rows))[1]).state
    unit = state.fleet["t1"]
    assert (unit.station, unit.pin.station, state.forbidden) == ("e2", "e2", ("w2",))
    assert list(state.roads) == ["yard<>w2"]
    assert carry_over(district, state)[:2] == (state, [])
    assert apply(district, state, event(1, "forbid station=w2 active=no")).forbidden
    assert not apply(district, state, event(3, "forbid station=west active=no")).forbidden


def test_the_ban_on_a_removed_station_does_not_pass_to_another_on_its_bus():
    before = tiny(stations=[*stations(), {"id": "twin", "bus": "a"}])
    state = folded(before, (0, "forbid station=twin"))[1]
    assert carry_over(DistrictIndex(tiny(stations=stations())), state).state.forbidden == ()
