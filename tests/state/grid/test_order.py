"""The order in which reports arrive does not decide what is known."""

import random

import pytest

from dispatcher.district.index import DistrictIndex
from dispatcher.state.fold import initial_state
from dispatcher.state.receipts import fold, receive
from tests.support import at, event, folded, log, minute, plan, replay, tiny, transcript

SUBJECTS = {
    "line": ["fault line=a-b", "fault line=b-a eta_min={n}", "repair line=a-b"],
    "source": [
        "source bus=grid available=no",
        "source bus=grid available=no eta_min={n}",
        "source bus=grid available=yes",
    ],
    "road": [
        "road road=a-b closed=yes",
        "road road=a-b closed=no",
        "road road=a-b factor={n}",
        "road road=a-b closed=yes factor={n}",
    ],
    "clearance": ["clearance line=a-b crew=k", "clearance line=a-b crew=k active=no"],
    "switch": ["switch line=a-b open=yes", "switch line=a-b open=no"],
    "load": ["load bus=a load_kw={n}", "load bus=a weight={n}", "load bus=a load_kw=1 weight={n}"],
    "station": ["forbid station=a", "forbid station=a active=no"],
    "service": ["mer mer=m1 in_service=no", "mer mer=m1"],
    "pin": ["pin mer=m1 station=a", "pin mer=m1 station=b", "pin mer=m1 active=no"],
    "hold": ["hold", "hold active=no"],
    "mode": ["mode mode=auto", "mode mode=advisory"],
}


@pytest.mark.parametrize("subject", SUBJECTS)
def test_events_about_one_subject_give_the_same_state_in_any_order(subject):
    district, rng = DistrictIndex(tiny()), random.Random(subject)

    def known(events):
        state, refused = fold(district, initial_state(district), events)
        assert not refused
        return state.but(news=0, doubts=(), disputed=())

    for _ in range(60):
        minutes = sorted(rng.sample(range(600), rng.randint(2, 7)))
        texts = (rng.choice(SUBJECTS[subject]).format(n=rng.randint(2, 300)) for _ in minutes)
        events = log(*zip(minutes, texts, strict=True))
        in_time = known(events)
        for _ in range(5):
            assert known(rng.sample(events, len(events))) == in_time


def test_a_closure_stands_when_a_later_factor_came_first():
    state = folded(tiny(), (5, "road road=a-b factor=2"), (1, "road road=a-b closed=yes"))[1]
    assert (state.roads["a-b"].closed, state.roads["a-b"].factor) == (True, 2)


def test_an_outage_that_is_repeated_for_days_keeps_its_start_and_its_estimate():
    rows = [(0, "fault line=a-b"), (1, "fault line=a-b eta_min=5000")]
    outage = folded(tiny(), *rows, *((n, "fault line=a-b") for n in range(2, 200)))[1].faults["a-b"]
    assert (outage.since, outage.eta, len(outage.reports)) == (at(0), at(5001), 12)


@pytest.mark.parametrize(
    ("out", "back"),
    [
        ("fault line=a-b", "repair line=a-b"),
        ("source bus=grid available=no", "source bus=grid available=yes"),
    ],
)
def test_a_repair_dated_before_a_revision_is_disputed_until_the_next_report(out, back):
    rows = (0, out), (118, f"{out} eta_min=60"), (115, back)
    state = folded(tiny(), *rows)[1]
    assert len(state.disputed) == 1
    assert "It may be live" in state.doubts[0].message
    assert folded(tiny(), *rows, rows[1])[1].disputed == state.disputed
    assert folded(tiny(), *rows, (121, out))[1].disputed == ()
    assert folded(tiny(), *rows, (121, back))[1].disputed == ()


def test_the_repair_of_an_earlier_outage_disputes_nothing():
    state = folded(tiny(), (200, "fault line=a-b"), (100, "repair line=a-b"))[1]
    assert (list(state.faults), state.disputed) == (["a-b"], ())
    assert "so it stays out" in state.doubts[0].message


@pytest.mark.parametrize("eta", ["2026-01-15T00:00:00Z", "2127-01-15T00:00:00Z"])
def test_a_fault_stands_without_a_senseless_estimate(eta):
    made = plan(tiny(), (0, f"fault line=a-b eta={eta}"))
    assert made.objective == plan(tiny(), (0, "fault line=a-b")).objective > 0
    assert "was passed over" in made.warnings[0]


@pytest.mark.parametrize(
    ("text", "minutes", "why"),
    [
        ("fault line=a-b eta_min=30", 20, None),
        ("fault line=a-b", 20, "it was known already"),
        ("repair line=b-c", 20, "it was known already"),
        ("hold active=no", 5, "a later report stands"),
    ],
)
def test_a_receipt_says_whether_the_event_changed_anything(text, minutes, why):
    district, state = folded(tiny(), (10, "fault line=a-b"), (10, "hold"))
    assert receive(district, state, event(minutes, text)).unchanged == why


def test_a_clearance_that_a_later_lifting_outranks_is_not_passed_over_in_silence():
    state = folded(tiny(), (10, "clearance bus=a active=no"), (5, "clearance bus=a"))[1]
    assert state.clearances == ()
    assert "ask the crew" in state.doubts[0].message


class TestIds:
    def known(self, *texts):
        return folded(tiny(), *enumerate(texts))[1]

    def test_one_ticket_carries_a_fault_its_clearance_and_its_repair(self):
        texts = ["fault line=a-b eta_min=200 id=T", "clearance line=a-b crew=k id=T"]
        texts += ["clearance line=a-b crew=k active=no id=T", "repair line=a-b id=T"]
        result = replay(tiny(), *zip((0, 30, 40, 60), texts, strict=True))
        assert transcript(result)[1:] == [
            "20 m1 serve b 70",
            "30 m1 standby b",
            "40 m1 serve b 70",
            "60 m1 standby b",
        ]

    def test_a_repeat_at_another_time_does_not_move_the_estimate(self):
        fault = "fault line=a-b eta_min=30 id=T"
        result = replay(tiny(), (0, fault), (5, fault))
        assert [minute(event_time(u)) for u in result.unchanged] == [5]
        assert self.known(fault, fault).faults["a-b"].eta == at(30)

    def test_a_fault_that_comes_again_after_its_repair_is_new_and_so_is_its_repair(self):
        fault, repair = "fault line=a-b id=T", "repair line=a-b id=T"
        assert self.known(fault, repair, fault).faults
        assert not self.known(fault, repair, fault, repair).faults

    def test_a_fault_that_comes_late_does_not_undo_the_second_repair_of_its_ticket(self):
        fault, repair = "fault line=a-b id=T", "repair line=a-b id=T"
        assert not folded(tiny(), (0, fault), (20, repair), (59, repair), (40, fault))[1].faults

    def test_a_log_that_is_sent_twice_changes_nothing(self):
        rows = (0, "fault line=a-b id=T"), (0, "repair line=a-b id=T")
        assert not folded(tiny(), *rows, rows[0])[1].faults

    def test_a_repair_that_is_sent_again_does_not_end_another_ticket(self):
        repair = "repair line=a-b id=R"
        state = self.known("fault line=a-b id=1", repair, "fault line=a-b id=2", repair)
        assert state.faults
        assert "under a new id" in state.doubts[0].message

    def test_a_clearance_is_taken_again_but_its_old_lifting_does_not_lift_that(self):
        take, lift = "clearance bus=a id=T", "clearance bus=a active=no id=T"
        state = self.known(take, lift, take, lift)
        assert state.clearances
        assert "under a new id" in state.doubts[0].message

    def test_a_late_lifting_does_not_undo_a_clearance_that_was_taken_again(self):
        take = "clearance bus=a id=T"
        assert folded(tiny(), (0, take), (9, take), (5, "clearance bus=a active=no"))[1].clearances


def event_time(passed_over):
    return event(0, "hold", time=passed_over.event["time"]).time
