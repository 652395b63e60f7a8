"""With `isolate_sections`, a faulted section is cut off before anything beside it is lit."""

import pytest

import dispatcher
from tests.support import plan
from tests.switched import NO_TIE, Desk, closed, feeder, generator, opened

SPUR, STRONG_TIE = "fault line=spur eta_min=600", {"tie": {"max_kw": 200}}


def sectioned(*fleet, lines):
    """A fault on the spur takes out bus a, between the switches grid-a and ab."""
    lines = lines | {"grid-a": {"switch": True}}
    data = feeder(*fleet, lines=lines, isolate_sections=True).as_data()
    spur = {"id": "spur", "from": "a", "to": "end", "length_m": 10}
    data |= {"buses": [*data["buses"], {"id": "end"}], "lines": [*data["lines"], spur]}
    return Desk(dispatcher.parse_district(data))


def test_a_mer_lights_nothing_beside_a_faulted_section_until_that_is_reported_cut_off():
    desk = sectioned(generator(), lines=NO_TIE)
    assert desk.tell(0, SPUR) == ["open ab"]
    assert desk.tell(1, opened("ab")) == ["m1 serve hub 140"]
    assert desk.batch.commands[0].open == "ab tie"
    assert desk.tell(30, "repair line=spur") == ["m1 standby hub"]
    assert desk.tell(31, desk.ack("m1")) == ["close ab"]


def test_nor_does_a_tie_and_a_switch_that_is_closed_again_is_a_breach():
    desk = sectioned(lines=STRONG_TIE)
    assert desk.tell(0, SPUR) + desk.tell(1, opened("ab")) == ["open ab", "close tie"]
    assert desk.tell(2, closed("tie"), closed("ab")) == ["open ab"]
    assert desk.alerts == ["switch ab", "breach ab"]


@pytest.mark.parametrize("slow", [{"locked": True}, {"operate_min": 120}])
def test_a_section_that_cannot_be_cut_off_in_time_is_cut_off_further_out(slow):
    desk = sectioned(lines=STRONG_TIE | {"ab": slow})
    assert desk.tell(0, SPUR) + desk.tell(1, opened("bc")) == ["open bc", "close tie"]
    assert "switch ab joins it to the faulted section" in " ".join(desk.state.raised)


def test_so_is_one_whose_switch_is_declined():
    desk = sectioned(lines=STRONG_TIE)
    assert desk.tell(0, SPUR) + desk.tell(1, "decline step=1 reason=jammed") == [
        "open ab",
        "open bc",
    ]
    assert [(o.step, o.result, o.reason) for o in desk.state.outcomes] == [
        (1, "declined", "jammed")
    ]


def test_on_hold_a_section_goes_on_being_cut_off():
    desk = sectioned(lines=STRONG_TIE | {"ab": {"operate_min": 10}, "bc": {"locked": True}})
    assert desk.tell(0, SPUR) + desk.tell(1, "hold active=true") == ["open ab"]


def test_a_plan_on_its_own_says_what_must_be_opened_first():
    made = plan(sectioned(lines=STRONG_TIE).district.file, (0, SPUR))
    assert made.warnings == ("First open ab, to cut off a faulted section.",)
