"""Seeded storms of every kind of event. The simulator judges the commands on its own."""

import random

import pytest

import dispatcher
from tests.random_windows import random_state
from tests.support import at, event, seeds


def random_log(district, rng):
    def any_of(parts):
        return rng.choice(parts).id

    def flag():
        return rng.choice(["true", "false"])

    makers = [
        *[lambda: f"fault line={any_of(district.lines)} eta_min={rng.randint(5, 120)}"] * 4,
        *[lambda: f"repair line={any_of(district.lines)}"] * 2,
        lambda: f"switch line={any_of(district.lines)} open={flag()}",
        lambda: f"source bus=b0 available={flag()} eta_min=30",
        lambda: f"load bus={any_of(district.buses)} load_kw={rng.randint(0, 150)}",
        lambda: f"clearance bus={rng.choice(['b2', 'b4'])} active={flag()}",
        lambda: f"forbid station={rng.choice(['b1', 'b3'])} active={flag()}",
        lambda: f"hold active={rng.choice(['true', 'false', 'false'])}",
        lambda: f"mer mer={any_of(district.fleet)} in_service={flag()}",
        lambda: (
            f"pin mer={any_of(district.fleet)} station={any_of(district.stations)} until_min=45"
        ),
        lambda: f"position mer={any_of(district.fleet)} to={any_of(district.stations)} eta_min=4",
        lambda: f"position mer={any_of(district.fleet)} station={any_of(district.stations)}",
        lambda: f"position mer={any_of(district.fleet)} energy_kwh={rng.randint(20, 45)}",
        lambda: f"decline seq={rng.randint(1, 20)}",
        lambda: f"mode mode={rng.choice(['auto', 'auto', 'advisory'])}",
        lambda: f"approve proposal={rng.randint(1, 6)}",
    ]
    if district.roads is None:
        makers.append(lambda: f"road road={any_of(district.lines)} closed={flag()}")
    return [event(round(rng.uniform(0, 150), 1), rng.choice(makers)()) for _ in range(40)]


@pytest.mark.parametrize("seed", seeds(range(2), range(2, 16)))
def test_no_storm_makes_the_loop_break_a_limit_or_fall_back(seed):
    district = random_state(seed, buses=7, spans=9, mers=3, rules=True, limits=seed % 4 > 0)[0].file
    log = random_log(district, random.Random(seed))
    result = dispatcher.replay_events(district, log, until=at(180), solver="highs", tries=500)
    assert result.violations == ()
    assert [alert.message for alert in result.alerts if alert.kind == "solver"] == []
    assert [command.seq for command in result.commands] == list(range(1, len(result.commands) + 1))
    assert result.solves < 250
