"""The operator's rule, with switches.

The grid feeds all that it can in the normal way, and ties bring it to as much more as the ratings
allow. MERs go to what is left as they do without switching, each to an area that it carries alone.
Every other switch goes back to normal. A close waits until it is safe, with the MERs beside it off.
"""

from datetime import datetime

from dispatcher.bits import Bits, has, members
from dispatcher.orders.situation import Situation
from dispatcher.replay.truck import SimulatedMer
from dispatcher.safety.exposure import Safety
from dispatcher.safety.vetoes import against_closing, against_serving, joins
from dispatcher.state.grid.live import Live
from dispatcher.state.model import Order
from dispatcher.study.field import Operations, Step
from dispatcher.study.rule import Rule
from dispatcher.study.switching.areas import Survey
from dispatcher.study.switching.board import Job, SwitchedBoard
from dispatcher.times import after, minutes_between


class SwitchingRule:
    def __init__(self, tick_min: float) -> None:
        self._tick_min, self._rule = tick_min, Rule(tick_min)
        self._survey: Survey | None = None
        self._jobs: dict[str, Job] = {}
        self._due: dict[str, datetime] = {}  # when each MER is expected, not knowing slow roads

    def __call__(
        self, situation: Situation, trucks: dict[str, SimulatedMer]
    ) -> tuple[list[Step], Operations]:
        live = situation.live
        if not (self._survey and self._survey.holds(live)):
            self._survey = Survey(live)
        board = SwitchedBoard(situation, trucks, self._tick_min / 60, self._survey, self._jobs)
        work = list(self._rule.hand_out(board, trucks, situation.now))
        self._jobs = board.jobs
        for name, action, station, _ in work:
            if action == "go":
                truck = trucks[name]
                minutes = situation.district.trip_min(truck.mer, truck.station, station, ())
                self._due[name] = after(situation.now, minutes)
                if name in board.jobs and board.jobs[name].station != station:
                    del board.jobs[name]
                    board.claim(truck.mer, station)

        serving = {name: station for name, action, station, _ in work if action == "serve"}
        opening, closing = self._operations(situation.safety, self._survey, serving)
        power = self._power(situation, board, [trucks[name] for name in serving], closing)
        for place, (name, action, station, _) in enumerate(work):
            if action == "serve":
                kw = power.get(name, 0)
                work[place] = name, "serve" if kw else "standby", station, kw
        operations: Operations = dict.fromkeys(live.names(opening), "open")
        operations.update(dict.fromkeys(live.names(closing), "close"))
        return work, operations

    def _wanted(self, live: Live, survey: Survey) -> Bits:
        """The switches that should be closed. Those for a MER on its way are set just in time."""
        feeder, grid = survey.feeder, survey.grid
        closed = (feeder.normal & ~feeder.touching(grid.blocks)) | grid.edges
        for name, job in self._jobs.items():
            left = minutes_between(live.now, self._due.get(name, live.now))
            near = feeder.touching(job.area.blocks) & survey.operable
            slowest = max(map(feeder.operate_min, members(near)), default=0)
            if left < slowest + self._tick_min:
                closed = (closed & ~near) | job.area.edges
            else:  # what is open already is not closed for the while
                closed &= ~(near & ~job.area.edges & (~live.closed | live.opening))
        return (closed & ~live.cut.edges) | (feeder.normal & live.cut.edges)

    def _operations(
        self, safety: Safety, survey: Survey, serving: dict[str, str]
    ) -> tuple[Bits, Bits]:
        """The switches to be opened and closed, with those already ordered that still should be."""
        live = safety.live
        feeder, wanted = survey.feeder, self._wanted(live, survey)
        opening = survey.operable & live.closed & ~wanted
        asked, closing = survey.operable & wanted & ~live.closed, 0
        for edge in (*members(asked & live.closing), *members(asked & ~live.closing)):
            dropped = live.closing & ~closing
            part = joins(safety, edge, dropped, closing) & ~feeder.sites
            beside = any(has(part, live.block(station)) for station in serving.values())
            # A MER is not stopped for a close from which an open is about to part it.
            if beside and opening & feeder.touching(part) and not has(live.closing, edge):
                continue
            if not against_closing(safety, edge, dropped, closing):
                closing |= 1 << edge
        return opening, closing

    def _power(
        self, situation: Situation, board: SwitchedBoard, trucks: list[SimulatedMer], closing: Bits
    ) -> dict[str, float]:
        """The kW of each MER that can carry what it is connected to now. Sites come first."""
        live, power, lit = situation.live, {}, 0
        feeder, sites = live.feeder, situation.district.feeds_site
        full, firm = (live.load_kw(self._tick_min, firm) for firm in (False, True))
        for truck in sorted(trucks, key=lambda truck: not sites(truck.station)):
            mer, station = truck.mer, truck.station
            part = live.lights(station)
            if part & lit & ~feeder.sites or feeder.touching(part) & closing:
                continue
            blocks = part & ~lit
            most = min(board.pickup_kw(mer, station), board.lasting_kw(truck))
            kw = min(sum(full[block] for block in members(blocks)), most)
            if sum(firm[block] for block in members(blocks)) > most or kw < max(mer.min_kw, 1e-6):
                continue
            order = Order(
                time=live.now, mer=mer.id, action="serve", station=station, power_kw=kw, reason=""
            )
            if not (
                situation.unfit(station, False)
                or against_serving(situation.safety, blocks, [order], True)
            ):
                power[mer.id], lit = kw, lit | blocks
        return power
