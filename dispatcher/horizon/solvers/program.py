"""A linear or mixed-integer program as sparse arrays, which every solver adapter takes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_array

from dispatcher.arrays import Bools, Floats, Ints

ABSENT = -1  # in place of a column or row: its terms are left out
Block = tuple[str, Ints]


@dataclass(frozen=True, eq=False)
class Program:
    """Maximise `cost @ x + offset`, with `matrix @ x` and `x` each between its bounds."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    matrix: "csc_array[np.float64]"
    row_lower: Floats
    row_upper: Floats
    offset: float
    column_blocks: tuple[Block, ...]
    row_blocks: tuple[Block, ...]

    @property
    def size(self) -> int:
        """What a licence limits: its columns or its rows, of which a ranged one counts twice."""
        lower, upper = self.row_lower, self.row_upper
        ranged = np.isfinite(lower) & np.isfinite(upper) & (lower != upper)
        return max(len(self.cost), len(lower) + int(ranged.sum()))

    def relaxed(self) -> "Program":
        return replace(self, integer=np.zeros_like(self.integer))

    def fixed(self, columns: Ints, values: ArrayLike) -> "Program":
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = values
        return replace(self, lower=lower, upper=upper)


def names(blocks: tuple[Block, ...]) -> Iterator[str]:
    """A name for each column or row, such as `x1_4_2`: its block, then its place in the block."""
    seen: dict[str, int] = {}
    for name, numbers in blocks:
        seen[name] = seen.get(name, -1) + 1
        for place in np.argwhere(np.atleast_1d(numbers) != ABSENT):
            yield "_".join(map(str, (name, seen[name], *place)))


class Builder:
    """Collects whole arrays of columns, rows and terms. Every argument is broadcast."""

    def __init__(self) -> None:
        self.offset = 0.0
        self._columns, self._rows = _Axis(), _Axis()
        self._terms: list[tuple[Ints, Ints, Floats]] = []
        self._gains: list[tuple[Ints, Floats]] = []

    def columns(
        self,
        name: str,
        where: Bools | tuple[int, ...],
        lower: ArrayLike = 0,
        upper: ArrayLike = 1,
        integer: bool = False,
    ) -> Ints:
        """New variables, in an array of the given shape or where the given mask is true."""
        return self._columns.add(name, where, lower, upper, integer)

    def rows(
        self,
        name: str,
        where: Bools | tuple[int, ...],
        *terms: tuple[ArrayLike, Ints],
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
    ) -> Ints:
        """New constraints. A term is summed over any axes that it has beyond the rows'."""
        rows = self._rows.add(name, where, lower, upper, False)
        for factor, columns in terms:
            self.add(rows.reshape(rows.shape + (1,) * (columns.ndim - rows.ndim)), factor, columns)
        return rows

    def add(self, rows: Ints, factor: ArrayLike, columns: Ints) -> None:
        """Add `factor * columns` to existing rows."""
        rows, columns, factors = np.broadcast_arrays(rows, columns, np.asarray(factor, float))
        there = (rows != ABSENT) & (columns != ABSENT) & (factors != 0)
        self._terms.append((rows[there], columns[there], factors[there]))

    def gain(self, factor: ArrayLike, columns: Ints) -> None:
        """Add `factor * columns` to the objective."""
        columns, factors = np.broadcast_arrays(columns, np.asarray(factor, float))
        self._gains.append((columns[columns != ABSENT], factors[columns != ABSENT]))

    def build(self) -> Program:
        lower, upper, integer = self._columns.bounds()
        row_lower, row_upper, _ = self._rows.bounds()
        cost = np.zeros(len(lower))
        for columns, factors in self._gains:
            np.add.at(cost, columns, factors)
        nothing = np.zeros(0, int), np.zeros(0, int), np.zeros(0)
        rows, columns, factors = map(np.concatenate, zip(nothing, *self._terms, strict=True))
        matrix = csc_array((factors, (rows, columns)), shape=(len(row_lower), len(lower)))
        matrix.eliminate_zeros()
        blocks = tuple(self._columns.blocks), tuple(self._rows.blocks)
        return Program(
            cost, lower, upper, integer > 0, matrix, row_lower, row_upper, self.offset, *blocks
        )


class _Axis:
    def __init__(self) -> None:
        self.blocks: list[Block] = []
        self._count = 0
        self._bounds = [np.zeros((3, 0))]

    def add(
        self,
        name: str,
        where: Bools | tuple[int, ...],
        lower: ArrayLike,
        upper: ArrayLike,
        integer: bool,
    ) -> Ints:
        mask = np.ones(where, bool) if isinstance(where, tuple) else where
        count = int(np.count_nonzero(mask))
        numbers = np.full(mask.shape, ABSENT)
        numbers[mask] = np.arange(self._count, self._count + count)
        bounds = np.full((3, count), float(integer))
        for row, bound in enumerate(map(np.asarray, (lower, upper))):
            bounds[row] = np.broadcast_to(bound, mask.shape)[mask] if bound.ndim else bound
        self._count += count
        self._bounds.append(bounds)
        self.blocks.append((name, numbers))
        return numbers

    def bounds(self) -> Floats:
        return np.hstack(self._bounds)
