"""Sending any log twice leaves the grid as sending it once. Only a clearance may then stand."""

import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dispatcher
from dispatcher.district.index import DistrictIndex
from dispatcher.errors import Refusal
from dispatcher.orders.controller import Controller
from dispatcher.runs import make_options
from dispatcher.service.ingest.entries import dated
from dispatcher.service.ingest.ids import Sent
from dispatcher.state.events import MODELS
from dispatcher.state.fold import in_order, initial_state
from dispatcher.state.receipts import fold
from dispatcher.state.repeats import Repeats
from dispatcher.times import iso
from tests.live import tied_data
from tests.support import at, folded, log, mer, replay, tiny

TEXTS = [
    *(
        f"{text} line={line}"
        for line in ("a-b", "b-c")
        for text in ("fault", "fault eta_min=30", "fault cut_clear=yes", "fault cut_clear=no")
    ),
    *(f"fault line=a-b ready={flag}" for flag in ("yes", "no")),
    *(f"repair line={line}" for line in ("a-b", "b-c")),
    *(
        f"{text} line={line}"
        for line in ("b-c", "tie")
        for text in ("switch open=yes", "switch open=yes planned=yes", "switch open=no")
    ),
    *(
        f"{kind} {supply}"
        for kind in ("tripped", "release")
        for supply in ("line=b-c", "line=a-b", "mer=m1")
    ),
    *(f"source bus=grid available={flag}" for flag in ("yes", "no", "no cut_clear=yes")),
    *(f"clearance line=a-b crew={c} active={flag}" for c in "jk" for flag in ("yes", "no")),
    *(f"{text} active={flag}" for text in ("hold", "forbid station=a") for flag in ("yes", "no")),
    *("load bus=a load_kw=1", "load bus=a load_kw=2", "mode mode=advisory", "mode mode=auto"),
    *("road road=a-b closed=yes", "road road=a-b closed=no", "pin mer=m1 station=a"),
    *("pin mer=m1 active=no", "mer mer=m1 in_service=no", "mer mer=m1", "sos mer=m1"),
    *("position mer=m1 station=b", "position mer=m1 to=c eta_min=5", "approve proposal=1"),
    *("ack step=1", "ack step=2", "decline step=1", "decline step=2 reason=tripped", "ack seq=1"),
]
OF_THE_GRID = [t for t in TEXTS if t.startswith(("fault", "repair", "switch", "tripped", "source"))]
DISTRICTS = [
    DistrictIndex(dispatcher.parse_district(tied_data(rules)))
    for rules in ({"switching": False}, {}, {"isolate_sections": True})
]
# Each row is the minutes since the last, the event, and its id. Few ids make shared tickets common.
LOGS = st.lists(
    st.tuples(st.sampled_from([0, 0, 1, 7]), st.sampled_from(TEXTS), st.sampled_from("TUVW")),
    min_size=2,
    max_size=20,
)
OF_CLEARANCES = {"clearances", "dead_work", "tagged"}


def examples(count):
    return settings(derandomize=True, database=None, deadline=None, max_examples=count)


def known(state, *without):
    return state.model_dump(exclude={"news", "stamps", "alerts", "ends", *without})


def with_times(rows):
    return [(sum(row[0] for row in rows[: n + 1]), *rows[n][1:]) for n in range(len(rows))]


class Stream:
    """A controller that is given entries as the daemon gives them, with no Redis in between."""

    def __init__(self, district):
        options = make_options(district.settings, solver="highs")
        self.controller = Controller(district, initial_state(district), options)
        self.district, self.repeats = district, Repeats()

    def send(self, now, text):
        words = [part.encode() for word in f"type={text}".split() for part in word.split("=")]
        sent = Sent.of((f"{int(now.timestamp() * 1000)}-0", words), self.district, now)
        state = self.controller.state
        with contextlib.suppress(Refusal):
            event = dated(self.district, state, sent.event, sent.entered)[0]
            with self.repeats.judging(self.district, state, event, sent.marks) as repeat:
                self.controller.receive(event, now, repeat)


def check_a_stream(district, rows, timed):
    """`timed` has a bit for each event, which says whether it states its time."""
    rows, stream = with_times(rows), Stream(district)
    texts = [
        f"{text} id={name}" + f" time={iso(at(minutes))}" * (timed >> n & 1)
        for n, (minutes, text, name) in enumerate(rows)
    ]
    for (minutes, *_), text in zip(rows, texts, strict=True):
        stream.send(at(minutes), text)
        stream.controller.stand_down(at(minutes))  # so that there are steps to answer
    once = stream.controller.state
    for text in texts:
        stream.send(at(rows[-1][0] + 1), text)
    twice = stream.controller.state
    retaken = set(twice.clearances) > set(once.clearances)
    excused = OF_CLEARANCES if retaken else ()
    assert known(twice, *excused) == known(once, *excused)


def check_a_file(district, rows):
    events = log(*((minutes, f"{text} id={name}") for minutes, text, name in with_times(rows)))
    once, twice = (fold(district, initial_state(district), in_order(events * n))[0] for n in (1, 2))
    assert known(twice) == known(once)


def test_the_logs_hold_every_type_of_event():
    assert {text.split()[0] for text in TEXTS} == MODELS.keys() - {"snapshot"}


@pytest.mark.slow
@examples(400)
@given(st.sampled_from(DISTRICTS), LOGS, st.one_of(st.sampled_from([0, -1]), st.integers()))
def test_a_log_that_is_sent_twice_leaves_the_grid_as_it_was(district, rows, timed):
    check_a_stream(district, rows, timed)


@pytest.mark.slow
@examples(200)
@given(st.sampled_from(DISTRICTS), LOGS)
def test_a_file_that_holds_its_log_twice_is_read_as_if_it_held_it_once(district, rows):
    check_a_file(district, rows)


@pytest.mark.parametrize(
    "texts",
    [
        ["fault line=a-b", "repair line=a-b"],
        ["source bus=grid available=no", "source bus=grid available=yes"],
        ["fault line=a-b", "repair line=a-b", "tripped line=a-b", "switch line=a-b open=no"],
        ["repair line=a-b", "fault line=a-b cut_clear=yes ready=yes"],
        ["switch line=b-c open=no", "tripped line=a-b", "release line=b-c", "tripped line=b-c"],
    ],
)
@pytest.mark.parametrize("ids", ["TTTT", "TUVW"])
def test_short_logs_that_would_do_harm_the_second_time(texts, ids):
    rows = [(0, text, name) for text, name in zip(texts, ids, strict=False)]
    check_a_stream(DISTRICTS[1], rows, timed=0)
    check_a_file(DISTRICTS[1], rows)


@pytest.mark.slow
@examples(150)
@given(st.sampled_from(DISTRICTS), st.lists(st.sampled_from(OF_THE_GRID), min_size=4, max_size=12))
def test_reports_with_times_of_their_own_need_no_ids(district, texts):
    stream, states = Stream(district), []
    for sent in (20, 30):
        for minutes, text in enumerate(texts):
            stream.send(at(sent), f"{text} time={iso(at(minutes))}")
        states.append(known(stream.controller.state))
    assert states[0] == states[1]


@pytest.mark.parametrize("supply", ["line=a-b", "mer=m1"])
def test_a_trip_that_a_fault_has_explained_stays_so_when_it_comes_again_with_no_id(supply):
    district = tiny(fleet=[mer(start="b")])
    rows = [(0, "switch line=grid-a open=yes"), (20, f"tripped {supply}")]
    rows += [(30, "fault line=b-c"), (30, "repair line=b-c")]
    indexed, state = folded(district, rows[0])
    state = state.with_unit("m1", state.fleet["m1"].but(served="b"))
    assert fold(indexed, state, log(rows[1]))[0].suspects
    assert not fold(indexed, state, log(*rows * 2))[0].suspects


def test_an_old_planned_opening_that_comes_again_does_not_explain_a_later_one():
    rows = list(enumerate(f"switch line=b-c open={how}" for how in ("1 planned=1", "0", "1")))
    assert folded(DISTRICTS[1].file, *rows * 2)[1].suspects


def test_a_fault_with_no_time_that_comes_again_after_its_repair_raises_a_doubt():
    stream = Stream(DISTRICTS[0])
    for minutes, text in enumerate(["fault line=a-b eta_min=30 id=T"] * 2 + ["repair line=a-b"]):
        stream.send(at(minutes), text)
    assert not stream.controller.state.alerts
    stream.send(at(5), "fault line=a-b eta_min=30 id=T")
    assert not stream.controller.state.faults
    assert "fault event for a-b" in stream.controller.state.alerts["doubt T"].message


def test_an_outage_that_comes_again_under_new_times_is_ended_again_by_its_repair():
    texts = ["fault line=a-b id=1", "repair line=a-b id=2"] * 2
    assert folded(tiny(), *enumerate(texts[:3]))[1].faults
    assert not folded(tiny(), *enumerate(texts))[1].faults


def test_a_replay_keeps_refusing_an_event_that_it_has_refused():
    texts = ["forbid station=a id=1", "pin mer=m1 station=a id=2", "forbid station=a active=no"]
    result = replay(tiny(), *((0, text) for text in texts * 2))
    assert (len(result.rejected), result.commands) == (2, ())
