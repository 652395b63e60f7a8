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
    aim_gaps: float = 10  # a price step aims at least this many gaps below the plan
    regret_arcs: tuple[int, int] = (10_000, 200_000)  # at first, and at most

    # A limited fleet
    tiny_arcs: int = 600  # up to here, branch and bound needs no search before it
    patience: int = 40  # tries for each MER that find nothing, before a search ends
    noise: float = 0.25  # deviation of the logarithm of the factor on each island's worth

    # The compiled search and bound
    compiled_patience: int = 15  # its tries for one of the plain search's
    levels: int = 16  # of charge, in the search's dynamic program
    stations: int = 14  # among which one MER is routed in one try
    annealing: float = 0.01  # the loss accepted one time in e, as a share of one MER's gain
    priced_share: float = 0.1  # of the tries: the first MER goes by the bound's prices
    wandering: int = 60  # tries for each MER that find nothing, before a chain returns to the best
    polish_share: float = 0.1  # of the time, for linear programs on the best routes
    search_first_s: float = 0.15  # before the bound takes a thread
    bound_levels: int = 64  # of charge, in the bound's dynamic program
    least_bound_levels: int = 8  # on a window so large that more would leave time for few steps
    bound_terms_per_s: float = 2e9  # pairs of stations, times spans, levels and kinds of MER
    stalled_bounds: int = 5  # times that `price_steps` barely narrow the gap, before it ends

    # Switching
    pickups_per_s: int = 400  # over all spans; past this, branch and bound would make no headway
    most_pickups: int = 20_000
    pairing_nodes: int = 5_000  # spans times stations; past this, pairs would delay a first answer
    switching_patience: int = 4  # tries for each tie and MER, for one of `Options.patience`

    # The plain search, which stands in until the kernels are compiled
    boundable_nodes: int = 60_000  # past this, its linear relaxation would not finish
    temperature: float = 0.025  # as `annealing`
    shift_share: float = 0.3  # of the tries: move trips in time
    swap_share: float = 0.08  # of the tries: two MERs take each other's trips
    restart_after: int = 15  # as `wandering`


TUNING = Tuning()
