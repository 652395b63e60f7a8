"""What a MER can do at a station in a span. The dynamic program knows of nothing else.

An option is a kW, negative for charging, and what that is worth. It may be cut back as far as
`least_kw`, losing `slope` for each kW. With `least_kw` equal to `kw` it is all or nothing.
"""

from typing import Any

import numpy as np

from dispatcher.arrays import Floats
from dispatcher.horizon.kernels.jit import inner
from dispatcher.horizon.kernels.problem import Records

OPTION = np.dtype([(name, float) for name in ("kw", "worth", "least_kw", "slope")])
TINY_KW = 1e-7


@inner
def put(option: Any, kw: float, worth: float, least_kw: float, slope: float) -> None:
    option["kw"], option["worth"], option["least_kw"], option["slope"] = kw, worth, least_kw, slope


@inner
def serving(
    options: Records,
    size: Floats,
    worth: Floats,
    taken: float,
    least: float,
    most: float,
    bias: float,
) -> int:
    """One option for each tier of divisible load, past the kW `taken`. Returns the count."""
    count, kw, gain = 0, 0.0, 0.0
    for tier in range(len(size)):
        more = min(size[tier] - taken, most - kw)
        taken = max(taken - size[tier], 0.0)
        if more > TINY_KW and worth[tier] > 0:
            slope = worth[tier] * bias
            kw, gain, before = kw + more, gain + more * slope, kw
            if kw >= least:
                put(options[count], kw, gain, max(before, least), slope)
                count += 1
    return count


@inner
def drawn_kwh(mer: Any, kw: float, hours: float) -> float:
    if not mer["has_store"]:
        return 0.0
    if kw > 0:
        return float((kw / mer["efficiency"] + mer["idle_kw"]) * hours)
    return float(kw * mer["efficiency"] * hours)


@inner
def kw_for(mer: Any, kwh: float, hours: float, charging: bool) -> float:
    """The inverse of `drawn_kwh`."""
    if charging:
        return float(kwh / hours / mer["efficiency"])
    return float((kwh / hours - mer["idle_kw"]) * mer["efficiency"])


@inner
def worth_of(size: Floats, worth: Floats, amount: float) -> tuple[float, float]:
    """What so much is worth as it fills the tiers in order, and what a little more would be."""
    total = 0.0
    for tier in range(len(size)):
        if amount < size[tier]:
            return total + amount * worth[tier], worth[tier]
        total, amount = total + size[tier] * worth[tier], amount - size[tier]
    return total, 0.0
