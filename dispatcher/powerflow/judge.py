"""Holding one solve to the limits of voltage and current."""

from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np

from dispatcher.arrays import Bools, Floats
from dispatcher.district.flows import Case, Flow, Output
from dispatcher.powerflow.matching import Match, Outline
from dispatcher.powerflow.readings import Model, Readings, Unsolved

_PU_SLACK = 1e-4  # the engines' own tolerance
_LOADING_SLACK = 1e-3
_DEAD_PU = 0.5  # a load below this in the normal state is dark, and that excuses nothing
_WEAK = 32


class Judge:
    def __init__(self, model: Model, district: Outline) -> None:
        self._model = model
        self._district = district
        self._match = Match(district, model.buses, model.lines)
        self._eased = lru_cache(32)(self._limits_given_normal)
        self._plain = (
            np.full(len(model.leg_bus), district.settings.min_pu),
            np.full(len(model.leg_bus), district.settings.max_pu),
            np.ones(len(model.lines)),
        )

    def flow(self, case: Case) -> Flow:
        model, case = self._model, self._with_new_loads(self._match.in_model(case))
        try:
            readings = model.solve(case)
        except Unsolved as cause:
            return Flow(None, 0, (Output(0, 0, 0),) * len(case.mers), voltage=str(cause))
        charging = np.isin(model.leg_bus, [bus for bus, kw in case.charging if kw > 0])
        drawing = (case.lit & (case.load_kw > 0))[model.leg_bus]
        judged = np.where(model.leg_is_load, drawing, charging)
        judged &= ~np.isin(model.leg_bus, case.short)
        flow = self._held(readings, judged, *self._plain)
        if flow.voltage or flow.rating:  # only then does the normal state matter
            limits = self._eased(case.normal_kw.astype(float).tobytes())
            return self._held(readings, judged, *limits)
        return flow

    def _with_new_loads(self, case: Case) -> Case:
        """A load reported where the model has none is drawn as a charger's is."""
        new = case.lit & (case.load_kw > 0)
        new[self._model.leg_bus[self._model.leg_is_load]] = False
        drawn = dict(case.charging)
        for bus in np.flatnonzero(new).tolist():
            drawn[bus] = drawn.get(bus, 0) + float(case.load_kw[bus])
        return replace(case, charging=tuple(drawn.items()))

    def _limits_given_normal(self, kw: bytes) -> tuple[Floats, Floats, Floats]:
        """What the normal state already breaks may not be broken further."""
        low, high, most = self._plain
        load_kw = np.frombuffer(kw)
        normal = Case(self._match.normally_closed, np.ones(len(load_kw), bool), load_kw, load_kw)
        with suppress(Unsolved):
            readings = self._model.solve(normal)
            pu, loading = readings.pu, readings.loading
            low = np.where((pu > _DEAD_PU) & (pu < low), pu - _PU_SLACK, low)
            high = np.where(pu > high, pu + _PU_SLACK, high)
            most = np.where(loading > most, loading * (1 + _LOADING_SLACK), most)
        return low, high, most

    def _held(
        self, readings: Readings, judged: Bools, low: Floats, high: Floats, most: Floats
    ) -> Flow:
        pu, loading = readings.pu, readings.loading
        outside = np.where(judged, np.maximum(low - pu, pu - high), 0)
        legs = np.flatnonzero(outside > 0)
        legs = legs[np.argsort(-outside[legs], kind="stable")]
        buses = self._match.district_bus[self._model.leg_bus[legs]]
        weak = tuple(dict.fromkeys(buses.tolist()))[:_WEAK]
        voltage = rating = None
        if weak:
            voltage = f"bus {self._district.buses[weak[0]]['id']} at {pu[legs[0]]:.3f} pu"
        if (loading > most).any():
            worst = int(np.argmax(loading / most))
            name = self._model.lines[worst]["id"]
            rating = f"line {name} at {100 * loading[worst]:.0f} % of its rating"
        min_pu = float(pu[judged].min()) if judged.any() else None
        return Flow(min_pu, float(loading.max(initial=0)), readings.outputs, voltage, rating, weak)
