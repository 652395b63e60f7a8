"""The numbers that trade time against quality. None of them can make a plan or a bound wrong."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # Choosing a method
    auto_compact_terms: int = 12_000  # up to here the paper's model proves as fast as the flow
    compact_terms_per_s: int = 500_000  # past this, loading it overruns the time limit
    compact_patience: int = 300  # of the search that gives its branch and bound a start

    # Column generation, for an unlimited fleet
    few_arcs: int = 2_500  # up to here, listing every arc is quicker than pricing
    price_steps: int = 60  # between two linear programs
    stalled_rounds: int = (
        10  # that barely narrow the gap, before the arcs of least regret are tried
    )
    regret_arcs: tuple[int, int] = (10_000, 200_000)  # at first, and at most

    # A limited fleet
    tiny_arcs: int = 600  # up to here, branch and bound needs no search before it
    provable_arcs: int = 6_000  # past this, its time is better spent searching
    boundable_nodes: int = 60_000  # past this, the relaxation would not finish
    patience: int = 100  # tries for each MER that find nothing, before the search ends

    # Large neighbourhood search
    temperature: float = 0.025  # the loss accepted one time in e, as a share of one MER's gain
    noise: float = 0.25  # deviation of the logarithm of the factor on each island's worth
    shift_share: float = 0.3  # of the tries: move trips in time
    swap_share: float = 0.08  # of the tries: two MERs take each other's trips
    restart_after: int = 15  # tries for each MER that find nothing, before it returns to the best


TUNING = Tuning()
