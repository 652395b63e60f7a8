"""Each outage as an operator weighs it: what its repair would restore, and who is live by it."""

from collections.abc import Sequence

import numpy as np

from dispatcher.arrays import Floats
from dispatcher.console.chart import Json
from dispatcher.console.hazards import Hazards
from dispatcher.orders.situation import Situation
from dispatcher.state.forecast import as_normal, forecast, outages
from dispatcher.state.model import Outage
from dispatcher.times import after, iso

_WEIGHED = 200  # past so many outages, working each one out would hold the page up


def outage_rows(
    situation: Situation, hazards: Hazards, gains: Sequence[Json | None]
) -> tuple[list[Json], list[Json]]:
    """The faults, best to mend first, and the lost sources. `gains` is from `restored_by_each`."""
    district, state = situation.district, situation.state

    def row(name: str, out: Outage, gain: Json | None) -> Json:
        return {
            "name": name,
            "since": iso(out.since),
            "eta": iso(out.eta),
            "overdue": out.eta <= situation.now and not out.guess,
            "guess": out.guess,
            "restores": gain,
            "cut_clear": out.cut_clear,
            "ready": out.ready,
        }

    faults: list[Json] = [
        row(line, out, gain)
        | {"ends": list(district.grid.lines.ends_of(line))}
        | hazards.of_fault(line)
        for (line, out), gain in zip(state.faults.items(), gains, strict=False)
    ]
    faults.sort(key=lambda fault: -(fault["restores"] or {}).get("weighted_kw", 0))
    lost = [
        row(bus, out, gain) | hazards.of_source(bus)
        for (bus, out), gain in zip(state.lost_sources.items(), gains[len(faults) :], strict=True)
    ]
    return faults, lost


def restored_by_each(situation: Situation) -> list[Json | None]:
    """What the grid could feed again in the normal way, if that outage alone were mended.

    A switch that has tripped is taken to be closed again with it.
    """
    district, now, count = situation.district, situation.now, len(outages(situation.state))
    if count > _WEIGHED:
        return [None] * count
    state = situation.state
    if district.settings.switching:
        on_purpose = tuple(line for line in state.locked if f"tripped {line}" not in state.stamps)
        state = as_normal(district, state.but(locked=on_purpose))

    def lit(mended: int | None) -> Floats:
        ends = [now if number == mended else after(now, 60) for number in range(count)]
        return forecast(district, state, now, ends=ends).lit_shares

    sections, grid, before = situation.grid.sections, district.grid, lit(None)
    found: list[Json | None] = []
    for number in range(count):
        share = lit(number) - before
        kw = sections.bus_kw * share
        critical = np.flatnonzero(district.critical(sections.bus_weight) & (kw > 0))
        found.append(
            {
                "kw": round(float(kw.sum()), 1),
                "weighted_kw": round(float(kw @ sections.bus_weight), 1),
                "customers": round(float(grid.customers @ share)),
                "critical": [grid.buses.ids[bus] for bus in critical],
            }
        )
    return found
