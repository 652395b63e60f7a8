"""The energy in each MER's store, and its charging, whatever it is that the MERs feed."""

from collections.abc import Sequence

import numpy as np

from dispatcher.arrays import Floats, Ints
from dispatcher.horizon.problem.window import PlannedMer, Window
from dispatcher.horizon.solvers.program import ABSENT, Builder


class Stores:
    """Over *stays*, each a MER at a station in a span. `balance` has a row a MER and span."""

    def __init__(
        self,
        model: Builder,
        window: Window,
        fleet: Sequence[PlannedMer],
        stays: tuple[Ints, ...],
        x: Ints | None,
    ) -> None:
        """`x` has a column for each stay, unless all are certain."""
        self._model, self._window, self._fleet, self._x = model, window, fleet, x
        self._mer, self._span, self._station = stays
        self._allowed = self._at_stays([vehicle.allowed.astype(float) for vehicle in fleet]) > 0
        self._energy_balance()

    def _at_stays(self, by_station: Sequence[Floats]) -> Floats:
        shape = len(by_station), len(self._window.stations)
        return np.reshape(by_station, shape)[self._mer, self._station]

    def charging(self) -> Ints:
        """A column for each stay."""
        model, window, none = self._model, self._window, np.zeros(len(self._window.stations))
        own = self._at_stays([v.store.charge_kw if v.store else none for v in self._fleet])
        rate = np.minimum(own, window.charger_kw[self._span, self._station]) * self._allowed
        charge = model.columns("charge", rate > 0, upper=rate)
        stored = window.hours * self.efficiency[self._mer, 0]
        model.add(self.balance[self._mer, self._span], -stored, charge)
        self.share("charger_kw", window.charger_kw, self._span, self._station, charge)
        if self._x is not None:
            model.rows("charge_if_parked", rate > 0, (1, charge), (-rate, self._x), upper=0)
        return charge

    def share(self, name: str, limit: Floats, span: Ints, station: Ints, kw: Ints) -> None:
        """A station's limit, where more than one MER may draw on it."""
        users = np.zeros(self._window.cell.shape, int)
        np.add.at(users, (span, station), kw != ABSENT)
        rows = self._model.rows(name, (users > 1) & np.isfinite(limit), upper=limit)
        self._model.add(rows[span, station], 1, kw)

    def _energy_balance(self) -> None:
        """The energy at the end of each span. Where it drives on its store, it can get home."""
        model, window, stays = self._model, self._window, (self._mer, self._span)
        stores, none = [vehicle.store for vehicle in self._fleet], np.zeros(len(window.stations))
        figures = [
            (s.energy, s.floor, s.ceiling, s.efficiency, s.drive_kwh) if s else (0, 0, 0, 1, 0)
            for s in stores
        ]
        start, floor, ceiling, self.efficiency, drive = (
            np.array(figures, float).reshape(-1, 5).T[:, :, None]
        )
        way_home = self._at_stays(
            [np.minimum(s.floors, s.ceiling + 1) - s.floor if s else none for s in stores]
        )
        least = np.tile(floor, window.spans)
        rhs = np.where(np.arange(window.spans) == 0, start, 0) - drive
        if self._x is None:
            least[stays] += way_home
            rhs[stays] += drive[self._mer, 0]

        stored = np.broadcast_to(ceiling > 0, rhs.shape)
        energy = model.columns("energy", stored, least, ceiling)
        before = np.column_stack([np.full(len(stores), ABSENT), energy[:, :-1]])
        terms = (1, energy), (-1, before)
        self.balance = model.rows("energy_balance", stored, *terms, lower=rhs, upper=rhs)
        if self._x is not None:
            model.add(self.balance[stays], -drive[self._mer, 0], self._x)
            rows = model.rows("never_stranded", stored & (drive > 0), (1, energy), lower=floor)
            model.add(rows[stays], -way_home, self._x)
        if later := window.terminal_value:
            most = ((ceiling - floor) * self.efficiency).sum()
            kept = model.columns("kept", later.kwh.shape, upper=np.minimum(later.kwh, most))
            model.gain(later.worth, kept)
            ends, floors = (
                (-self.efficiency.T, energy[None, :, -1]),
                (floor * self.efficiency).sum(),
            )
            model.rows("energy_left", (1,), (1, kept[None]), ends, upper=-floors)
