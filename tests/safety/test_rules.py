"""The life of a fault, rule by rule."""

import pytest

import dispatcher
from dispatcher.errors import InputError, Refusal
from tests.safety.rig import NO_TIE, Room, ten_loads
from tests.support import EXAMPLES, event, folded, log, plan, replay, tiny, transcript
from tests.switched import closed, opened

LA = "fault line=la eta_min=600"


def suspects(*rows, **keys):
    return [each.line or each.mer for each in folded(ten_loads(**keys), *rows)[1].suspects]


def test_the_whole_life_of_a_fault():
    desk = Room(attend=True)
    assert desk.obeyed(0, "tripped line=cb1") == []
    assert desk.obeyed(20, LA) == ["open s1", "open s2", "close tie", "close s2"]
    assert desk.obeyed(40, "clearance line=la crew=north") == []
    assert desk.alert("clearance la").message.endswith("by the open points cb1, s1.")
    assert desk.obeyed(90, "fault line=la ready=true") == []
    assert "a crew has a clearance" in desk.alert("ready la").message
    lifted = "clearance line=la crew=north active=false"
    assert desk.obeyed(95, lifted) == ["close la", "close s1"]
    assert desk.obeyed(96, "release line=cb1") == ["open tie", "close cb1"]
    assert (desk.state.switched, desk.state.faults) == ({}, {})
    assert [alert for alert in desk.state.alerts.values() if alert.mark is not None] == []


@pytest.mark.parametrize(
    ("rows", "left"),
    [
        ([(10, "tripped line=cb1")], ["cb1"]),
        ([(10, opened("cb1"))], ["cb1"]),
        ([(10, opened("lb"))], ["lb"]),
        ([(10, "switch line=cb1 open=true planned=true")], []),
        ([(10, opened("cb1")), (11, "switch line=cb1 open=true planned=true")], []),
        ([(10, "tripped line=cb1"), (11, "switch line=cb1 open=true planned=true")], ["cb1"]),
        ([(10, "tripped line=cb1"), (40, "fault line=le")], []),
        ([(10, "tripped line=cb1"), (40, "fault line=ld")], ["cb1"]),
        ([(6, "fault line=le"), (10, "tripped line=cb1")], []),
        ([(10, "tripped line=cb1"), (6, "fault line=le")], []),
        ([(4, "fault line=le"), (10, "tripped line=cb1")], ["cb1"]),
        ([(10, "tripped line=cb1"), (4, "fault line=le")], ["cb1"]),
        ([(0, "fault line=le"), (9, "fault line=le eta_min=9"), (10, opened("cb1"))], ["cb1"]),
        ([(0, "fault line=le"), (10, opened("cb1")), (12, "fault line=le eta_min=9")], ["cb1"]),
        ([(0, "tripped line=cb1"), (10, "fault line=le"), (18, "tripped line=cb1")], ["cb1"]),
        ([(0, "fault line=le"), (1, f"{opened('s3')} planned=true"), (4, opened("cb1"))], ["cb1"]),
        ([(10, "tripped line=cb1"), (20, "release line=cb1")], []),
        ([(10, "tripped line=cb1"), (5, "release line=cb1")], ["cb1"]),
        ([(10, "tripped line=cb1"), (20, closed("cb1"))], []),
        ([(20, closed("cb1")), (10, "tripped line=cb1")], []),
        (
            [(6, "fault line=le"), (7, opened("cb1")), (8, closed("cb1")), (9, opened("cb1"))],
            ["cb1"],
        ),
    ],
)
@pytest.mark.parametrize("isolate", [True, False])
def test_what_makes_lines_suspect_and_what_ends_that(rows, left, isolate):
    assert suspects(*rows, isolate_sections=isolate) == left


def test_a_fault_that_a_tie_was_not_feeding_does_not_explain_its_trip():
    desk = Room(isolate_sections=False)
    assert desk.obeyed(0, LA) == ["close tie"]
    assert desk.obeyed(1, "tripped line=tie") == []
    assert "suspect tie" in desk.state.alerts


def test_a_tie_that_trips_as_it_is_closed_needs_no_withdrawal():
    desk = Room(isolate_sections=False)
    assert desk.tell(0, LA) + desk.tell(1, "tripped line=tie") == ["close tie"]
    assert desk.tell(30, "release line=tie") == ["close tie"]


def test_a_release_of_the_wrong_line_says_which_is_meant_and_never_lifts_the_files_lock():
    desk = Room(lines={"s3": {"locked": True}})
    desk.tell(0, "tripped line=s3")
    with pytest.raises(Refusal, match="release line s3"):
        desk.tell(1, "release line=le")
    assert desk.tell(2, "release line=s3") == []


def test_a_site_that_has_tripped_is_left_off_its_feeder_and_unserved_until_it_is_released():
    desk = Room(70, NO_TIE)
    assert (desk.obeyed(0, "fault line=lb") + desk.obeyed(10))[-1] == "g1 serve hosp 60"
    assert desk.tell(20, "tripped mer=g1") == ["g1 standby hosp"]
    assert "Leave the site off its feeder" in desk.batch.commands[0].reason
    assert desk.tell(60) == []
    assert desk.tell(61, "release mer=g1") == ["g1 serve hosp 60"]


def test_without_switching_a_trip_keeps_mers_off_those_lines_too():
    rows = (0, "tripped line=a-b"), (30, "release line=a-b")
    assert transcript(replay(tiny(), *rows, until=31))[0].startswith("30 m1 go")


@pytest.mark.parametrize("text", ["tripped", "tripped line=la mer=g1", "ack seq=1 there=true"])
def test_a_new_event_that_is_not_whole_is_refused(text):
    with pytest.raises(InputError, match=r"either line or mer|`there` goes only"):
        event(0, text)


def test_a_key_that_a_later_report_leaves_out_keeps_its_value_in_any_order():
    rows = [(0, LA), (5, "fault line=la cut_clear=true"), (9, "fault line=la ready=true")]
    rows += [(minute, LA) for minute in range(10, 40)]
    for order in (rows, rows[::-1]):
        fault = folded(ten_loads(), *order)[1].faults["la"]
        assert (fault.cut_clear, fault.ready) == (True, True)
    assert not folded(ten_loads(), *rows, (50, "fault line=la ready=false"))[1].faults["la"].ready


def test_a_fault_that_is_cut_clear_lets_the_rest_of_its_section_be_lit():
    desk = Room()
    desk.obeyed(0, LA)
    assert desk.obeyed(30, "fault line=la cut_clear=true") == ["close s1"]


def test_the_switch_that_fed_a_fault_is_taken_to_have_tripped_but_is_no_open_point():
    desk = Room(lines=NO_TIE)
    assert desk.tell(0, "fault line=lb") == []
    assert desk.tell(10, "clearance line=lb crew=north") == ["open s1"]
    assert desk.alert("clearance lb").rank == "danger"


@pytest.mark.parametrize("news", ["tripped line=cb1", "fault line=la", closed("s1")])
def test_it_is_not_taken_to_have_tripped_if_something_else_may_have(news):
    desk = Room(lines=NO_TIE)
    desk.tell(0, "fault line=lb")
    said = desk.tell(2, news) + desk.tell(3, closed("cb1"))
    assert "open s1" in said


@pytest.mark.parametrize(
    ("later", "taken"),
    [
        (closed("s1"), ()),
        ("repair line=la", ()),
        ("source bus=S1 available=true", ()),
        ("repair line=ld", ("s1",)),
        (closed("s2"), ("s1",)),
    ],
)
def test_nor_if_its_fault_is_reported_late_behind_news_of_the_way_to_it(later, taken):
    _, state = folded(ten_loads(), (20, later), (0, "fault line=lb"))
    assert state.failures["lb"].taken_as_tripped == taken


def test_a_fuse_is_asked_for_by_hand_and_its_feeder_is_not_dropped():
    desk = Room(lines={"s3": {"locked": True}})
    assert desk.tell(0, "fault line=le") + desk.tell(10, "clearance line=le") == []
    assert "No step can open s3: have it opened by hand" in desk.alert("clearance le").message
    desk.tell(20, "switch line=s3 open=true planned=true")
    assert desk.alert("clearance le").rank == "notice"


def test_a_source_with_no_breaker_keeps_its_lines_dark_until_it_is_cut_clear():
    desk = Room(lines={"cb1": {"switch": False}, "s1": {"locked": True}, "s2": {"locked": True}})
    assert desk.tell(0, "source bus=S1 available=false") == []
    assert "`cut_clear`" in desk.alert("isolation S1").message
    assert desk.tell(30, "source bus=S1 available=false cut_clear=true") == ["close tie"]


def test_a_clearance_on_live_lines_opens_nothing_until_they_go_dark():
    desk = Room(lines=NO_TIE)
    assert desk.tell(0, "clearance line=lc crew=north") == []
    assert "live from their normal supply" in desk.alert("clearance lc").message
    assert desk.tell(10, LA) == ["open s2"]


@pytest.mark.parametrize("restraint", ["hold", "mode mode=advisory"])
@pytest.mark.parametrize("news", ["clearance line=lc", "fault line=lc", "load bus=c1 load_kw=900"])
def test_harm_is_ended_with_no_solve_on_hold_and_in_advisory_mode(restraint, news):
    desk = Room(lines={"tie": {"max_kw": 400}})
    desk.obeyed(0, LA)
    desk.tell(20, restraint)
    assert desk.tell(30, news, solve=False) == ["open tie"]
    assert "danger" in [alert.rank for alert in desk.batch.alerts]


def test_a_line_that_is_ready_is_closed_once_the_tie_that_it_would_join_is_open():
    desk = Room(isolate_sections=False)
    desk.obeyed(0, LA)
    assert desk.tell(60, "fault line=la ready=true") == ["open tie"]
    assert desk.tell(61, opened("tie")) == ["close la"]
    assert desk.batch.steps[0].ends_outage
    assert desk.tell(62, "repair line=la") == []
    assert (desk.state.steps, desk.state.outcomes[-1].result) == ({}, "done")


def test_or_once_the_mer_is_confirmed_off_which_does_not_then_serve_again():
    desk = Room(400, NO_TIE, isolate_sections=False)
    assert desk.tell(0, LA) == ["g1 serve hubB 350"]
    assert desk.tell(60, "fault line=la ready=true") + desk.tell(70) == ["g1 standby hubB"]
    assert "g1 to be confirmed off" in desk.alert("ready la").message
    said = desk.tell(71, desk.ack("g1")) + desk.tell(85)
    assert said[0] == "close la" and "g1 serve hubB 350" not in said


def test_a_brief_parallel_closes_first_and_opens_at_once_with_no_danger():
    desk = Room(brief_parallel=True)
    desk.obeyed(0, LA)
    assert desk.tell(60, "repair line=la") + desk.tell(69) == ["close s1"]
    assert desk.tell(70, closed("s1"), solve=False) == ["open tie"]
    assert desk.alerts == []


def test_a_manual_switch_is_attended_before_it_ends_a_brief_parallel():
    desk = Room(lines={"tie": {"operate_min": 30}, "s1": {"operate_min": 0}}, brief_parallel=True)
    desk.obeyed(0, LA)
    assert desk.obeyed(60, "repair line=la") == ["attend tie", "close s1", "open tie"]


def test_a_mer_is_not_stood_down_for_a_manual_close_until_someone_is_there():
    desk = Room(400, NO_TIE, attend=True)
    desk.obeyed(0, LA)
    assert desk.tell(60, "repair line=la") + desk.tell(69) == ["attend s1"]
    assert desk.obeyed(70) == ["g1 standby hubB", "close s1"]


def test_a_replay_attends_and_closes_a_line_that_is_ready():
    rows = (0, LA), (60, "fault line=la ready=true")
    result = dispatcher.replay_events(ten_loads(attend=True), log(*rows, (90, "hold")), tries=50)
    steps = [(step.action, step.line, step.done is not None) for step in result.switching[-4:]]
    assert steps == [
        ("close", "la", True),
        ("attend", "s1", True),
        ("open", "tie", True),
        ("close", "s1", True),
    ]
    assert not result.violations


@pytest.mark.parametrize(
    ("answers", "settled"),
    [
        (["ack step=2"], False),
        ([opened("tie")], False),
        ([opened("tie"), "ack step=2"], False),
        (["ack step=2", opened("tie")], True),
        ([closed("tie")], True),
        (["decline step=1"], True),
    ],
)
def test_what_settles_a_switch_whose_step_was_withdrawn(answers, settled):
    desk = Room(isolate_sections=False)
    assert desk.tell(0, LA) + desk.tell(15) == ["close tie", "withdraw tie"]
    desk.tell(2000, *answers)
    assert ("unsettled tie" not in desk.state.alerts) == settled


def test_a_switch_that_is_always_declined_is_given_up():
    desk, orders = Room(isolate_sections=False), 0
    desk.tell(0, "fault line=la eta_min=6000")
    for minute in range(1, 900, 30):
        if "tie" in desk.state.steps:
            orders += 1
            desk.tell(minute, f"decline step={desk.step('tie')}")
        desk.tell(minute + 29)
    assert orders == 3
    assert "`release`" in desk.alert("locked tie").message


def test_a_single_plan_lights_nothing_that_is_suspect_and_says_why():
    made = plan(ten_loads(400), (0, "tripped line=s1"), tries=50)
    assert made.switching == ()
    assert {leg.station for leg in made.routes[0].legs if any(leg.power_kw or ())} == {"hosp"}
    assert "send `release` for s1" in made.warnings[0]


def test_a_remote_transfer_does_not_wait_for_someone_to_attend_another_switch():
    desk = Room(district=dispatcher.load_district(EXAMPLES / "ieee123.json"))
    desk.obeyed(0, "tripped line=l52", "fault line=l58")
    desk.obeyed(35)
    desk.obeyed(75, "repair line=l58")
    said = desk.tell(80, "release line=l52")
    while remote := [answer for answer in desk.answers_due() if "there" not in answer]:
        said += desk.tell(80, *remote)
    assert {"attend l61", "open sw7", "open sw9", "close l52", "close sw5"} <= set(said)


def test_a_planned_close_that_safety_holds_up_says_why():
    desk = Room(lines={"s1": {"operate_min": 30}}, estimate_spread=0, isolate_sections=False)
    desk.obeyed(0, "fault line=la eta_min=60", "hold")
    desk.obeyed(1, "clearance line=lb crew=north", "hold active=false")
    assert "close s1" not in desk.tell(35)
    assert "a crew has a clearance at line lb" in desk.alert("blocked s1").message


@pytest.mark.parametrize("line", ["la", "s2"])
def test_a_ready_line_that_is_reported_closed_is_never_taken_to_be_out_for_sure(line):
    desk = Room(isolate_sections=False)
    desk.obeyed(0, f"fault line={line} eta_min=600")
    desk.tell(30, f"fault line={line} ready=true")
    assert desk.tell(31, opened("tie")) + desk.tell(35, closed(line)) == [f"close {line}"]
    assert "`repair`" in desk.alert(f"doubt {line}").message
    assert desk.tell(50)[0] == f"withdraw {line}"
    desk.tell(51, f"ack step={desk.step(line)}", closed(line))
    assert "or its `fault` if it is still out" in desk.alert(f"unsettled {line}").message
    desk.tell(52, opened(line))
    assert line not in desk.state.unsettled and not desk.state.suspects


def test_the_ready_lines_of_one_section_are_closed_in_turn():
    desk = Room(lines=NO_TIE | {"s1": {"switch": False, "operate_min": 0}})
    desk.tell(0, LA, "fault line=lb")
    assert desk.tell(30, "fault line=la ready=true") == []
    assert desk.tell(31, "fault line=lb ready=true") == ["close la"]
    assert desk.tell(32, "repair line=la") == ["close lb"]


def test_a_faulted_switch_is_ordered_open_so_that_its_repair_livens_no_crew():
    desk = Room(lines=NO_TIE)
    assert desk.tell(0, "fault line=s2") + desk.tell(9, "clearance line=lc") == ["open s2"]


def test_a_late_report_of_a_trip_is_about_where_the_mer_was_then():
    desk = Room(400, NO_TIE)
    desk.obeyed(0, LA)
    desk.obeyed(10, "pin mer=g1 station=hosp")
    assert desk.tell(30) == ["g1 serve hosp 60"]
    assert desk.tell(31, (8, "tripped mer=g1")) == []
    assert "b1" in desk.state.suspects[0].buses


def test_a_fuse_that_is_open_is_asked_for_until_it_is_closed_but_not_under_a_crew():
    desk = Room(lines={"s3": {"locked": True}})
    desk.tell(0, "fault line=le", "clearance line=le", "switch line=s3 open=true planned=true")
    assert "must stay open for the clearance" in desk.alert("locked s3").message
    desk.tell(60, "clearance line=le active=false", "repair line=le", "release line=s3")
    assert "have it closed by hand" in desk.alert("locked s3").message


def test_the_proposed_close_of_a_ready_line_is_stale_once_the_line_is_reported_open():
    desk = Room(lines=NO_TIE, mode="advisory")
    desk.tell(0, LA, "fault line=la ready=true")
    with pytest.raises(Refusal, match="reported open"):
        desk.tell(1, opened("la"), f"approve proposal={desk.state.step_proposals['la'].proposal}")
