"""Calling each kernel once, on the smallest problem, so that numba compiles or loads it."""

import numpy as np
from numba.core import event

from dispatcher.horizon.kernels import lagrangian, neighbourhood, route_dp
from dispatcher.horizon.kernels.charge_dp import tables
from dispatcher.horizon.kernels.problem import MER, STOP, Demand, Problem
from dispatcher.horizon.kernels.response import Fleet, route_among, value_of


class NotCached(Exception):
    """A kernel would have to be compiled."""


class _NoCompiling(event.Listener):
    def on_start(self, started: event.Event) -> None:
        function = started.data["dispatcher"].py_func
        if function.__module__.startswith(__name__.rpartition(".")[0]):
            raise NotCached(function.__name__)

    def on_end(self, ended: event.Event) -> None:
        pass


def load_each() -> None:
    """From the cache alone. Raises `NotCached` where numba would go on to compile."""
    with event.install_listener("numba:compile", _NoCompiling()):
        call_each()


def call_each() -> None:
    whole, real, first = np.zeros((1, 1), int), np.zeros((1, 1)), np.zeros(1, int)
    mers, stops, trips = np.zeros(1, MER), np.zeros((1, 1), STOP), np.zeros((1, 1, 1), np.int32)
    mers["efficiency"] = 1
    p = Problem(
        1.0, whole, real, np.ones(1), np.ones(1), trips, mers, stops, whole == 0, whole, real
    )
    demand, tab = Demand(real, real), tables(1, 1, 1, 2)
    fleet = Fleet(whole.copy(), real.copy(), np.ones(1, bool))
    neighbourhood.construct(p, demand, fleet, first, tab, 0)
    neighbourhood.search(p, demand, demand, (fleet, fleet, fleet), tab, (0, 0), np.zeros(3))
    value_of(p, demand, fleet)
    route_among(p, demand, 0, tab, first, 0.0, first.copy(), np.zeros(1))
    lagrangian.alone(p, demand, real, first, tab, (real.copy(), real.copy(), real.copy()))
    route_dp.backward(
        real, whole + 1, np.zeros((2, 1)), np.zeros((4, 1)), following := first.copy()
    )
    route_dp.follow(following, 1, first, whole.copy())
