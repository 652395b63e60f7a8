"""The simulator calls each kind of harm a violation. These orders are none of the dispatcher's."""

import pytest

from dispatcher.district.index import DistrictIndex
from dispatcher.replay.loop import score
from dispatcher.state.model import Command, Step
from tests.safety.rig import ten_loads
from tests.support import at, log
from tests.switched import closed, opened

LA, LOST = (0, "fault line=la"), (0, "source bus=S1 available=false")
ISOLATED = LA, (1, "open s1")


def violations(*rows, **keys):
    """A row may be a step, which is then reported done, or `serve` and a station."""
    events, steps, commands = [], [], []
    for minute, text in rows:
        action, place = text.split()[:2]
        if action in ("open", "close"):
            number = len(steps) + 1
            steps.append(Step(step=number, time=at(minute), line=place, action=action, reason=""))
            events.append((minute, opened(place) if action == "open" else closed(place)))
        elif action == "serve":
            order = {"mer": "g1", "action": "serve", "station": place, "power_kw": 400}
            commands.append(Command(seq=len(commands) + 1, time=at(minute), reason="", **order))
        else:
            events.append((minute, text))
    district = DistrictIndex(ten_loads(500, **keys))
    found = score(district, log(*events), commands, at(30), steps).violations
    return [violation.partition(": ")[2] for violation in found]


@pytest.mark.parametrize(
    ("rows", "harm"),
    [
        ([LA, (5, "close tie")], "tie was closed onto a faulted section"),
        ([(0, opened("s1")), (5, "close tie")], "tie was closed onto suspect lines"),
        ([(0, "tripped line=s1"), (5, "close s1")], "s1 was closed onto suspect lines"),
        ([LOST, (5, "close tie")], "tie was closed onto a lost source"),
        (
            [*ISOLATED, (2, "clearance line=lb"), (5, "close tie")],
            "tie was closed onto a clearance",
        ),
        ([(0, "hold active=true"), (5, "close tie")], "tie was closed and made a loop"),
        ([LA, (5, "serve hubB")], "g1 fed a faulted section"),
        ([LOST, (5, "serve hubB")], "g1 fed a lost source"),
        (
            [*ISOLATED, (2, "serve hubB"), (9, "tripped mer=g1"), (10, "serve hubB")],
            "g1 fed suspect lines",
        ),
        ([*ISOLATED, (2, "serve hubB"), (5, "close tie")], "tie was closed onto a live MER"),
        (
            [*ISOLATED, (2, "close tie"), (5, "clearance line=lc")],
            "a tie was left closed on a clearance",
        ),
        (
            [*ISOLATED, (2, "close tie"), (5, "fault line=lc")],
            "a tie was left closed on a faulted section",
        ),
        (
            [LA, (5, "clearance line=lc"), (9, "repair line=la")],
            "a clearance was livened, and no open point had been ordered",
        ),
        (
            [LA, (7, "fault line=le"), (9, "repair line=la")],
            "a faulted section was livened, and no open point had been ordered",
        ),
    ],
)
def test_each_kind_of_harm_is_a_violation(rows, harm):
    assert harm in violations(*rows)


def test_so_is_a_rating_that_is_passed_and_two_supplies_that_are_left_joined():
    rated = violations(*ISOLATED, (5, "close tie"), lines={"tie": {"max_kw": 200}})
    assert rated == ["tie was closed and overloaded the grid"]
    rows = LA, (1, "close tie"), (9, "repair line=la")
    assert violations(*rows, isolate_sections=False) == ["two supplies were left joined"]


def test_a_site_that_has_tripped_must_not_be_served():
    rows = LA, (1, "position mer=g1 station=hosp"), (2, "serve hosp"), (9, "tripped mer=g1")
    assert "g1 served a site that had tripped" in violations(*rows, (10, "serve hosp"))
    assert violations(*rows, (10, "release mer=g1"), (11, "serve hosp")) == []


@pytest.mark.parametrize(
    "rows",
    [
        [*ISOLATED, (5, "close tie")],
        [LOST, (1, "open cb1"), (5, "close tie")],
        [(0, "source bus=S1 available=false cut_clear=true"), (5, "close tie")],
        [(0, "tripped line=s1"), (3, "release line=s1"), (5, "close tie")],
        [(0, "switch line=s1 open=true planned=true"), (5, "close tie")],
        [(0, "fault line=la cut_clear=true"), (5, "close tie")],
        [(0, "clearance line=lc")],
    ],
)
def test_what_the_rules_allow_is_none(rows):
    assert violations(*rows) == []
