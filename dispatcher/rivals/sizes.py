"""The size of a mobility model: counted in a program, and by the paper's Table III."""

from typing import NamedTuple

import numpy as np

from dispatcher.arrays import Ints
from dispatcher.horizon.solvers.program import ABSENT, Block, Program

_SUPPLY = ("y", "eq15_left", "eq15_right")  # (15) is the same in every model, and not in Table III


class Size(NamedTuple):
    binaries: int
    constraints: int


def size_of(program: Program) -> Size:
    columns, rows = _of_mobility(program.column_blocks), _of_mobility(program.row_blocks)
    return Size(int(program.integer[columns].sum()), len(rows))


def _of_mobility(blocks: tuple[Block, ...]) -> Ints:
    return np.concatenate([n[n != ABSENT] for name, n in blocks if name not in _SUPPLY])


def table_iii(trips: Ints, mers: int, spans: int) -> dict[str, Size]:
    """The formulas as printed. They take T to be symmetric, and no trip to outlast the window."""
    m, d, n = mers, spans, len(trips)
    total, squares = int(trips.sum()), int((trips**2).sum())
    virtual = int(np.triu(trips, 1).sum()) - n * (n - 1) // 2
    return {
        "printed": Size(m * (d + 1) * (2 * n + 1), m * d * (5 * n + 6) + 7 * m),
        "tsn": Size(
            d * m * (n**2 + 2 * virtual),
            d * m * (n**2 + 3 * virtual + 1) - m * (n**2 - n + 2 * virtual),
        ),
        "modified-tsn": Size(m * (n**2 * (d + 1) - total - n), m * d * (n + 1)),
        "sliding-window": Size(
            m * (d + 1) * (n + 1), m * ((2 * d + 1) * total - squares + 4 * d + 4) // 2
        ),
    }
