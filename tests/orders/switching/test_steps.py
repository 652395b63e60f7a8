"""The order in which steps and commands go out, and what each waits for."""

import json

import pytest

import dispatcher
from dispatcher.errors import Refusal
from dispatcher.orders.replan import replan
from dispatcher.state.stored import carry_over
from tests.support import at, event, minute, replay
from tests.switched import NO_TIE, OUT, Desk, closed, feeder, generator, opened

FAULT = OUT[1]


def tied(**keys):
    """With c on the tie."""
    desk = Desk(feeder(**keys))
    assert desk.tell(0, FAULT) == ["open bc"]
    assert desk.tell(1, opened("bc")) == ["close tie"]
    return desk


def serving(*fleet, **keys):
    """With b and c lit from the hub."""
    desk = Desk(feeder(*fleet or [generator()], lines=NO_TIE, **keys))
    assert desk.tell(0, FAULT) == ["open ab"]
    assert desk.tell(1, opened("ab"))[0].split()[1] == "serve"
    return desk


def test_a_tie_is_closed_only_once_the_switch_that_keeps_it_within_its_rating_is_reported_open():
    desk = Desk(feeder())
    assert desk.tell(0, FAULT) == ["open bc"]
    assert desk.tell(1, "ack step=1") == []
    assert desk.tell(2, opened("bc"), solve=False) == ["close tie"]


def test_a_serve_waits_for_its_switches_names_them_and_is_for_the_whole_load():
    (serve,) = serving().batch.commands
    assert (serve.power_kw, serve.open, serve.shed_kw) == (140, "ab tie", None)


def test_sheddable_load_is_served_in_part_and_the_serve_says_how_much_to_shed():
    desk = Desk(feeder(generator(), lines=NO_TIE, buses={"a": {"sheddable": True}}))
    assert desk.tell(0, FAULT) == ["m1 serve hub 200"]
    assert desk.batch.commands[0].shed_kw == 40


def test_the_grid_is_closed_onto_a_mer_only_after_the_ack_of_its_standby():
    desk = serving()
    assert desk.tell(30, "repair line=grid-a") == ["m1 standby hub"]
    assert desk.tell(60) == []
    assert desk.alerts == ["unconfirmed m1"]
    assert desk.tell(61, desk.ack("m1")) == ["close ab"]
    assert desk.tell(62, closed("ab")) == []
    assert desk.state.switched == desk.state.steps == {}


def test_a_repair_that_overloads_a_mer_stands_it_down_with_no_solve():
    desk = Desk(feeder(generator(), lines=NO_TIE))
    assert desk.tell(0, FAULT, "fault line=ab eta_min=600") == ["m1 serve hub 140"]
    assert desk.tell(5, "repair line=ab", solve=False) == ["m1 standby hub"]


def test_a_loop_that_a_repair_closes_is_alerted_and_undone():
    desk = Desk(feeder())
    assert desk.tell(0, "fault line=bc eta_min=600") == ["close tie"]
    desk.tell(1, closed("tie"))
    assert desk.tell(30, "repair line=bc") == ["open tie"]
    assert desk.alerts == ["breach tie"]


def test_a_clearance_withdraws_the_close_that_it_makes_unsafe_with_no_solve():
    desk = tied()
    assert desk.tell(2, "clearance bus=c active=true", solve=False) == ["withdraw tie"]
    assert desk.batch.steps[0].withdraws == 2
    assert desk.alerts == ["step tie", "clearance c", "unsettled tie"]


def test_a_site_goes_on_serving_under_a_clearance():
    desk = Desk(feeder(generator(start="site", kw=70), lines=NO_TIE))
    assert desk.tell(0, FAULT) == ["m1 serve site 60"]
    assert desk.tell(5, "clearance bus=c active=true") == ["open bc"]


def test_a_declined_step_is_alerted_and_planned_round():
    desk = Desk(feeder(generator(kw=150), lines=NO_TIE))
    assert desk.tell(0, FAULT) == ["open ab"]
    assert desk.tell(1, "decline step=1") == ["m1 go site"]
    assert desk.alerts == ["step ab"]


def test_an_unanswered_step_is_withdrawn_and_said_to_be():
    desk = tied()
    assert desk.tell(15) == []
    assert desk.tell(16)[0] == "withdraw tie"
    assert desk.alerts == ["step tie", "unsettled tie"]


def test_no_mer_feeds_beside_a_withdrawn_close_until_the_withdrawal_is_answered():
    desk = Desk(
        feeder(generator(kw=250), lines={"tie": {"operate_min": 30}, "ab": {"locked": True}})
    )
    desk.tell(0, "fault line=bc eta_min=600", "mer mer=m1 in_service=false")
    assert [step.action for step in desk.batch.steps] == ["close"]
    assert desk.tell(1, FAULT, "repair line=bc", "mer mer=m1 in_service=true")[0] == "withdraw tie"
    assert [(c.action, c.station) for c in desk.batch.commands] == [("go", "site")]


def test_a_switch_opened_with_no_order_is_locked_until_it_is_reported_closed():
    desk = Desk(feeder(lines=NO_TIE))
    assert desk.tell(0, opened("ab")) == []
    assert (desk.alerts, desk.state.locked) == (["switch ab", "suspect ab"], ("ab",))
    desk.tell(5, closed("ab"))
    assert desk.state.locked == ()


def test_mers_in_parallel_start_and_stop_together():
    desk = serving(generator(kw=80), generator("m2", kw=80))
    assert len({(c.until, c.time) for c in desk.batch.commands}) == 1
    assert sum(c.power_kw for c in desk.batch.commands) == pytest.approx(140)
    stopped = desk.tell(5, "mer mer=m2 in_service=false", solve=False)
    assert sorted(stopped) == ["m1 standby hub", "m2 standby hub"]


def test_a_mer_that_has_fed_the_lines_leaves_only_after_its_ack():
    desk = serving()
    assert "m1 standby hub" in desk.tell(5, "pin mer=m1 station=yard")
    assert desk.tell(6, desk.ack("m1")) == ["m1 go yard"]


def test_in_advisory_mode_a_step_is_proposed_and_checked_again_when_approved():
    desk = Desk(feeder(mode="advisory"))
    assert desk.tell(0, FAULT) == []
    assert desk.tell(1, "approve proposal=1") == ["open bc"]
    assert desk.tell(2, opened("bc")) == []
    assert [(p.proposal, p.action, p.line) for p in desk.batch.proposals] == [(2, "close", "tie")]
    with pytest.raises(Refusal, match="clearance"):
        desk.tell(3, "clearance bus=c active=true", "approve proposal=2")


def test_to_approve_one_of_two_mers_in_parallel_starts_both():
    desk = Desk(feeder(generator(kw=130), generator("m2", kw=130), lines=NO_TIE, mode="advisory"))
    desk.tell(0, FAULT)
    assert sorted(order.split()[0] for order in desk.tell(1, "approve proposal=1")) == ["m1", "m2"]


def test_on_hold_nothing_is_switched_but_to_end_a_breach():
    desk = Desk(feeder())
    assert desk.tell(0, "hold active=true", FAULT) == []
    assert desk.tell(5, closed("tie")) == ["open bc"]


def test_a_replay_plays_the_operator_who_takes_operate_min():
    result = replay(
        feeder(lines={"tie": {"operate_min": 30}}), OUT, (120, "repair line=grid-a"), until=140
    )
    steps = [
        (minute(s.time), s.action, s.line, s.done and minute(s.done)) for s in result.switching
    ]
    assert steps == [(0, "open", "bc", 0), (0, "close", "tie", 30), (120, "open", "tie", None)]
    assert json.loads(result.to_json())["switching"][-1]["done"] is None
    assert result.weighted_kwh == pytest.approx(600 * 1.5)


def test_a_steady_feed_of_loads_does_not_starve_the_switching():
    desk = Desk(feeder())
    controller = desk.controller
    controller.receive(event(*OUT), at(0))
    request = controller.request(at(0))
    controller.receive(event(0, "load bus=d load_kw=51"), at(0))
    controller.deliver(request, replan(desk.district, request), at(0))
    assert [step.line for step in controller.drain().steps] == ["bc"]


def test_a_mer_taken_out_of_the_file_counts_as_live_until_its_ack():
    before, desk = serving().state, Desk(feeder(lines=NO_TIE))
    carried = carry_over(desk.district, before)
    desk.restart(carried.state)
    desk.controller.revoke(*carried.void, at(5))
    assert desk.tell(6, "repair line=grid-a") == ["m1 standby hub"]
    assert desk.tell(7, f"ack seq={desk.state.seq}") == ["close ab"]


def test_a_site_stays_on_its_mer_while_its_feeder_cannot_take_it():
    lines = {name: {"locked": True} for name in ("tie", "ab", "bc")} | {"grid-a": {"max_kw": 200}}
    desk = Desk(feeder(generator(start="site", kw=70), lines=lines))
    assert desk.tell(0, FAULT) == ["m1 serve site 60"]
    assert desk.tell(110, "repair line=grid-a") + desk.tell(120) == ["m1 serve site 60"]
    assert not any(alert.startswith("breach") for alert in desk.state.raised)


def test_what_is_to_be_shed_follows_the_load():
    desk = Desk(feeder(generator(), lines=NO_TIE, buses={"a": {"sheddable": True}}))
    desk.tell(0, FAULT)
    assert desk.tell(5, "load bus=a load_kw=300", solve=False) == ["m1 standby hub"]
    assert desk.tell(5) == ["m1 serve hub 200"]
    assert desk.batch.commands[0].shed_kw == 240


def test_an_unanswered_withdrawal_holds_a_mer_back_until_it_is_heard_and_the_switch_reported():
    desk = Desk(feeder(generator(), lines={"tie": {"operate_min": 30, "max_kw": 300}}))
    assert desk.tell(0, FAULT, "fault line=ab eta_min=600", "mer mer=m1 in_service=false") == [
        "close tie"
    ]
    assert desk.tell(2, "clearance bus=d active=true") == ["withdraw tie"]
    pinned = "mer mer=m1 in_service=true", "pin mer=m1 station=hub"
    waiting = desk.tell(3, *pinned, opened("tie")) + desk.tell(300, opened("tie"))
    assert "m1 serve hub 140" not in waiting + desk.tell(301, "ack step=2")
    assert desk.tell(302, opened("tie"))[-1] == "m1 serve hub 140"


def test_a_withdrawn_open_that_is_done_anyway_is_ours_to_undo():
    desk = Desk(feeder(lines={"bc": {"operate_min": 30}}))
    assert desk.tell(0, FAULT) + desk.tell(1, "repair line=grid-a") == ["open bc", "withdraw bc"]
    assert desk.tell(17) + desk.tell(30, opened("bc"))[:1] in (["close bc"], ["close tie"])
    assert desk.state.locked == ()


def test_a_step_whose_switch_leaves_the_file_is_withdrawn():
    before, desk = tied().state, Desk(feeder(lines={"tie": {"switch": False}}))
    carried = carry_over(desk.district, before)
    desk.restart(carried.state)
    desk.controller.revoke(*carried.void, at(5))
    assert desk.tell(5, solve=False) == ["withdraw tie"]
    assert (desk.batch.steps[0].withdraws, desk.state.steps) == (2, {})


def test_a_charger_gives_way_to_a_close():
    battery = generator(start="yard", kw=10, charge_kw=100, capacity_kwh=2000, energy_kwh=0)
    lines = NO_TIE | {"bc": {"locked": True}, "ab": {"operate_min": 20}}
    desk = Desk(feeder(battery, lines=lines, buses={"grid": {"max_kw": 300}}))
    assert desk.tell(0, "fault line=bc eta_min=600", opened("ab")) == ["m1 charge yard 100"]
    desk.restart(desk.state.but(locked=()))
    assert desk.tell(5, "repair line=bc") == ["close ab", "m1 standby yard"]


def test_a_charger_is_stopped_with_no_solve_when_a_repair_leaves_it_no_room():
    battery = generator(start="yard", capacity_kwh=2000, energy_kwh=0)
    lines = {name: {"locked": True} for name in ("tie", "ab", "bc")}
    desk = Desk(feeder(battery, lines=lines, buses={"grid": {"max_kw": 300}}))
    assert desk.tell(0, FAULT) == ["m1 charge yard 100"]
    assert desk.tell(5, "repair line=grid-a", solve=False) == ["m1 standby yard"]


def test_a_first_answer_sends_no_crew_to_a_switch():
    desk = Desk(feeder(lines={"bc": {"operate_min": 30}}), hurried=True)
    sent = [[step.line for step in batch.steps] for batch in desk.answers(*OUT)]
    assert sent == [[], ["bc"]]


def test_a_manual_switch_is_not_opened_for_less_than_closing_it_after_the_repair_would_cost():
    lines = {"ab": {"operate_min": 120}, "bc": {"locked": True}, "tie": {"max_kw": 150}}
    for minutes, steps in ((150, []), (900, ["open ab"])):
        desk = Desk(feeder(lines=lines, estimate_spread=0.3, horizon_min=720))
        assert desk.tell(0, f"fault line=grid-a eta_min={minutes}") == steps


def test_a_drawn_store_is_refilled_at_once_in_a_calm():
    desk = Desk(feeder(generator(capacity_kwh=400, energy_kwh=50), horizon_min=720))
    assert desk.tell(0) == ["m1 go yard"]
    assert desk.tell(minute(desk.batch.commands[0].arrive)) == ["m1 charge yard 100"]


def test_a_mer_that_has_just_begun_to_serve_is_not_sent_on_at_once():
    spur = {"id": "far", "bus": "d"}
    data = feeder(generator(start="yard", kw=250), lines=NO_TIE, interruption_min=0).as_data()
    desk = Desk(dispatcher.parse_district(data | {"stations": [*data["stations"], spur]}))
    desk.tell(0, FAULT)
    arrival = minute(desk.batch.commands[0].arrive)
    assert desk.tell(arrival)[0].startswith("m1 serve")
    news = "fault line=grid-d eta_min=600", "load bus=d weight=1000"
    assert desk.tell(arrival + 1, *news) == []
    assert "standby" in desk.tell(arrival + 11)[0]


def test_a_load_is_not_taken_off_its_tie_ahead_of_a_repair_for_no_gain():
    desk = Desk(feeder(generator(kw=250, capacity_kwh=4000)))
    desk.tell(0, FAULT)
    desk.tell(1, opened("bc"))
    desk.tell(2, closed("tie"))
    assert desk.tell(10, "fault line=grid-a eta_min=10") == ["m1 serve hub 180"]
