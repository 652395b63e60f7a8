"""The lines of the switched district as the stream reports them, worked out without the fold."""

import networkx

from tests.chaos.flow import NAMES


class Field:
    def __init__(self):
        self.open, self.faults = {"c-d"}, set()

    def hear(self, fields):
        kind, line = fields["type"], NAMES.get(fields.get("line"))
        if kind in ("fault", "repair"):
            self.faults = self.faults | {line} if kind == "fault" else self.faults - {line}
        elif line and kind in ("switch", "tripped"):
            self.open = self.open - {line} if fields.get("open") == "false" else self.open | {line}

    def joined_to(self, bus, closing=None):
        out = self.open | self.faults
        lines = {line for line in NAMES.values() if line == closing or line not in out}
        grid = networkx.Graph([line.split("-") for line in lines])
        grid.add_node(bus)
        return networkx.node_connected_component(grid, bus)
