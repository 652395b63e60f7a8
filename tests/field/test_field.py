"""A quick share of `make field`; and, with each rule taken out in turn, that the field notices."""

import ast
from pathlib import Path

import pytest

from dispatcher.orders.controller import Controller
from dispatcher.orders.switching import desk
from dispatcher.safety import hazards, remedies, vetoes, warnings
from dispatcher.safety.exposure import Safety
from dispatcher.state.grid import aftermath, suspects, switches
from dispatcher.state.grid.live import Live
from tests.field import feeders
from tests.field.room import Harm
from tests.field.runs import SEARCHES, search, storm
from tests.support import seeds

# Each of these once found a fault in the dispatcher.
FOUND = (40, 297, 496, 656, 731, 971, 1043, 1143, 1665, 1674, 4898, 6751)


def test_the_field_shares_no_code_with_the_product():
    for name in ("network", "field", "reports", "judge", "feeders"):
        tree = ast.parse((Path(__file__).parent / f"{name}.py").read_text())
        modules = [node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
        modules += [a.name for n in ast.walk(tree) if isinstance(n, ast.Import) for a in n.names]
        assert not {module.partition(".")[0] for module in modules} & {"dispatcher", "tests"}


@pytest.mark.parametrize("seed", seeds(range(5), [*FOUND, *range(5, 40), *range(41, 100)]))
def test_no_order_in_a_storm_could_do_harm_and_the_grid_ends_as_normal(seed):
    room = storm(seed)
    assert room.field.closed == room.field.net.normal


def test_a_storm_repeats_exactly():
    assert storm(3).story == storm(3).story


@pytest.mark.slow
def test_nor_could_one_that_has_been_through_a_power_flow(tmp_path):
    data, protected = feeders.seeded(950)
    rooms = [storm(seed, feeders.with_model(data, tmp_path), protected) for seed in range(950, 955)]
    assert all(room.district.has_model for room in rooms) and sum(room.published for room in rooms)


@pytest.mark.slow
@pytest.mark.parametrize("name", SEARCHES)
@pytest.mark.parametrize("feeder", feeders.SMALL)
def test_no_order_of_two_events_leads_to_harm(feeder, name):
    assert sum(1 for _ in search(feeder, name, depth=2)) > 30


@pytest.mark.parametrize("seed", seeds([1], range(2, 10)))
def test_if_nobody_ever_answers_the_steps_come_to_an_end(seed):
    room = storm(seed, seen_out=False)
    room.wait(6 * 60)
    published = room.published
    room.wait(6 * 60)
    assert room.published == published


def nothing(*arguments, **keys):
    return iter(())


def unchanged(district, state, *arguments, **keys):
    return state


def settled_by_a_poll(state, line, time):
    return state.but(unsettled={n: step for n, step in state.unsettled.items() if n != line})


def outstanding_closes(live):
    return live.feeder.edges(line for line, s in live.state.steps.items() if s.action == "close")


def every_closed_switch_of_a_fault(live):
    return live.feeder.touching(live.cut.dead) & live.feeder.switches & live.closed


def serving_now(live):
    feeding = (c for c in live.working if not live.district.feeds_site(c.station))
    return {command.mer: command.station for command in feeding}


def by_any_fault(district, state, *arguments, **keys):
    return state if state.faults else SUSPECTING(district, state, *arguments, **keys)


SUSPECTING = suspects._suspecting
RULES = {
    "a withdrawn close may be closed": (Live, "closing", property(outstanding_closes)),
    "a poll settles nothing": (switches, "position_known", settled_by_a_poll),
    "a MER is live until its ack": (Live, "live_at", property(serving_now)),
    "a lost source may be back": (hazards, "_lost_sources", nothing),
    "an opening leaves lines suspect": (suspects, "opened", unchanged),
    "so does the trip of a MER": (suspects, "_mer_tripped", unchanged),
    "an old fault explains no trip": (suspects, "_suspecting", by_any_fault),
    "a faulted section stays dead": (hazards, "_faults", nothing),
    "its switches are closed": (Live, "taken_as_tripped", property(every_closed_switch_of_a_fault)),
    "even the one that fed it, if another opened": (
        aftermath,
        "_switch_reported",
        lambda o, s, *_: s,
    ),
    "a clearance stays dead": (hazards, "_clearances", nothing),
    "its open points are tagged": (Controller, "_tag", lambda *_, **__: None),
    "a repair may come at any time": (Safety, "later", Safety.now),
    "harm is ended with no solve": (desk, "protect", lambda s: desk.Done(s.state, s.now)),
    "so is a loop": (remedies, "_ending_loops", lambda *_: {}),
    "and never on a healthy feeder": (remedies, "loop_points", lambda live: live.feeder.normal),
    "an unsafe close is withdrawn": (desk, "against_step", lambda *_: None),
    "no close passes a rating": (vetoes, "worse_rating", lambda *_: None),
    "each danger has an alert": (Controller, "_warn_of_dangers", lambda *_: None),
}


@pytest.mark.slow
@pytest.mark.parametrize("rule", RULES)
def test_without_any_one_rule_the_field_finds_harm(rule, monkeypatch):
    monkeypatch.setattr(*RULES[rule])
    if rule == "its open points are tagged":  # or else the alert would never give them out
        monkeypatch.setattr(warnings, "zone_to_tag", lambda *_: None)
    with pytest.raises(Harm) as found:
        for seed in range(300):
            storm(seed)
    print(rule, seed, str(found.value).splitlines()[-1])


@pytest.mark.slow
def test_a_close_in_force_is_taken_back_when_a_crew_is_given_points_around_it(tmp_path):
    data, protected = feeders.seeded(1950)
    assert storm(1977, feeders.with_model(data, tmp_path), protected).published
