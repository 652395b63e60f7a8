"""Giving an impedance to OpenDSS branches that have none, which the engine cannot solve."""

import math
from typing import Any

import numpy as np

_OHMS = 1e-5


def mend_impedances(engine: Any) -> bool:
    """Whether there was any to mend."""
    edits = []
    for element in engine.Circuit.AllElementNames():
        kind, _, name = element.lower().partition(".")
        if kind == "line" and _has_none(engine, name):
            length = engine.Lines.Length()
            ohms = _OHMS / (length or 1e-9)  # so short that it still counts as having no length
            edit = f'edit "{element}" r1={ohms} r0={ohms} x1=0 x0=0 c1=0 c0=0'
            edits.append(edit if length else f"{edit} length=1e-9")
        elif kind == "reactor":
            reactors = engine.Reactors
            reactors.Name(name)
            is_given = reactors.SpecType() == 2  # by its R and X
            if is_given and not (reactors.R() or reactors.X()):
                edits.append(f'edit "{element}" r={_OHMS}')
    for edit in edits:
        engine.Text.Command(edit)
    return bool(edits)


def _has_none(engine: Any, name: str) -> bool:
    lines = engine.Lines
    lines.Name(name)
    if not lines.Length():
        return True
    if lines.Geometry() or lines.Spacing():
        return False
    if engine.Properties.Value("r1").strip("- "):  # given by sequence, so its matrix may be stale
        lacks_zero = lines.Phases() > 1 and not (lines.R0() or lines.X0())
        return lacks_zero or not (lines.R1() or lines.X1())
    ohms = lines.RMatrix() + 1j * lines.XMatrix()
    size = math.isqrt(ohms.size)
    scale = abs(ohms[0])
    return not scale or (size > 1 and abs(np.linalg.det(ohms.reshape(size, -1) / scale)) < 1e-14)
