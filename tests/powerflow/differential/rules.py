"""Whether a state is sound, by the rules as the docs give them and a fresh engine's readings."""

from functools import cache
from importlib import import_module
from typing import NamedTuple

from tests.powerflow.differential.network import GENERATION, MAX_PU, MIN_PU, State

# The docs allow so much on top of a limit that is already broken.
_ALLOWED_PU, _ALLOWED_SHARE = 1e-4, 1e-3
# Two solves of one state may differ by a hair, which is this much.
HAIR_PU, HAIR_SHARE = 2e-4, 2e-3
_ENGINES = {"opendss": "dss_engine", "pandapower": "pandapower_engine"}


class Reading(NamedTuple):
    condition: str  # "plain", "cold" or "generating"
    kind: str  # "voltage" at a load, "bus limit", "rating", "mer" or "no solution"
    place: str
    value: float
    hairs: float  # by which it is beyond its limit; negative if it is within
    excused: bool = False  # it is within its limit only because that is already broken

    def __repr__(self):
        return f"{self.place} at {self.value:.4f} ({self.condition}, {self.hairs:+.1f} hairs)"


class Referee:
    def __init__(self, network):
        self._network = network
        self._engine = import_module(f"{__package__}.{_ENGINES[network.engine]}").solver(network)
        self._solved, self._readings = cache(self._solve), cache(self._read)

    def readings(self, state):
        """Of every limit, under each condition that the state must meet."""
        return self._readings(self._live_part(state))

    def worst(self, state):
        nothing = Reading("plain", "rating", "nothing", 0, -float("inf"))
        return max(self.readings(state), key=lambda reading: reading.hairs, default=nothing)

    def _live_part(self, state):
        closed = frozenset(branch.name for branch in self._network.carrying(state))
        cold = state.cold & self._network.lit(state) if self._network.cold_load > 1 else ()
        return State(closed, state.mer, frozenset(cold))

    def _read(self, state):
        network, warm = self._network, state._replace(cold=frozenset())
        conditions = [("plain", warm, False), *[("cold", state, False)] * bool(state.cold)]
        if not state.mer and any(d.kind in GENERATION for d in self._running(warm, True)):
            conditions.append(("generating", warm, True))
        found = []
        for condition, each, generating in conditions:
            if (solved := self._solved(each, generating)) is None:
                found.append(Reading(condition, "no solution", "anywhere", 0, float("inf")))
                continue
            own = list(self._against(condition, solved, []))
            if any(reading.hairs > 0 for reading in own):
                normal, faulted = (
                    self._live_part(State(closed, None, each.cold))
                    for closed in (network.normal, network.normal - network.out)
                )
                # For a tie or a MER, the normal state excuses only what it breaks every day too.
                normal = normal._replace(cold=frozenset())
                usual = [self._solved(normal, generating)]
                if each.mer or each.closed - network.normal:
                    usual.append(self._solved(normal, True))
                pairs = (filter(None, [one, self._solved(faulted, generating)]) for one in usual)
                ways = [self._against(condition, solved, list(pair)) for pair in pairs]
                own = [max(alike, key=lambda r: r.hairs) for alike in zip(*ways, strict=True)]
            found += own
        return found

    def _running(self, state, generating):
        network = self._network
        usual = network.lit(State(state.closed & network.normal)) if generating else ()
        return [d for d in network.connected(state) if d.kind not in GENERATION or d.bus in usual]

    def _solve(self, state, generating):
        def factor(device):
            is_cold = device.kind == "load" and device.bus in state.cold
            return self._network.cold_load if is_cold else 1

        return self._engine(state, [(d, factor(d)) for d in self._running(state, generating)])

    def _against(self, condition, solved, before):
        """`before` has the states whose breaches are excused."""
        for kind, table in (("voltage", "volts"), ("bus limit", "bus_volts")):
            for leg, pu in getattr(solved, table).items():
                bus = self._network.buses[leg[0]]
                low, high = bus.min_pu or 0, bus.max_pu or 9
                if kind == "voltage":
                    low, high = max(low, MIN_PU), min(high, MAX_PU)
                known = [getattr(s, table)[leg] for s in before if leg in getattr(s, table)]
                least = min([low, *(each - _ALLOWED_PU for each in known if each < low)])
                most = max([high, *(each + _ALLOWED_PU for each in known if each > high)])
                hairs = max(least - pu, pu - most) / HAIR_PU
                excused = hairs <= 0 and not low <= pu <= high
                yield Reading(condition, kind, f"bus {leg[0]}", pu, hairs, excused)
        for name, share in solved.loading.items():
            known = [other.loading.get(name, 0) for other in before]
            most = max([1, *(each * (1 + _ALLOWED_SHARE) for each in known if each > 1)])
            hairs = (share / most - 1) / HAIR_SHARE
            yield Reading(condition, "rating", name, share, hairs, 1 < share <= most)
        if given := solved.mer_kva:
            mer, total = self._network.mer, sum(given)
            for name, share in (
                ("the MER", total.real / mer.kw),
                ("the kVA of the MER", abs(total) / mer.kva),
                ("a phase of the MER", 3 * max(map(abs, given)) / mer.kva),
            ):
                yield Reading(condition, "mer", name, share, (share - 1) / HAIR_SHARE)
