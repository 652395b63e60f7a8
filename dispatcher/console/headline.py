"""The figures that an operator looks at first, and how each critical customer stands."""

import numpy as np

from dispatcher.console.chart import Json
from dispatcher.orders.situation import Situation

_BY_LETTER = {"f": "grid", "t": "tie", "s": "mer", "p": "part", "d": "dark"}


def headline(situation: Situation, supply: str) -> Json:
    """`supply` has the map's letter for each bus. One that is short of power counts as dark."""
    district, state, now = situation.district, situation.state, situation.now
    grid, sections, letters = district.grid, situation.grid.sections, np.array(list(supply))
    commands = (unit.connected(now) for unit in state.fleet.values())
    serving = [c for c in commands if c and c.action == "serve" and now <= (c.until or now)]
    for command in (command for command in serving if district.feeds_site(command.station)):
        letters[district.bus_of(command.station)] = "s"
    dark = np.isin(letters, ["d", "p"])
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
        "steps_waiting": len(state.steps),
    }


def dark_with_critical(situation: Situation) -> set[str]:
    """The names of the dark islands that hold a critical load."""
    view, district = situation.grid, situation.district
    buses = district.critical(view.sections.bus_weight) & (view.sections.bus_kw > 0)
    sections = np.unique(view.sections.of_bus[buses & (view.lit_shares < 1)])
    named = {district.grid.buses.ids[bus] for bus in np.flatnonzero(buses)}
    return named | {view.name(int(section)) for section in sections}
