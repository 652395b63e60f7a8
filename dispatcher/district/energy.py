"""Energy at a MER's terminals, and in its store. The efficiency applies each way."""

from typing import TypeVar

from dispatcher.arrays import Floats

Kwh = TypeVar("Kwh", float, Floats)


def drawn_kwh(delivered: Kwh, efficiency: float) -> Kwh:
    """What leaves the store to deliver so much. Both are negative for charging."""
    return delivered * ((delivered > 0) / efficiency + (delivered < 0) * efficiency)
