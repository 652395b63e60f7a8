"""Blocks too large for one MER are lit by two, with no help from the random search."""

import pytest

import dispatcher
from tests.random_feeders import random_faults, random_feeder
from tests.support import plan
from tests.switched import generator

BLOCK_KWH = 240 * 2
hurried = pytest.mark.parametrize(
    "hurry", [{"method": "greedy"}, {"time_limit_s": 1e-6}, {"tries": 1}]
)


def lit_kwh(fleet, hurry, blocks=1):
    """Each block is one dark bus of 240 kW, with a station of its own name."""
    names = [f"b{n}" for n in range(blocks)]
    district = dispatcher.parse_district(
        {
            "name": "star",
            "buses": [{"id": "grid", "source": True}, *({"id": b, "load_kw": 240} for b in names)],
            "lines": [{"id": b, "from": "grid", "to": b, "length_m": 1000} for b in names],
            "stations": [{"id": b, "bus": b} for b in names],
            "fleet": fleet,
            "settings": {"switching": True, "horizon_min": 120, "estimate_spread": 0},
        }
    )
    return plan(district, *((0, f"fault line={b} eta_min=600") for b in names), **hurry).objective


@hurried
@pytest.mark.parametrize("blocks", [1, 6])
def test_each_block_gets_its_pair(hurry, blocks):
    fleet = [generator(f"m{n}", f"b{n // 2}", 130) for n in range(2 * blocks)]
    assert lit_kwh(fleet, hurry, blocks) == pytest.approx(blocks * BLOCK_KWH)


@hurried
def test_a_mer_that_suits_no_partner_does_not_use_up_the_tries(hurry):
    fleet = [generator("big", "b0", 900, min_kw=300), *(generator(m, "b0", 130) for m in "xyz")]
    assert lit_kwh(fleet, hurry) == pytest.approx(BLOCK_KWH)


@hurried
def test_each_minimum_load_is_held_against_its_own_mers_share(hurry):
    fleet = [generator("m1", "b0", 200, min_kw=130), generator("m2", "b0", 100)]
    assert lit_kwh(fleet, hurry) == pytest.approx(BLOCK_KWH)


@pytest.mark.parametrize("seed", [64, 491])
def test_a_mer_whose_partner_leaves_is_not_left_with_too_much_cold_load(seed):
    data = random_feeder(seed, buses=12, mers=2 + seed % 7, spans=8).as_data()
    data["settings"]["cold_load"] = 1.5
    for mer in data["fleet"]:
        mer["power_kw"] *= 0.6
    district = dispatcher.parse_district(data)
    assert plan(district, *random_faults(seed, district, 80), method="greedy").status == "feasible"
