"""Load that needs a phase which no switching can bring to it. Plans leave it out."""

import numpy as np

from dispatcher.district.blocks import components
from dispatcher.district.grid import Grid
from dispatcher.district.model import District
from dispatcher.district.phases import carried
from dispatcher.district.strands import NONE, Strands


def without_unfed(district: District, grid: Grid) -> District:
    """The same object if it has none. What no line joins to a source is kept, for the MERs."""
    if (phases := grid.phases) is None:
        return district
    strands = Strands(grid, phases, np.ones(len(grid.ends), bool))
    live = np.isin(strands.needs, [NONE, *strands.own[grid.sources].ravel()]).all(axis=1)
    part = components(len(grid.load_kw), grid.ends)
    unfed = ~live & (np.isin(part, part[grid.sources]) & (grid.load_kw > 0))[phases.share_bus]
    buses = list(district.buses)
    for number in np.unique(phases.share_bus[unfed]).tolist():
        kept, bus = (phases.share_bus == number) & ~unfed, buses[number]
        shares = {
            "".join(np.array(list("abc"))[needs]): float(bus.load_kw * size)
            for needs, size in zip(
                carried(phases.share_mask[kept]), phases.share_size[kept], strict=True
            )
        }
        change = {"load_kw": sum(shares.values()), "phases": None, "phase_kw": shares or None}
        buses[number] = bus.model_copy(update=change)
    return district.model_copy(update={"buses": tuple(buses)}) if unfed.any() else district
