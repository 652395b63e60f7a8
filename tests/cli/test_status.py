"""What `status` says of the things that are kept dead or left alone."""

import json

import pytest

from dispatcher.cli.status import show_status, switching_of
from tests.support import at
from tests.switched import NO_TIE, OUT, Desk, closed, feeder, opened


@pytest.fixture
def status(capsys):
    """The tables, with single spaces, and what `--json` has under `switching`."""

    def both(desk, minutes):
        rest = {"same_district": True, "plan": None, "rejected": [], "remarks": []}
        show_status(desk.district, desk.state, at(minutes), alive=True, status={}, **rest)
        said = " ".join(capsys.readouterr().out.split())
        return said, json.loads(json.dumps(switching_of(desk.state)))

    return both


def test_suspect_lines_and_a_lock_say_what_frees_them(status):
    desk = Desk(feeder())
    desk.tell(0, "tripped line=ab")
    said, found = status(desk, 0)
    assert "Suspect since ab tripped: the lines at b, c. Report the `fault`" in said
    assert [(each["line"], each["buses"]) for each in found["suspects"]] == [("ab", ["b", "c"])]
    assert found["locks"] == [
        {"line": "ab", "given_up": False, "frees": "Report it closed, or send `release` for it."}
    ]


def test_a_clearance_says_whether_it_is_isolated_and_a_fault_how_far_its_work_has_got(status):
    desk = Desk(feeder(lines=NO_TIE))
    desk.tell(0, OUT[1], "clearance bus=c crew=Ash")
    said, found = status(desk, 0)
    assert "Clearance at bus c, for Ash: NOT isolated." in said
    assert not found["clearances"][0]["isolated"]
    desk.tell(1, opened("bc"), "fault line=grid-a cut_clear=true ready=true")
    said, found = status(desk, 1)
    assert "Clearance at bus c, for Ash: isolated by the open points bc, tie." in said
    assert "cut clear, ready" in said and "close grid-a, ending its outage" in said
    assert found["clearances"][0]["isolated"]
    assert "Tagged until this clearance is lifted: bc, tie." in said
    assert found["clearances"][0]["tagged"] == ["bc", "tie"]
    assert (found["cut_clear"]["lines"], found["ready"]) == (["grid-a"], ["grid-a"])


def test_an_unsettled_switch_says_which_reports_are_still_awaited(status):
    desk = Desk(feeder())
    desk.tell(0, OUT[1])
    desk.tell(1, "repair line=grid-a")
    assert "bc may be open or closed. Send the `ack` of step 2" in status(desk, 1)[0]
    desk.tell(2, "ack step=2")
    assert status(desk, 2)[1]["unsettled"][0]["settles"] == "Send its position."
    desk.tell(3, closed("bc"))
    assert status(desk, 3)[1]["unsettled"] == []
