"""The conductors that CIM equipment is on, in each of the ways that a model may say so."""

import re

from dispatcher.district.importers.cim_objects import CimModel, CimObject
from dispatcher.errors import InputError

_CODE = re.compile(r"(?:[ABCN]|s1|s2|s12)+")
_UNKNOWN = re.compile(r"|none|[XYN]+")
_OLD_CODES = {"splitSecondary1N": "s1", "splitSecondary2N": "s2", "splitSecondary12N": "s12"}
_ACROSS = {"a": "ab", "b": "bc", "c": "ca"}  # a delta load's phase names the first of its two


def conductors(holder: CimObject, *attributes: str) -> str:
    """From a phase code, less its neutral: `ab` for `ABN`, and `12` for `s12N`."""
    code = next(filter(None, map(holder.choice, attributes)), "")
    code = _OLD_CODES.get(code, code)
    if _UNKNOWN.fullmatch(code):
        return ""
    if not _CODE.fullmatch(code):
        raise InputError(f"{holder}: unknown phase code {code[:20]!r}")
    return re.sub("[Ns]", "", code).lower()


def at_terminals(equipment: CimObject, terminals: list[CimObject]) -> str:
    codes = (conductors(holder, "phases") for holder in (*terminals, equipment))
    return next(filter(None, codes), "")


def of_segment(model: CimModel, segment: CimObject, terminals: list[CimObject]) -> str:
    phases = model.children(segment, "ACLineSegmentPhase", "ACLineSegment")
    listed = "".join(conductors(phase, "phase") for phase in phases)
    return listed or at_terminals(segment, terminals)


def power(holder: CimObject) -> float | None:
    return holder.number("p") or holder.number("pfixed", "p")


def load_shares(
    model: CimModel, load: CimObject, terminals: list[CimObject]
) -> list[tuple[str, float]] | None:
    """The conductors and power of each part of a load, or None if it gives no power.

    One that is uneven across its phases stands for customers on each. Any other needs them all.
    """
    is_delta = load.choice("phaseConnection") == "D"
    phases = model.children(load, "EnergyConsumerPhase", "EnergyConsumer")
    parts = [(conductors(phase, "phase"), power(phase)) for phase in phases]
    parts = [(_ACROSS.get(on, on) if is_delta else on, p) for on, p in parts if on]
    given = [p for _, p in parts if p is not None]
    total = power(load) or (sum(given) if given else power(load))
    if total is None:
        return None
    if sum(given) > 0 and len(given) == len(parts) and max(given) > 1.01 * min(given):
        return [(on, total * (p or 0) / sum(given)) for on, p in parts]
    if parts:
        return [("".join(on for on, _ in parts), total)]
    on = at_terminals(load, terminals)
    return [(_ACROSS.get(on, on) if is_delta else on, total)]
