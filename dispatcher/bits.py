"""Sets of small numbers as the bits of an integer, which are quick to combine and can be keys."""

from collections.abc import Iterable, Iterator

Bits = int


def bits(numbers: Iterable[int]) -> Bits:
    total = 0
    for number in numbers:
        total |= 1 << int(number)
    return total


def members(chosen: Bits) -> Iterator[int]:
    while chosen:
        lowest = chosen & -chosen
        yield lowest.bit_length() - 1
        chosen ^= lowest


def has(chosen: Bits, number: int) -> bool:
    return number >= 0 and bool(chosen >> number & 1)
