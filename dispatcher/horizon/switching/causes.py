"""What keeps an island dark, where that is a matter of switching, phases or the power flow."""

from dispatcher.arrays import Ints
from dispatcher.bits import Bits, bits, has
from dispatcher.horizon.switching.problem import Problem


def cause_of(problem: Problem, buses: Ints) -> str | None:
    epoch, feeder, fleet = problem.epochs[0], problem.feeder, problem.window.vehicles
    island = bits(feeder.of_bus[buses]) | bits(feeder.load_block[buses])
    live = problem.outlook.live
    if closed := live.names(feeder.touching(island & epoch.barred) & live.unisolated):
        return f"switch {closed[0]} joins it to a faulted section, and is not reported open"
    refused = problem.judge.refused.items() if problem.judge else ()
    if failed := [(blocks.bit_count(), verdict) for blocks, verdict in refused if blocks & island]:
        _, verdict = min(failed, key=lambda pair: pair[0])
        return f"{verdict.cause}: lighting it fails the power flow ({verdict.detail})"
    stations = [i for i, block in enumerate(problem.block) if has(island, block)]
    if not (stations and fleet):
        return None

    def least(station: int) -> Bits:
        block = problem.block[station]
        return 1 << block if has(feeder.sites, block) else epoch.zones[block]

    def lacks_a_phase(station: int) -> bool:
        lines = least(station) & ~feeder.sites
        return bool(lines and epoch.short(least(station), problem.strands(station), epoch.joined))

    def too_large(station: int) -> bool:
        most = sum(v.power_kw[station] for v in fleet if v.allowed[station]) * problem.firm_share
        return bool(epoch.load_kw(least(station), firm=True) > most)

    if all(map(too_large, stations)):
        return "its load is more than the MERs can carry, and no switch can part it in time"
    if all(too_large(station) or lacks_a_phase(station) for station in stations):
        return "none of its stations has every phase that it needs"
    return None
