"""Once a crew has its open points, nothing closes one or livens the lines inside them."""

import json

import pytest

import dispatcher
from dispatcher.district.index import DistrictIndex
from dispatcher.service.recovery.switching import _commanded
from dispatcher.state.grid.renaming import with_switches_noted
from dispatcher.state.stored import carry_over
from tests.safety.rig import FAULTS, NO_TIE, Room
from tests.support import at
from tests.switched import closed, opened

LA = "fault line=la eta_min=600"
NORTH, SOUTH = "clearance line=la crew=north", "clearance line=la crew=south"
FAR, NEAR = "by the open points cb1, tie.", "by the open points cb1, s1."


def lift(clearance):
    return f"{clearance} active=false"


def says(desk, line="la"):
    return desk.alert(f"clearance {line}").message


def darks(desk):
    return " ".join(alert.message for alert in desk.state.alerts.values() if alert.kind == "dark")


def given_far_points(*arguments, **keys):
    """The lines are suspect when the crew is given its points, so nothing nearer is opened."""
    desk = Room(*arguments, **keys)
    desk.obeyed(0, "tripped line=cb1", NORTH)
    assert says(desk).endswith(FAR)
    assert desk.obeyed(10, LA) == []
    return desk


def longer(**names):
    """The plain line lc2 and the bus c3 lie before the tie. `names` gives things other ids."""
    data = json.loads((FAULTS / "tie-to-faulted-line" / "district.json").read_text())
    data["buses"].append({"id": "c3", "load_kw": 50})
    data["lines"] = [
        line | {"from": "c3"} if line["id"] == "tie" else line for line in data["lines"]
    ]
    data["lines"].append({"id": "lc2", "from": "c2", "to": "c3", "length_m": 500})
    data["fleet"][0] |= {"power_kw": 20}
    data["settings"] |= {"isolate_sections": True, "horizon_min": 120}
    text = json.dumps(data)
    for old, new in names.items():
        text = text.replace(f'"{old}"', f'"{new}"')
    return dispatcher.parse_district(json.loads(text))


def test_a_point_next_to_the_clearance_is_tagged_too():
    desk = Room(district=longer())
    desk.obeyed(0, "tripped line=cb1", "fault line=lc eta_min=600")
    desk.obeyed(5, "clearance line=lc crew=north")
    assert says(desk, "lc").endswith(FAR)
    assert desk.obeyed(10, "switch line=lc2 open=true planned=true") == []
    assert says(desk, "lc").endswith(FAR)


def test_an_open_line_that_is_no_switch_is_named_as_a_point():
    desk = Room(district=longer())
    desk.obeyed(0, "tripped line=cb1", "fault line=lc", "switch line=lc2 open=true planned=true")
    desk.obeyed(5, "clearance line=lc crew=north")
    assert says(desk, "lc").endswith("by the open points cb1, lc2.")


def test_a_release_that_is_sent_twice_removes_no_tag():
    desk = Room()
    desk.obeyed(0, "tripped line=cb1", "clearance line=lc crew=north")
    desk.obeyed(10, "fault line=lc eta_min=600")
    assert desk.obeyed(20, "release line=cb1") + desk.obeyed(21, "release line=cb1") == []
    assert says(desk, "lc").endswith(FAR)


@pytest.mark.parametrize("old", ["release line=tie", lift(NORTH)])
def test_nor_does_a_report_that_is_dated_before_the_clearance(old):
    desk = given_far_points()
    assert desk.obeyed(20, (-45, old)) == []
    assert says(desk).endswith(FAR)


def test_nor_does_taking_a_clearance_that_stands():
    desk = given_far_points()
    assert desk.obeyed(20, NORTH) == []
    assert says(desk).endswith(FAR)


@pytest.mark.parametrize("lines", [None, NO_TIE])
def test_no_mer_serves_between_the_points(lines):
    desk = Room(500, lines)
    said = desk.obeyed(0, "tripped line=cb1", NORTH) + desk.obeyed(10, LA)
    said += desk.obeyed(20, "switch line=s1 open=true planned=true") + desk.obeyed(90)
    assert not [order for order in said if "hubB" in order or "close" in order]
    assert says(desk).endswith(FAR)


def test_a_crew_gives_its_points_up_by_lifting_its_clearance_and_taking_it_again():
    desk = given_far_points()
    assert "(crew north at line la has cb1, tie)" in darks(desk)
    assert "get that crew clear, lift its clearance, and then take it again" in darks(desk)
    assert desk.tell(20, lift(NORTH), NORTH)[0] == "open s1"
    assert "Do not give them to the crew yet" in says(desk)
    assert "close tie" in desk.obeyed(21, opened("s1"))
    assert says(desk).endswith(NEAR)
    assert "tagged" not in darks(desk)


@pytest.mark.parametrize("line", ["la", "lb"])
def test_each_crew_gives_up_only_its_own_points(line):
    desk, south = given_far_points(), f"clearance line={line} crew=south"
    desk.obeyed(15, south)
    assert f"crew south at line {line} has cb1, tie" in darks(desk)
    assert "crew north at line la has cb1, tie" in darks(desk)
    assert "lift all their clearances, and only then take them again" in darks(desk)
    assert desk.obeyed(20, lift(NORTH)) == []
    assert "north" not in darks(desk)
    assert "close tie" in desk.obeyed(30, lift(south))


def test_a_second_crew_does_not_make_the_points_of_the_first_look_unfit():
    desk = given_far_points()
    desk.tell(15, SOUTH, solve=False)
    assert [alert.message for alert in desk.batch.alerts if "Do not give" in alert.message] == []
    assert says(desk).endswith(FAR)


def test_a_corrected_report_loses_no_tag():
    desk = given_far_points()
    assert "open tie" in desk.tell(20, closed("tie"))
    assert desk.alert("clearance la").rank == "danger"
    assert "close tie" not in desk.obeyed(21, opened("tie"))
    assert says(desk).endswith(FAR)


def test_the_switch_nearest_to_the_crew_is_still_opened_if_a_supply_gets_in():
    assert "open s1" in given_far_points().tell(20, closed("tie"))


def test_a_supply_in_the_zone_is_cut_off_though_it_does_not_reach_the_crew():
    desk = given_far_points()
    desk.obeyed(15, "switch line=s1 open=true planned=true")
    assert desk.tell(20, closed("tie")) == ["open tie"]
    assert says(desk).startswith("The tagged zone of the clearance of north at line la is live")


def test_a_crew_is_told_of_a_point_that_is_closed_with_no_supply_behind_it():
    desk = Room(lines=NO_TIE)
    desk.obeyed(0, "tripped line=cb1", LA, "switch line=s1 open=true planned=true", NORTH)
    assert says(desk).endswith(NEAR)
    desk.tell(20, closed("s1"))
    assert "can no longer rely on s1" in says(desk)


def test_on_hold_the_dark_alert_asks_for_the_hold_to_be_lifted_first():
    desk = given_far_points()
    assert desk.obeyed(15, "hold", "release line=tie") == []
    assert "lift the hold first" in darks(desk)
    # Whoever takes the clearance again regardless is told that the points are the same.
    assert desk.obeyed(20, lift(NORTH), NORTH) == []
    assert "clearance la" in desk.alerts and says(desk).endswith(FAR)
    assert "lift the hold first" in darks(desk)
    desk.obeyed(25, "hold active=false")
    assert "close tie" in desk.obeyed(30, lift(NORTH), NORTH)


def test_an_island_beyond_the_zone_names_the_crew_too():
    desk = Room()
    desk.obeyed(0, "switch line=s3 open=true planned=true", "tripped line=cb1", NORTH)
    desk.obeyed(10, LA, "release line=s3")
    assert "only through a crew's zone" in desk.alert("dark e2").message
    assert "crew north" in desk.alert("dark e2").message


def test_points_are_not_for_the_crew_while_nearer_ones_are_being_opened():
    desk = Room()
    desk.tell(0, "tripped line=cb1", LA, NORTH)
    assert says(desk).endswith("nearer switches may take their place.")
    assert "close tie" in desk.obeyed(10, opened("s1"))


def test_in_a_rebuild_a_serve_shows_that_its_lines_were_never_tagged():
    desk = given_far_points()
    desk.obeyed(15, "switch line=s1 open=true planned=true")
    serve = {"seq": desk.state.seq + 1, "time": at(20).isoformat(), "mer": "g1", "reason": "Serve."}
    serve |= {"action": "serve", "station": "hubB", "power_kw": 20}
    entry = "1-0", [str(word).encode() for pair in serve.items() for word in pair]
    zone = _commanded(desk.district, desk.state, entry).clearances[0].zone
    assert (zone.points, zone.buses) == (("cb1",), ("a1", "a2"))


def test_a_zone_outlives_an_edit_that_renames_buses_with_their_lines():
    desk = given_far_points(district=longer())
    edited = DistrictIndex(longer(c1="x1", c2="x2", c3="x3", lc="lx", s2="sx", tie="link"))
    state, notes, _ = carry_over(edited, with_switches_noted(desk.district, desk.state))
    assert {"x1", "x2", "x3"} < set(state.clearances[0].zone.buses)
    assert any("Check the points that its crew holds" in note for note in notes)
    desk.district = edited
    desk.restart(state)
    assert desk.obeyed(20, "switch line=s1 open=true planned=true") == []
    assert says(desk).endswith("by the open points cb1, link.")


def test_an_open_that_the_plan_has_for_later_is_made_before_the_points_are_given():
    data = json.loads((FAULTS / "tie-to-faulted-line" / "district.json").read_text())
    data["fleet"][0] |= {"power_kw": 400}
    data["settings"] |= {"isolate_sections": True, "operate_min": 0}
    data["lines"] = [line | {"operate_min": 0} for line in data["lines"]]
    desk = Room(district=dispatcher.parse_district(data))
    assert desk.tell(0, "tripped line=cb1", "fault line=lc eta_min=300") == ["g1 go hubB"]
    assert desk.obeyed(1, "clearance line=lc crew=north") == ["open s2"]
    assert says(desk, "lc").endswith("by the open points s2, tie.")
