"""What it costs to leave a manual switch open when no one knows just when the repair will be.

The switch can be sent for only once the repair is reported, so all that lies beyond it stays dark
for its `operate_min`. A plan's spans cannot show that, since each has the repair at one set time.
"""

from functools import cache

from dispatcher.bits import Bits, has, members
from dispatcher.district.circuit import Circuit
from dispatcher.horizon.switching.outlook import Outlook
from dispatcher.state.forecast import outages


class Restoring:
    def __init__(self, outlook: Outlook, ordered: Bits, weighted_kw: list[float]) -> None:
        """`weighted_kw` is by block. Switches that `ordered` has open already are a sunk cost."""
        live, self._weighted_kw = outlook.live, weighted_kw
        self._feeder = feeder = live.feeder
        guessed = any(outage.guess for outage in outages(outlook.state))
        unsure = outlook.chance is not None and (guessed or live.district.settings.estimate_spread)
        normal = Circuit(feeder, feeder.normal, feeder.grid.sources)
        beyond = normal.beyond(short_of=live.cut.edges) if unsure else {}
        self._beyond = {
            edge: blocks
            for edge, blocks in beyond.items()
            if has(feeder.switches, edge) and feeder.operate_min(edge)
        }
        self._manual = sum(1 << edge for edge in self._beyond)
        self._sunk, self._of = self._manual & ~ordered, cache(self._lost_kwh)

    def cost(self, opened: Bits) -> float:
        """In weighted kWh. All are sent for at once, so a block waits only for the slowest."""
        return self._of(opened & self._manual | self._sunk) - self._of(self._sunk)

    def _lost_kwh(self, opened: Bits) -> float:
        lost, waiting = 0.0, 0
        for edge in sorted(members(opened), key=self._feeder.operate_min, reverse=True):
            kw = sum(self._weighted_kw[b] for b in members(self._beyond[edge] & ~waiting))
            lost += kw * self._feeder.operate_min(edge) / 60
            waiting |= self._beyond[edge]
        return lost
