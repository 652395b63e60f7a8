"""What a power flow means for an order, and the flows that are remembered between windows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Literal, NamedTuple

from dispatcher.district.flows import Figure, Flow, Output
from dispatcher.state.model import Checked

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
    lowest: Figure | None
    highest: Figure | None  # of the lines and the MERs
    cause: Literal["voltage", "rating"] | None = None
    detail: str = ""
    share: float = 1  # of the load: about what might pass
    heavy: bool = False  # more load would only make it worse
    doubt: str | None = None  # why it is not known to be sound, though it has no `cause`
    out_of_phase: tuple[int, ...] = ()  # open lines


def verdict_on(flow: Flow, supply: Supply, min_pu: float, buses: Sequence[str]) -> Verdict:
    loadings = [(0.0, "", False, "")]
    for source, given in zip(supply, flow.outputs, strict=False):
        real = given.kw > _POWER_FACTOR * given.kva  # or else more load may offset a capacitor
        mer, phase = f"the MER at bus {buses[source.bus]}", given.phase_kva
        loadings += [
            (given.kw / source.kw, f"{given.kw:,.0f} kW, with losses", True, mer),
            (given.kva / source.kva, f"{given.kva:,.0f} kVA", real, f"the kVA of {mer}"),
            (3 * phase / source.kva, f"{phase:,.0f} kVA on one phase", real, f"a phase of {mer}"),
        ]
    loading, what, heavy, place = max(loadings, key=lambda each: round(each[0], 4))
    figures = flow.lowest, Figure(loading, place) if loading > flow.max_loading else flow.highest
    if flow.voltage:
        low = flow.min_pu is None or flow.min_pu < min_pu
        return Verdict(*figures, "voltage", flow.voltage, _LOWERED * low, low)
    if flow.rating:
        return Verdict(*figures, "rating", flow.rating, _LOWERED, True)
    if (loading := max(loadings)[0]) > 1 + 1e-6:
        return Verdict(*figures, "rating", f"a MER would give {what}", 0.995 / loading, heavy)
    return Verdict(*figures, doubt=flow.doubt, out_of_phase=flow.out_of_phase)


def worst_of(verdicts: Sequence[Verdict]) -> Checked:
    found = Checked(checked=True)
    if lowest := min(filter(None, (verdict.lowest for verdict in verdicts)), default=None):
        found = found.but(min_pu=round(lowest.value, 4), min_pu_at=lowest.place)
    if highest := max(filter(None, (verdict.highest for verdict in verdicts)), default=None):
        return found.but(max_loading=round(highest.value, 4), max_loading_at=highest.place)
    return found.but(max_loading=0.0) if verdicts else found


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
