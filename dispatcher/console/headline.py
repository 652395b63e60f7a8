"""The figures that an operator looks at first, and how each critical customer stands."""

import numpy as np

from dispatcher.console.chart import Json
from dispatcher.orders.situation import Situation

_BY_LETTER = {"f": "grid", "t": "tie", "s": "mer", "p": "part", "o": "ordered", "d": "dark"}


def headline(situation: Situation, supply: str) -> Json:
    """`supply` has the map's letter for each bus.

    One that is short of power counts as dark, and so does one whose `serve` is not confirmed.
    """
    district, state, now = situation.district, situation.state, situation.now
    grid, sections, letters = district.grid, situation.grid.sections, np.array(list(supply))
    serving = [command for unit in state.fleet.values() if (command := unit.serving(now))]
    waiting = {c.station for c in serving if state.fleet[c.mer].confirmed_kw(now) is None}
    for site in filter(district.feeds_site, {command.station for command in serving}):
        if site not in waiting:
            letters[district.bus_of(site)] = "s"
        elif letters[district.bus_of(site)] not in "ft":
            letters[district.bus_of(site)] = "o"
    dark = np.isin(letters, ["d", "p", "o"])
    critical = np.flatnonzero(district.critical(sections.bus_weight) & (sections.bus_kw > 0))
    at_work = {command.mer for command in serving} | situation.unconfirmed.keys()
    units = {name: unit for name, unit in state.fleet.items() if unit.in_service}
    free = [
        name for name, unit in units.items() if name not in at_work and not unit.travelling(now)
    ]
    return {
        "critical": [
            {"bus": grid.buses.ids[bus], "supply": _BY_LETTER[letters[bus]]} for bus in critical
        ],
        "critical_dark": int(dark[critical].sum()),
        "customers_dark": round(float(grid.customers @ dark)) if grid.customers.any() else None,
        "trucks_free": len(free),
        "trucks": len(units),
        "steps_waiting": len(state.steps.keys() | state.unsettled.keys()),
    }
