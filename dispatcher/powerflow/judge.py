"""Holding a case to the limits of voltage and current, under each condition that it may meet."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dispatcher.arrays import Bools, Floats
from dispatcher.district.blocks import components
from dispatcher.district.flows import EXCUSED, Case, Figure, Flow, Output
from dispatcher.powerflow.matching import Match, Outline
from dispatcher.powerflow.readings import Model, Readings, Unsolved

_PU_SLACK = 1e-4  # by which a limit that is broken anyway may be broken further
_LOADING_SLACK = 1e-3
_ROUNDING = 1e-6  # a source's bus may be limited to the very voltage that the source holds
_DEAD_PU = 0.5  # a load below this with no order is dark, and that excuses nothing
_DRAW_SHARE, _DRAW_KW = 0.12, 0.5  # by which a load may differ from what its voltage explains
_IN_PHASE_DEGREES = 15  # half of the least shift that a transformer makes


class Limits(NamedTuple):
    low: Floats  # by leg
    high: Floats
    most: Floats  # for each rated element

    def eased_to(self, readings: Readings) -> "Limits":
        """What another state already breaks may not be broken further."""
        pu, loading = readings.pu, readings.loading
        return Limits(
            np.where((pu > _DEAD_PU) & (pu < self.low), pu - _PU_SLACK, self.low),
            np.where(pu > self.high, pu + _PU_SLACK, self.high),
            np.where(loading > self.most, loading * (1 + _LOADING_SLACK), self.most),
        )

    def within(self, other: "Limits") -> "Limits":
        low, high = np.maximum(self.low, other.low), np.minimum(self.high, other.high)
        return Limits(low, high, np.minimum(self.most, other.most))

    def or_else(self, other: "Limits") -> "Limits":
        low, high = np.minimum(self.low, other.low), np.maximum(self.high, other.high)
        return Limits(low, high, np.maximum(self.most, other.most))


class Judge:
    def __init__(self, model: Model, district: Outline) -> None:
        self._model, self._district, settings = model, district, district.settings
        self._match = Match(district, model.buses, model.lines)
        self._cold_load = settings.cold_load if settings.cold_min else 1
        self._hidden_kw = self._match.hidden_kw(model.once_missed_kw)
        self._baseline = lru_cache(32)(self._solve_baseline)
        low, high = (limit[model.leg_bus] for limit in model.pu_limits)
        self._own = low - _ROUNDING, high + _ROUNDING  # these hold at a bus with no load too
        low, high = np.maximum(low, settings.min_pu), np.minimum(high, settings.max_pu)
        self._plain = Limits(low, high, np.ones(len(model.rated)))

    def flow(self, case: Case) -> Flow:
        flows, case = [], self._match.in_model(case)
        for each, generation, words in self._conditions(case):
            flow = self._judged(each, generation, case.normal_kw)
            if flow.fails:
                voltage, rating = (text and text + words for text in (flow.voltage, flow.rating))
                return replace(flow, voltage=voltage, rating=rating)
            flows.append(flow)
        outputs = zip(*(flow.outputs for flow in flows), strict=True)
        return Flow(
            min(filter(None, (flow.lowest for flow in flows)), default=None),
            max(filter(None, (flow.highest for flow in flows)), default=None),
            tuple(Output(*np.max(each, axis=0).tolist()) for each in outputs),
            doubt=next(filter(None, (flow.doubt for flow in flows)), None),
            out_of_phase=flows[0].out_of_phase,
        )

    def _conditions(self, case: Case) -> Iterator[tuple[Case, bool, str]]:
        """Each is the case, whether customers' generation runs, and the words for it."""
        yield case, False, ""
        if case.cold and self._cold_load > 1:
            factor = np.ones(len(case.lit))
            factor[list(case.cold)] = self._cold_load
            cold = replace(case, load_kw=case.load_kw * factor, normal_kw=case.normal_kw * factor)
            yield cold, False, ", while the load is cold"
        if self._generating(case).any():
            yield case, True, ", while customers generate"

    def _generating(self, case: Case) -> Bools:
        """The buses whose generation may run: those that the grid feeds in the normal way."""
        match, found = self._match, self._model.has_generation & case.lit & (not case.mers)
        if not found.any():
            return found
        part = components(len(found), match.ends[case.closed & match.normally_closed])
        return found & np.isin(part, part[np.setdiff1d(match.sources, case.lost)])

    def _solve(self, case: Case, generation: bool) -> tuple[Case, Readings]:
        """The case as it was solved: a load where the model has none is drawn as a charger's is."""
        model, drawn = self._model, dict(case.charging)
        new = case.lit & (case.load_kw > 0)
        new[model.leg_bus[model.leg_is_load]] = False
        for bus in np.flatnonzero(new).tolist():
            drawn[bus] = drawn.get(bus, 0) + float(case.load_kw[bus])
        load_kw = (case.load_kw + self._hidden_kw) * ~new
        case = replace(case, load_kw=load_kw, charging=tuple(drawn.items()))
        return case, model.solve(case, self._generating(case) & generation)

    def _judged(self, case: Case, generation: bool, warm_kw: Floats) -> Flow:
        model = self._model
        try:
            solved, readings = self._solve(case, generation)
        except Unsolved as cause:
            return Flow(outputs=(Output(0, 0, 0),) * len(case.mers), voltage=str(cause))
        charging = np.isin(model.leg_bus, [bus for bus, kw in solved.charging if kw > 0])
        drawing = (case.lit & (solved.load_kw > 0))[model.leg_bus]
        judged = np.where(model.leg_is_load, drawing, charging)
        judged &= ~np.isin(model.leg_bus, case.short)

        limits = self._limits(readings, judged)
        flow = self._held(readings, judged, limits)
        if flow.fails:
            flow = self._held(readings, judged, self._eased(limits, case, generation, warm_kw))
        if generation:
            return flow
        apart = np.flatnonzero(readings.degrees[self._match.line_at] > _IN_PHASE_DEGREES)
        doubt = readings.doubt or self._misdrawn(case, readings, judged)
        return replace(flow, doubt=doubt, out_of_phase=tuple(apart.tolist()))

    def _eased(self, plain: Limits, case: Case, generation: bool, warm_kw: Floats) -> Limits:
        """What is broken in the normal state, or after the faults, may not be broken further.

        The normal state is taken warm, since cold load can be picked up in stages. With its
        generation off, it excuses a return to the normal supply, but no tie and no MER.
        """
        normal = self._match.normally_closed

        def given(closed: Bools, kw: Floats, running: bool, lost: tuple[int, ...] = ()) -> Limits:
            running &= bool(self._model.has_generation.any())
            baseline = self._baseline(closed.tobytes(), lost, kw.astype(float).tobytes(), running)
            return plain.eased_to(baseline) if baseline else plain

        limits = given(normal, warm_kw, generation)
        if case.mers or (case.closed & ~normal).any():
            limits = limits.within(given(normal, warm_kw, True))
        if case.no_order is None:
            return limits
        return limits.or_else(given(case.no_order, case.normal_kw, generation, case.lost))

    def _limits(self, readings: Readings, judged: Bools) -> Limits:
        """Where nothing draws, a live bus is held only to the limits that the model gives it."""
        is_live = readings.pu > 0
        low = np.where(judged, self._plain.low, np.where(is_live, self._own[0], 0))
        return Limits(low, np.where(judged, self._plain.high, self._own[1]), self._plain.most)

    def _solve_baseline(
        self, closed: bytes, lost: tuple[int, ...], kw: bytes, generation: bool
    ) -> Readings | None:
        load_kw = np.frombuffer(kw)
        lit = np.ones(len(load_kw), bool)
        try:
            case = Case(np.frombuffer(closed, bool), lit, load_kw, load_kw, lost)
            return self._solve(case, generation)[1]
        except Unsolved:
            return None

    def _held(self, readings: Readings, judged: Bools, limits: Limits) -> Flow:
        pu, loading, rated = readings.pu, readings.loading, self._model.rated
        lowest = highest = voltage = rating = None
        outside = np.maximum(limits.low - pu, pu - limits.high)
        if outside.max(initial=0) > 0:
            worst = int(outside.argmax())
            voltage = f"{self._bus(self._model.leg_bus[worst])} at {pu[worst]:.3f} pu"
        if judged.any():
            leg = int(np.where(judged, pu, np.inf).argmin())
            is_plain = self._plain.low[leg] <= pu[leg] <= self._plain.high[leg]
            excused = not (is_plain or outside[leg] > 0)
            place = self._bus(self._model.leg_bus[leg]) + EXCUSED * excused
            lowest = Figure(float(pu[leg]), place)
        if loading.any():
            if (loading > limits.most).any():
                worst = int(np.argmax(loading / limits.most))
                rating = f"{rated[worst]} at {100 * loading[worst]:.0f} % of its rating"
            top = int(loading.argmax())
            excused = bool(1 < loading[top] <= limits.most[top])
            highest = Figure(float(loading[top]), rated[top] + EXCUSED * excused)
        return Flow(lowest, highest, readings.outputs, voltage, rating)

    def _misdrawn(self, case: Case, readings: Readings, judged: Bools) -> str | None:
        """A sentence if the engine has solved another load than the plan counts on.

        A load may follow its voltage, at most with the square of it.
        """
        legs = judged & self._model.leg_is_load
        at, pu, claimed = self._model.leg_bus[legs], readings.pu[legs], case.load_kw
        least, most = np.ones((2, len(claimed)))
        np.minimum.at(least, at, pu**2)
        np.maximum.at(most, at, pu**2)
        under = claimed * least * (1 - _DRAW_SHARE) - readings.drawn_kw
        over = readings.drawn_kw - claimed * most * (1 + _DRAW_SHARE)
        off = np.maximum(under, over)[at]
        if off.max(initial=0) <= _DRAW_KW:
            return None
        bus = at[off.argmax()]
        cause = ". An earlier release left some of it out, so import the model again"
        return (
            f"the model draws {readings.drawn_kw[bus]:,.0f} kW at {self._bus(bus)}, where the "
            f"district has {claimed[bus]:,.0f} kW{cause if self._hidden_kw[bus] else ''}"
        )

    def _bus(self, place: int) -> str:
        known = self._match.district_bus[place]
        return (
            f"bus {(self._district.buses[known] if known >= 0 else self._model.buses[place])['id']}"
        )
