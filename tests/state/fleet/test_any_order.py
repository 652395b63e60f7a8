"""Reports about one MER that overtake each other on the way."""

import random

import pytest

from tests.orders.arms import BATTERY, arms
from tests.support import folded


@pytest.mark.parametrize("seed", range(25))
def test_stated_stations_and_plausible_readings_end_the_same_in_any_order(seed):
    dice, district = random.Random(seed), arms(**BATTERY)
    rows, station, kwh = [], "yard", 500
    level = dice.uniform(280, 340)
    for minutes in sorted(dice.sample(range(0, 200, 10), 6)):
        level += dice.choice([0, 0.1, dice.uniform(-25, 25)])  # within what its power allows
        text, parts = "position mer=t1", dice.choice(["place", "charge", "place charge"])
        if "place" in parts:
            station = dice.choice(["yard", "east", "west"])
            text += f" station={station}"
        if "charge" in parts:
            kwh = round(level, 1)
            text += f" energy_kwh={kwh}"
        rows.append((minutes, text))
    for _ in range(8):
        unit = folded(district, *rows)[1].fleet["t1"]
        assert (unit.station, unit.energy_kwh) == (station, pytest.approx(kwh)), rows
        dice.shuffle(rows)
