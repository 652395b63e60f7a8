"""Answers that arrive after the world has moved on."""

from dataclasses import replace

from dispatcher.orders.controller import Controller
from dispatcher.orders.replan import replan
from dispatcher.runs import make_options
from dispatcher.state.fold import apply
from tests.support import at, event, fix, folded, mapped, mer, tiny


def desk_with(*texts, **keys):
    district, state = folded(tiny(**keys), *((0, text) for text in texts))
    return Controller(district, state, make_options(district.settings, solver="highs"))


def solve(controller, *meanwhile):
    """One solve, during which some events come. Returns the commands."""
    request = controller.request(at(0))
    for text in meanwhile:
        controller.receive(event(0, text), at(0))
        controller.tick(at(0))
    controller.deliver(request, replan(controller.district, request), at(0))
    return [f"{c.mer} {c.action} {c.station}" for c in controller.drain().commands]


def test_an_overtaken_answer_starts_no_trip_and_is_solved_again():
    controller = desk_with("fault line=grid-d")
    assert solve(controller, "fault line=a-b") == []
    assert solve(controller) == ["m1 go b"]
    assert controller.request(at(0)) is None


def test_news_that_never_pauses_does_not_starve_the_output():
    controller = desk_with("fault line=a-b")
    assert [solve(controller, f"load bus=d load_kw={kw}") for kw in (1, 2)] == [[], ["m1 go b"]]


def test_even_then_no_mer_is_sent_for_what_has_gone():
    for news in (
        "repair line=a-b",
        "clearance bus=c",
        "hold",
        "forbid station=b",
        "position mer=m1 station=d",
    ):
        controller = desk_with("fault line=a-b")
        assert solve(controller, "load bus=d load_kw=1") + solve(controller, news) == []


def test_an_overtaken_answer_never_energises_a_cleared_or_fed_island():
    for news in ("clearance bus=c", "repair line=a-b"):
        assert solve(desk_with("fault line=a-b", fleet=[mer(start="b")]), news) == []


def test_a_clearance_or_a_repair_stands_a_mer_down_with_no_solve():
    for news, reason in (
        ("clearance line=b-c", "Stand down: a crew has a clearance on this island."),
        ("repair line=a-b", "Stand down: the grid feeds b again."),
    ):
        controller = desk_with("fault line=a-b", fleet=[mer(start="b")])
        assert solve(controller) == ["m1 serve b"]
        controller.receive(event(1, news), at(1))
        controller.tick(at(1))
        assert [(c.action, c.reason) for c in controller.drain().commands] == [("standby", reason)]


def test_a_plan_is_due_again_at_an_arrival_and_at_least_once_a_span():
    controller = desk_with("fault line=a-b", fleet=[mer(speed_kmh=30)])
    solve(controller)
    assert (controller.wake_at(at(0)), controller.request(at(3.9))) == (at(4), None)
    idle = desk_with()
    solve(idle)
    assert idle.wake_at(at(0)) == at(10)


def test_a_thorough_answer_does_not_turn_the_mer_that_the_first_has_just_sent():
    for settings in ({}, {"divert": True}):
        district, state = folded(mapped(settings), (0, fix(0)), (0, "fault line=grid-d"))
        controller = Controller(district, state, make_options(district.settings, solver="highs"))
        first = controller.request(at(0))
        controller.deliver(first, reply := replan(district, first), at(0))
        # It is as if that answer had overlooked the hospital at b.
        state = apply(district, controller.state, event(0, "fault line=a-b"))
        unit = state.fleet["m1"]
        state = state.with_unit("m1", unit.but(trip=unit.trip.but(may_turn=not settings)))
        for thorough in (False, True):
            again = replan(
                district, replace(first, state=state, last=reply.plan, thorough=thorough)
            )
            assert bool(again.turned or again.diverted) != thorough


def test_an_unproven_first_answer_is_followed_by_a_thorough_one_that_news_does_not_wait_for():
    controller = desk_with("fault line=a-b", fleet=[mer(start="b", capacity_kwh=20)])
    solve(controller)
    thorough = controller.request(at(0))
    assert thorough.thorough
    controller.receive(event(1, "fault line=grid-d"), at(1))
    first = controller.request(at(1))
    assert not first.thorough
    controller.deliver(thorough, replan(controller.district, thorough), at(1))
    assert not controller.drain()
    controller.deliver(first, replan(controller.district, first), at(1))
    assert controller.request(at(1)).hint is not None
