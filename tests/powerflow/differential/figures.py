"""Whether the figures and names that the dispatcher gives are those of the fresh engine."""

import re

_EXCUSE = ", no worse than in the normal state or after the faults"
_CONDITIONS = {", while the load is cold": "cold", ", while customers generate": "generating"}
_BREACH = re.compile(r"(.+) at ([\d.]+) (pu|% of its rating)(.*)")
_KINDS = {"lowest": ("voltage",), "highest": ("rating", "mer")}
_NEAR = {"lowest": 4e-4, "highest": 4e-3}


def is_found(which, value, place, readings):
    """Whether the element has that figure, and an excuse just if it needs one."""
    name, is_excused = (
        re.sub(r"MER at bus \w+", "MER", place.removesuffix(_EXCUSE)),
        _EXCUSE in place,
    )
    limit_is_near = which == "highest" and abs(value - 1) < _NEAR[which]
    return any(
        reading.kind in _KINDS[which]
        and reading.place == name
        and abs(reading.value - value) <= _NEAR[which] * max(value, 1)
        and (reading.excused == is_excused or limit_is_near or abs(reading.hairs) <= 1)
        for reading in readings
    )


def worse_than(which, value, readings):
    """A reading that should have been given in its place, if there is one."""
    own = [reading for reading in readings if reading.kind in _KINDS[which]]
    if which == "lowest":
        return next((r for r in own if r.value < (value or 9) - _NEAR[which]), None)
    value = value or 0
    return next((r for r in own if r.value > value + _NEAR[which] * max(value, 1)), None)


def named_breach(detail, readings):
    """The reading that a refusal names, if the fresh engine has it too."""
    if not (found := _BREACH.fullmatch(detail)):
        kinds = ("mer",) if detail.startswith("a MER") else {reading.kind for reading in readings}
        own = [reading for reading in readings if reading.kind in kinds]
    else:
        place, number, unit, words = found.groups()
        value, rounding = (float(number), 1e-3) if unit == "pu" else (float(number) / 100, 1e-2)
        own = [
            reading
            for reading in readings
            if reading.condition == _CONDITIONS.get(words, "plain")
            and (
                reading.kind == "no solution"
                or (
                    reading.place == place
                    and abs(reading.value - value) <= rounding * max(value, 1)
                )
            )
        ]
    return max(own, key=lambda reading: reading.hairs, default=None)
