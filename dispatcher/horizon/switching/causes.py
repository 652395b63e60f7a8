"""What keeps an island dark, where that is a matter of switching, phases or the power flow."""

from dispatcher.arrays import Ints
from dispatcher.bits import Bits, bits, has
from dispatcher.horizon.switching.problem import Problem
from dispatcher.safety.exposure import Safety
from dispatcher.safety.remedies import reclosings
from dispatcher.safety.tags import keeping_dark, only_tagged
from dispatcher.safety.warnings import frees


def cause_of(problem: Problem, buses: Ints) -> str | None:
    epoch, feeder, fleet = problem.epochs[0], problem.feeder, problem.window.vehicles
    island = bits(feeder.of_bus[buses]) | bits(feeder.load_block[buses])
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


def danger_of(problem: Problem, buses: Ints) -> str | None:
    """A hazard or a switch that keeps an island dark, and the report that would free it."""
    safety, live, feeder = problem.outlook.safety, problem.outlook.live, problem.feeder
    state, epoch, island = live.state, problem.epochs[0], bits(feeder.of_bus[buses])
    near = feeder.touching(island)
    for each in state.suspects:
        if feeder.blocks(each.buses) & island:
            what = f"its site at bus {each.buses[0]}" if each.site else "it"
            cause = f"{each.line} opened" if each.line else f"{each.mer} tripped"
            return f"{what} is suspect, since {cause}. {frees(each)[:-1]}"
    for line in state.unsettled:
        if feeder.edges([line]) & near:
            return f"{line} is unsettled: it may be open or closed until its position is reported"
    for ready in reclosings(safety):
        if ready.blocks & island:
            return f"line {ready.line} is about to be closed onto it"
    to_grid = near & feeder.touching(live.circuit.fed) & ~live.closed
    for hazard in safety.hazards if island & epoch.barred else ():
        if safety.keep_dead(~epoch.operable, [hazard]) & island:
            joining = near & live.closed & feeder.touching(hazard.blocks) & ~hazard.spared
            if lines := live.names(joining):
                cause = f"switch {lines[0]} joins it to {hazard.words}, and is not reported open"
                return cause + ". It must be opened by hand" * (not joining & safety.orderable)
            return f"no switch that is reported open parts it from {hazard.words}"
    if fuses := live.names(to_grid & feeder.normal & ~feeder.unlocked):
        return f"switch {fuses[0]}, which could feed it, is open and must be closed by hand"
    for line in (*state.locked, *live.stuck):
        if feeder.edges([line]) & to_grid & feeder.unlocked:
            how = "locked" if line in state.locked else "left alone, since its last step failed"
            return f"switch {line}, which could feed it, is {how}. Send `release` for it to free it"
    return _behind_tags(safety, island)


def _behind_tags(safety: Safety, island: Bits) -> str | None:
    """For an island that the grid could reach, but only through a tagged zone."""
    live, feeder = safety.live, safety.feeder
    if not any(site.zone for site in live.state.clearances):
        return None
    usable = (live.closed | feeder.unlocked) & ~live.cut.edges & ~feeder.edges(live.state.locked)
    at_grid, spare = feeder.touching(live.circuit.fed), only_tagged(safety)
    usable &= ~feeder.touching(safety.hazardous & ~spare)

    def way_to_grid(edges: Bits) -> Bits:
        blocks = feeder.reach(island, edges & ~at_grid)
        return blocks if feeder.touching(blocks) & edges & at_grid else 0

    if way_to_grid(usable & ~feeder.touching(spare)):
        return None
    tags = keeping_dark(safety, way_to_grid(usable))
    return tags and f"the grid could reach it only through a crew's zone, and {tags}"
