"""The inputs in `tests/faults/`, on each of which release 0.2.0 could have done harm."""

from datetime import timedelta

import pytest

import dispatcher
from tests.safety.rig import FAULTS, Room
from tests.support import EXAMPLES, at
from tests.switched import closed, opened


class Replayed:
    def __init__(self, name, district="district.json", events="events.jsonl"):
        file = dispatcher.load_district(FAULTS / name / district)
        log = dispatcher.read_events(FAULTS / name / events, file)
        end, self._start = log[-1].time + timedelta(minutes=15), log[0].time
        self.result = dispatcher.replay_events(file, log, until=end, solver="highs", tries=50)
        assert not self.result.violations

    def _at(self, records, minute):
        return [
            r
            for r in records
            if minute is None or r.time == self._start + timedelta(minutes=minute)
        ]

    def steps(self, minute=None):
        return [f"{step.action} {step.line}" for step in self._at(self.result.switching, minute)]

    def commands(self, minute=None):
        return [f"{c.action} {c.station}" for c in self._at(self.result.commands, minute)]

    def said(self, minute, rank=None, kind=None):
        alerts = self._at(self.result.alerts, minute)
        return " ".join(
            a.message for a in alerts if rank in (None, a.rank) and kind in (None, a.kind)
        )


def room(name, district="district.json"):
    return Room(district=dispatcher.load_district(FAULTS / name / district))


def test_no_tie_is_closed_onto_a_feeder_that_has_tripped_until_its_fault_is_located():
    run = Replayed("tie-closes-after-breaker-lockout")
    assert run.steps() == run.steps(30) == ["open s2", "close tie"]
    assert "`release` for cb1" in run.said(0, kind="suspect")
    assert "it is suspect" in run.said(0, kind="dark")


def test_nor_is_one_on_ieee_123():
    run = Replayed(
        "tie-closes-after-breaker-lockout", EXAMPLES / "ieee123.json", "ieee123-events.jsonl"
    )
    assert run.steps() == run.commands() == []


def test_after_a_tie_trips_no_mer_is_put_on_the_same_lines():
    run = Replayed("trip-then-mer-again")
    assert run.commands() == ["go hosp", "serve hosp"]
    assert run.steps()[-1] == "close s2"


def test_a_mer_that_declines_because_it_tripped_is_not_sent_to_the_next_hub():
    desk = Room(400, {"tie": {"locked": True}})
    assert desk.obeyed(0, "fault line=la eta_min=300")[-1] == "g1 serve hubB 300"
    declined = f"decline seq={desk.state.seq} reason=Tripped"
    assert desk.obeyed(6, declined) == ["g1 standby hubB", "g1 go hosp"]


def test_a_lost_source_is_parted_from_its_feeder_before_a_tie_is_closed():
    run = Replayed("backfeeds-lost-source")
    assert (run.steps(0), run.steps(90)) == (["open cb1", "close tie"], ["open tie", "close cb1"])


def test_and_before_a_mer_serves_which_is_confirmed_off_before_the_breaker_closes():
    desk = room("backfeeds-lost-source", "district-mer.json")
    said = desk.tell(0, "source bus=S1 available=false") + desk.tell(8) + desk.tell(9)
    assert said == ["g1 go hubB", "open cb1"]
    assert desk.tell(9, opened("cb1")) == ["g1 serve hubB 400"]
    assert desk.tell(90, "source bus=S1 available=true") == ["g1 standby hubB"]
    assert desk.tell(91, desk.ack("g1")) == ["close cb1"]
    assert Replayed("backfeeds-lost-source", "district-mer.json").steps() == [
        "open cb1",
        "close cb1",
    ]


def test_a_clearance_on_lines_that_our_tie_feeds_opens_it_with_a_danger_alert():
    run = Replayed("clearance-opens-nothing")
    assert run.steps(30) == ["open tie"]
    assert "line-7" in run.said(30, "danger") and "through tie" in run.said(30, "danger")
    assert "isolated, by the open points s1, tie" in run.said(30, "notice")


def test_so_does_a_close_that_is_carried_out_after_its_withdrawal():
    desk = room("clearance-opens-nothing", "district-live.json")
    assert desk.tell(0, "fault line=s1 eta_min=300") == ["close tie"]
    assert desk.tell(1, "clearance line=lc crew=x", solve=False) == ["withdraw tie", "open s2"]
    assert "may be live" in desk.alert("clearance lc").message
    assert desk.tell(2, closed("tie"), solve=False) == ["open tie"]
    (danger,) = (alert for alert in desk.batch.alerts if alert.rank == "danger")
    assert "of x at line lc is live from source S2, through tie" in danger.message


def test_a_tie_that_feeds_a_faulted_section_is_opened():
    run = Replayed("tie-left-closed-on-fault")
    assert run.steps(30) == ["open tie"]
    assert "faulted section of lc is live" in run.said(30, "danger", "breach")


def test_so_is_one_on_ieee_123():
    run = Replayed("tie-left-closed-on-fault", EXAMPLES / "ieee123.json", "ieee123-events.jsonl")
    assert "close sw7" in run.steps(0)
    assert run.steps(5)[0] == "open sw7"
    assert "through sw7" in run.said(5, "danger", "breach")


def test_without_isolate_sections_a_close_names_the_fault_and_a_clearance_opens_the_way():
    run = Replayed("tie-to-faulted-line")
    assert "up to the fault on la" in run.result.switching[0].reason
    assert run.steps(10)[:2] == ["open s1", "open tie"]
    assert "open cb1" not in run.steps()


def test_open_points_are_ordered_before_a_repair_could_liven_a_crew_or_another_fault():
    run = Replayed("repair-livens-crew")
    assert (run.steps(5), run.steps(20)) == (["open s3"], ["open s2"])
    assert "The return of line la would liven" in run.said(20, kind="clearance")


def test_and_if_nobody_opens_them_the_repair_raises_a_new_danger():
    desk = room("repair-livens-crew")
    desk.tell(0, "fault line=la eta_min=60")
    assert desk.tell(20, "clearance line=lc crew=line-8") == ["open s2"]
    assert desk.tell(59) == ["open s1", "open cb1"]  # and the late step is not withdrawn
    desk.tell(60, "repair line=la", solve=False)
    (danger,) = (alert for alert in desk.batch.alerts if alert.rank == "danger")
    assert "line-8 at line lc is live from source S1" in danger.message


def test_a_repair_onto_a_mer_is_a_danger_at_once():
    assert "g1 may be live at hubB" in Replayed("mer-danger-not-on-redis").said(60, "danger")


def test_so_is_a_clearance_on_its_lines_until_it_is_confirmed_off():
    desk = room("mer-danger-not-on-redis")
    assert (desk.tell(0, "fault line=la") + desk.tell(8))[-1] == "g1 serve hubB 350"
    assert "g1 standby hubB" in desk.tell(9, "clearance line=lb crew=x", solve=False)
    assert desk.alert("clearance lb").rank == "danger"
    assert "of x at line lb may be live from g1" in desk.alert("clearance lb").message
    desk.obeyed(10)
    assert desk.alert("clearance lb").rank == "notice"


def test_a_loop_is_broken_on_the_feeder_that_was_faulted():
    run = Replayed("repair-drops-healthy-feeder")
    assert run.steps()[1:] == ["open s2", "open tie", "close s2"]


def test_a_tie_that_was_opened_by_hand_is_used_again_once_the_grid_has_been_normal():
    run = Replayed("hand-opened-tie-locked")
    assert run.steps(3 * 24 * 60) == ["close tie"]


def test_a_lock_is_named_as_the_cause_of_darkness_and_a_release_lifts_it():
    desk = room("hand-opened-tie-locked")
    desk.obeyed(0, "fault line=la eta_min=400")
    assert desk.tell(60, "switch line=tie open=true planned=true") == []
    assert "switch tie, which could feed it, is locked" in desk.alert("dark e2").message
    assert "`release`" in desk.alert("locked tie").message
    assert desk.tell(61, "release line=tie") == ["close tie"]


def test_a_close_that_nobody_answers_stays_possibly_closed_however_long():
    desk = room("silent-close-then-mer")
    assert desk.tell(0, "fault line=la eta_min=3000") == ["close tie"]
    said = [order for minute in range(25, 400, 25) for order in desk.tell(minute)]
    assert said[0] == "withdraw tie"
    assert "open s2" in said and not any(order.startswith("g1 serve hub") for order in said)
    assert "`ack` step 2" in desk.alert("unsettled tie").message


def test_a_late_report_completes_its_step_and_locks_nothing():
    desk = room("late-report-locks-switch")
    assert desk.tell(0, "fault line=la eta_min=120")[0] == "open s1"
    assert desk.tell(25)[0] == "withdraw s1"
    desk.tell(50)
    desk.tell(55, (10, opened("s1")))
    assert (desk.state.locked, desk.state.suspects, desk.state.unsettled) == ((), (), {})
    assert (desk.state.outcomes[-1].step, desk.state.outcomes[-1].result) == (1, "done")
    desk.tell(70)
    assert "close s1" in desk.obeyed(120, "repair line=la")
    assert desk.state.switched == {}


def test_a_transfer_that_has_failed_is_not_tried_again_until_it_is_released():
    desk = room("return-to-normal-loops")
    desk.obeyed(0, "fault line=la eta_min=60")
    assert desk.tell(60, "repair line=la") + desk.tell(60, opened("tie")) == [
        "open tie",
        "close s1",
    ]
    assert desk.tell(85)[0] == "withdraw s1"
    assert "close tie" in desk.obeyed(85, f"ack step={desk.step('s1')}", opened("s1"))
    assert [order for minute in range(90, 600, 30) for order in desk.tell(minute)] == []
    assert "`release`" in desk.alert("locked s1").message
    assert desk.obeyed(600, "release line=s1") == ["open tie", "close s1"]


def test_with_attend_the_tie_is_opened_only_once_the_crew_is_at_the_switch():
    desk = Room(attend=True)
    desk.obeyed(0, "fault line=la eta_min=60")
    assert desk.tell(60, "repair line=la") == ["attend s1"]
    assert desk.tell(65, f"ack step={desk.step('s1')}") + desk.tell(80) == []
    assert desk.tell(90, f"ack step={desk.step('s1')} there=true") == ["open tie"]
    assert desk.tell(90, opened("tie")) == ["close s1"]


@pytest.mark.parametrize("switching", [True, False])
def test_in_advisory_mode_a_renewal_is_proposed_before_the_serve_runs_out(switching):
    data = dispatcher.load_district(FAULTS / "advisory-renewal-gap" / "district.json").as_data()
    data["settings"] |= {"switching": switching, "mode": "advisory"}
    desk = Room(district=dispatcher.parse_district(data))
    desk.tell(0, "fault line=la eta_min=60")
    minute, unserved = 0, []
    while (minute := minute + 1) < 100:
        unit = desk.state.fleet["g1"]
        waited = unit.proposal and unit.proposal.time <= at(minute - 2)
        desk.tell(minute, *([f"approve proposal={unit.proposal.proposal}"] if waited else []))
        unserved += [minute] * (desk.state.fleet["g1"].serving(at(minute + 0.5)) is None)
    assert max(unserved) < 20


def test_a_renewal_that_is_approved_too_late_does_not_tell_a_stopped_crew_to_carry_on():
    desk = room("advisory-renewal-gap")
    desk.tell(0, "fault line=la eta_min=60")
    desk.tell(8)
    desk.tell(9, "mode mode=advisory")
    desk.tell(60)
    assert desk.tell(62, f"approve proposal={desk.state.proposals}") == ["g1 serve hubB 350"]
    assert desk.batch.commands[0].reason.startswith("Start again")
