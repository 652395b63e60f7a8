"""What a power flow means for an order, and the flows that are remembered between windows."""

import math
from dataclasses import dataclass, field
from itertools import islice
from typing import Literal, NamedTuple

from dispatcher.district.flows import Flow, Output

_REMEMBERED = 2_000  # parts; they travel with every request
_POWER_FACTOR = 0.8  # of a MER that gives no `kva`
_LOWERED = 0.85  # of the kW that failed, where the flow does not say how much would do


class Source(NamedTuple):
    """The MERs at one bus."""

    bus: int
    kw: float
    kva: float

    @classmethod
    def of(cls, bus: int, power_kw: float | None, kva: float | None) -> "Source":
        return cls(bus, power_kw or math.inf, kva or (power_kw or math.inf) / _POWER_FACTOR)


Supply = tuple[Source, ...]


class Verdict(NamedTuple):
    min_pu: float | None
    max_loading: float  # of the lines and the MERs
    cause: Literal["voltage", "rating"] | None = None
    detail: str = ""
    share: float = 1  # of the load: about what might pass
    heavy: bool = False  # more load would only make it worse


def verdict_on(flow: Flow, supply: Supply, min_pu: float) -> Verdict:
    loadings = [(0.0, "", False)]
    for source, given in zip(supply, flow.outputs, strict=False):
        real = given.kw > _POWER_FACTOR * given.kva  # or else more load may offset a capacitor
        loadings += [
            (given.kw / source.kw, f"{given.kw:,.0f} kW, with losses", True),
            (given.kva / source.kva, f"{given.kva:,.0f} kVA", real),
            (3 * given.phase_kva / source.kva, f"{given.phase_kva:,.0f} kVA on one phase", real),
        ]
    loading, what, heavy = max(loadings)
    figures = flow.min_pu, max(flow.max_loading, loading)
    if flow.voltage:
        low = flow.min_pu is None or flow.min_pu < min_pu
        return Verdict(*figures, "voltage", flow.voltage, _LOWERED * low, low)
    if flow.rating:
        return Verdict(*figures, "rating", flow.rating, _LOWERED, True)
    if loading > 1 + 1e-6:
        return Verdict(*figures, "rating", f"a MER would give {what}", 0.995 / loading, heavy)
    return Verdict(*figures)


def with_less_loss(given: Output, load_kw: float) -> Output:
    """About the least that a better station could make of it: half the losses."""
    share = min((given.kw + load_kw) / 2 / given.kw, 1) if given.kw > 0 else 1
    return Output(*(share * figure for figure in given))


@dataclass
class Memory:
    """For each shape of a part, its flow at each level of shedding or charging."""

    version: object = None  # of the model's files
    flows: dict[bytes, dict[object, Flow]] = field(default_factory=dict)

    def copy(self) -> "Memory":
        """Of the newest."""
        newest = islice(self.flows.items(), max(len(self.flows) - _REMEMBERED, 0), None)
        return Memory(self.version, {shape: dict(levels) for shape, levels in newest})
