"""The power grid as arrays, and its load profiles."""

import math
from datetime import datetime

import numpy as np

from dispatcher.arrays import Floats, Ints
from dispatcher.district.model import District
from dispatcher.district.phases import Phases, gangs, has_phases
from dispatcher.reading.names import Links, Names
from dispatcher.times import after

_SAMPLES = 15  # most readings of a profile that are averaged over one span


class Grid:
    def __init__(self, district: District) -> None:
        buses, lines = district.buses, district.lines
        self.buses = Names("bus", (bus.id for bus in buses))
        pairs = [(line.from_, line.to) for line in lines]
        self.lines = Links(Names("line", (line.id for line in lines)), self.buses, pairs)
        index = self.buses.index
        self.ends: Ints = np.array([(index[a], index[b]) for a, b in pairs], int).reshape(-1, 2)
        self.normally_open = np.array([line.open for line in lines], bool)
        self.is_switch = np.array([line.switch for line in lines], bool)
        self.locked = np.array([line.locked for line in lines], bool)
        own = np.array([line.operate_min for line in lines], float)
        self.operate_min = np.where(np.isnan(own), district.settings.operate_min, own)
        self.line_kw = np.array([line.max_kw or math.inf for line in lines], float)
        self.phases = (
            Phases(district, self.ends, self.normally_open) if has_phases(district) else None
        )
        self.gangs = {line: gang for gang in gangs(district) for line in gang}
        for gang in self.gangs.values():
            self.locked[gang] = self.locked[gang].any()
            self.operate_min[gang] = self.operate_min[gang].max()
        self.source_kw = np.array([bus.max_kw or math.inf for bus in buses], float)
        self.sheddable = np.array([bus.sheddable for bus in buses], bool)
        self.load_kw = np.array([bus.load_kw for bus in buses], float)
        self.customers = np.array([bus.customers for bus in buses], float)
        self.weight = np.array([bus.weight for bus in buses], float)
        self.sources = [position for position, bus in enumerate(buses) if bus.source]

        numbers = {name: number for number, name in enumerate(district.profiles, start=1)}
        self.profile = np.array([numbers.get(bus.profile or "", 0) for bus in buses], int)
        self._profiles = [np.array(values) for values in district.profiles.values()]
        self._zone = district.zone

    def load_factors(
        self, start: datetime, span_min: float, spans: int, peak: bool = False
    ) -> Floats:
        """The mean, or the peak, of each profile in each span, by local time. Profile 0 is flat."""
        factors = np.ones((spans, 1 + len(self._profiles)))
        if not self._profiles:
            return factors
        samples = min(max(math.ceil(span_min), 1), _SAMPLES)
        offsets = (np.arange(spans * samples) + 0.5) * span_min / samples
        if peak:  # from the very start of each span to its very end
            within = np.linspace(0, span_min * (1 - 1e-6), samples + 1)
            offsets = (span_min * np.arange(spans)[:, None] + within).ravel()
        local = [after(start, offset).astimezone(self._zone) for offset in offsets]
        second = np.array([time.hour * 3600 + time.minute * 60 + time.second for time in local])
        for number, values in enumerate(self._profiles, start=1):
            readings = values[second * len(values) // 86_400]
            factors[:, number] = (np.max if peak else np.mean)(readings.reshape(spans, -1), axis=1)
        return factors
