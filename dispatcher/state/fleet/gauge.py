"""Judging a reported `energy_kwh` against what the store can hold, and should hold by now."""

import math
from dataclasses import replace

import numpy as np

from dispatcher.district.model import Mer
from dispatcher.state.fleet.trips import shortfall_kwh
from dispatcher.state.fleet.verdict import Verdict
from dispatcher.state.model import Gauge, HeldLevel, Level, MerState
from dispatcher.times import minutes_between

# Each is a share of the store's capacity.
_JITTER = 0.01  # a gauge that wanders by no more than this stands still
_NEWS = 0.02  # a reading must surprise by this much to cause a solve
_TOP = 0.04  # this near its capacity, a store is full
_FROZEN = 0.05  # a gauge that stands still while this much is used or taken on is stuck
_NOISE = 0.1  # two readings this close agree
_MOST = 1.25  # a store may hold somewhat more than its rating

_PERCENT = "a percentage"


def nearly_full(mer: Mer, kwh: float) -> bool:
    capacity = mer.capacity_kwh or math.inf
    return capacity - kwh <= min(_TOP * capacity, (capacity - mer.reserve_kwh) / 4) < math.inf


def judge_level(mer: Mer, unit: MerState, reading: Level) -> Verdict:
    """`unit` has a store, and is settled up to the reading."""
    kwh, capacity, held = reading.energy_kwh, mer.capacity_kwh or 0, unit.held_level
    new = HeldLevel(time=reading.time, energy_kwh=kwh, expected_kwh=_expected(unit, reading))
    said = f"{mer.id} reports {_amount(kwh)} kWh where about {new.expected_kwh:,.0f} were expected"

    if kwh > _MOST * capacity:
        why = f"{_amount(kwh)} kWh is more than {mer.id} can hold ({capacity:,.0f} kWh); is it Wh?"
        return _misread(unit, new.but(misread_as="Wh"), why, refused=True)
    if unit.gauge and (verdict := _by_pace(mer, unit, unit.gauge, new)):
        return verdict
    if _tops_out(mer, unit, new):
        return Verdict(unit)
    if other := _other_unit(mer, unit, new):
        # Only the guess that it began full speaks against this one, and less is the safe side.
        if other == _PERCENT and kwh.is_integer() and not _has_known_level(mer, unit):
            return _believed(mer, unit, reading, f"{said}. It is believed, but may be {other}.")
        return _misread(unit, new.but(misread_as=other), f"{said}; it looks like {other}")
    if not _doubtful(mer, unit, new):
        return _believed(mer, unit, reading)
    if held and _confirms(capacity, held, new):
        later = max(reading, held, key=lambda level: level.time)
        return _believed(mer, unit, later, f"{said}. Two readings agree, so it is believed.")
    kept = held if held and held.time > new.time else new
    return Verdict(unit.but(held_level=kept), doubt=f"{said}. It is held until the next reading.")


def _amount(kwh: float) -> str:
    return f"{kwh:,.0f}" if kwh >= 100 else f"{kwh:.3g}"


def _expected(unit: MerState, reading: Level) -> float:
    known = _known(unit, reading)
    minutes = [minutes_between(reading.time, level.time) for level in known]
    return float(np.interp(0, minutes, [level.energy_kwh for level in known]))


def _known(unit: MerState, reading: Level) -> list[Level]:
    return [*unit.levels, Level(time=unit.as_of or reading.time, energy_kwh=unit.energy_kwh or 0)]


def _has_known_level(mer: Mer, unit: MerState) -> bool:
    return bool(unit.gauge or unit.command) or mer.energy_kwh is not None


def _misread(unit: MerState, new: HeldLevel, why: str, refused: bool = False) -> Verdict:
    """A sender with the wrong unit keeps to it, so only the first of its readings is an alert."""
    if unit.held_level and unit.held_level.misread_as == new.misread_as:
        return Verdict(unit, refusal=why)
    doubt = f"The charge was passed over: {why}{'' if why.endswith('?') else '.'}"
    return Verdict(unit.but(held_level=new), doubt=doubt, refusal=why if refused else None)


def _by_pace(mer: Mer, unit: MerState, gauge: Gauge, new: HeldLevel) -> Verdict | None:
    """A gauge that lags far behind the store's use. The commands are then the better account."""
    capacity = mer.capacity_kwh or 0
    change, used = new.energy_kwh - gauge.energy_kwh, new.expected_kwh - gauge.energy_kwh
    if abs(used) <= 1e-6:
        return None
    if gauge.if_percent_kwh:
        if max(abs(change), abs(used)) <= _NEWS * capacity:  # too soon to tell
            return Verdict(unit)
        if abs(change * capacity / 100 - used) < min(abs(used) / 2, abs(change - used)):
            level = Level(time=new.time, energy_kwh=min(gauge.if_percent_kwh + used, capacity))
            doubt = f"{mer.id}'s charge changes like {_PERCENT}, so its readings are taken back."
            verdict = _believed(mer, unit, level, doubt)
            held = new.but(expected_kwh=level.energy_kwh, misread_as=_PERCENT)
            return replace(verdict, unit=verdict.unit.but(held_level=held))
    if abs(change) > _JITTER * capacity:
        return None
    unit = unit.but(held_level=None)
    if gauge.frozen or abs(used) <= _FROZEN * capacity:
        return Verdict(unit)
    doubt = (
        f"{mer.id}'s gauge is stuck at {_amount(new.energy_kwh)} kWh, or no power flows. Its "
        f"commands leave it {new.expected_kwh:,.0f} kWh, and the plan goes by those. Ask the crew."
    )
    return Verdict(unit.but(gauge=gauge.but(frozen=True)), doubt=doubt)


def _tops_out(mer: Mer, unit: MerState, new: HeldLevel) -> bool:
    """Believed, a gauge that never reaches 100 % would keep a full store charging for ever."""
    command = unit.connected(new.time)
    charging = command is not None and command.action == "charge"
    return charging and nearly_full(mer, new.energy_kwh) and new.energy_kwh < new.expected_kwh


def _other_unit(mer: Mer, unit: MerState, new: HeldLevel) -> str | None:
    """The unit in which a reading that is far off in kWh would be what was expected."""
    capacity, held, kwh = mer.capacity_kwh or 0, unit.held_level, new.energy_kwh
    # Each unit's kWh, and how close it must come. True readings often look like percentages.
    scales = {_PERCENT: (capacity / 100, 0.04), "MWh": (1000, 0.25)}
    if kwh <= 1 or _has_known_level(mer, unit):
        scales["a fraction"] = capacity, 0.25
    errors = {name: abs(kwh * scale - new.expected_kwh) for name, (scale, _) in scales.items()}
    # Near empty, all units read much alike, so a sender is taken to keep to the one that it used.
    kept = errors.get((held and held.misread_as) or "", math.inf)
    if kwh == 0 or abs(kwh - new.expected_kwh) <= min(_NOISE * capacity, kept):
        return None
    if held and held.misread_as in scales:
        change, used = kwh - held.energy_kwh, new.expected_kwh - held.expected_kwh
        scale = scales[held.misread_as][0]
        if abs(used) > _NEWS * capacity and kwh * scale <= _MOST * capacity:
            # The pace at which the readings change tells their unit.
            return held.misread_as if abs(change - used / scale) < abs(change - used) else None
    fitting = (name for name, error in errors.items() if error <= scales[name][1] * capacity)
    return min(fitting, key=errors.__getitem__, default=None)


def _doubtful(mer: Mer, unit: MerState, new: HeldLevel) -> bool:
    """A sudden zero, or more of a change than the MER's power allows. A first reading has no
    earlier one to be judged by.
    """
    capacity, gauge = mer.capacity_kwh or 0, unit.gauge
    if new.energy_kwh < min(1, _NEWS * capacity) and new.expected_kwh > _FROZEN * capacity:
        return _has_known_level(mer, unit)
    if gauge is None:
        return False
    hours = minutes_between(gauge.time, new.time) / 60
    least = gauge.energy_kwh - hours * mer.drawn_kw(mer.power_kw or capacity)
    most = gauge.energy_kwh + hours * (mer.charge_kw or mer.power_kw or capacity)
    least, most = min(least, new.expected_kwh), max(most, new.expected_kwh)
    return not least - _NOISE * capacity <= new.energy_kwh <= most + _NOISE * capacity


def _confirms(capacity: float, held: HeldLevel, new: HeldLevel) -> bool:
    """A level in another unit is near zero as kWh, but is no witness to an empty store."""
    change, used = new.energy_kwh - held.energy_kwh, new.expected_kwh - held.expected_kwh
    agree = min(abs(change), abs(change - used)) <= _NOISE * capacity
    return agree and new.time != held.time and held.misread_as is None


def _if_percent(capacity: float, unit: MerState, kwh: float, expected: float) -> float | None:
    """A first reading of up to 100 may be a percentage, until the store's use shows its pace."""
    most: float | None = expected
    if gauge := unit.gauge:
        most = gauge.if_percent_kwh if abs(expected - gauge.energy_kwh) <= 1e-6 else None
    level = min(kwh * capacity / 100, most or 0)
    return level if kwh <= 100 and level - kwh > _NOISE * capacity else None


def _believed(mer: Mer, unit: MerState, reading: Level, doubt: str | None = None) -> Verdict:
    """A reading that comes late keeps what was used or taken on since."""
    kwh, capacity, held = reading.energy_kwh, mer.capacity_kwh or 0, unit.held_level
    expected = _expected(unit, reading)
    error, if_percent = kwh - expected, _if_percent(capacity, unit, kwh, expected)
    later = (
        level.but(energy_kwh=min(max(level.energy_kwh + error, 0), max(capacity, kwh)))
        for level in _known(unit, reading)
        if level.time > reading.time
    )
    *levels, latest = Level(time=reading.time, energy_kwh=kwh), *later
    news = abs(latest.energy_kwh - (unit.energy_kwh or 0)) > _NEWS * capacity
    unit = unit.but(
        energy_kwh=latest.energy_kwh,
        as_of=latest.time,
        levels=tuple(levels),
        gauge=Gauge(time=reading.time, energy_kwh=kwh, if_percent_kwh=if_percent),
        held_level=held if held and held.time > reading.time else None,
    )
    trip, spent = unit.trip, error < -_NOISE * capacity or kwh <= mer.reserve_kwh
    if spent and trip and trip.errand == "serve" and unit.travelling(latest.time):
        unit, news = unit.but(trip=trip.but(may_turn=True)), news or not trip.may_turn
    return Verdict(unit, believed=True, news=news or _must_stop(mer, unit, latest), doubt=doubt)


def _must_stop(mer: Mer, unit: MerState, level: Level) -> bool:
    """A store that cannot carry out the command in force is news, however slight the surprise."""
    command = unit.connected(level.time)
    if command is None:
        return shortfall_kwh(mer, unit, level.time) > 0
    if command.action == "serve":
        return level.energy_kwh <= mer.reserve_kwh
    return level.energy_kwh >= (mer.capacity_kwh or math.inf)
