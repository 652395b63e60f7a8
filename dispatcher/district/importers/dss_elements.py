"""The elements of a built OpenDSS circuit, with the nodes that their conductors join."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple

from dispatcher.errors import InputError
from dispatcher.reading.notices import some

BRANCHES = ("line", "transformer", "autotrans", "reactor", "capacitor", "upfc")
GENERATION = ("generator", "pvsystem", "storage", "isource", "indmach012", "windgen")
WOUND = ("transformer", "autotrans")
_MOTOR_KVAR = 0.62  # for each kW, which is a power factor of 0.85

Node = tuple[str, int]  # a bus, and a number at it. 0 is the ground


class Terminal(NamedTuple):
    bus: str
    nodes: tuple[int, ...]  # by conductor


@dataclass(eq=False)
class Element:
    name: str  # with its class
    kind: str
    phases: int
    terminals: list[Terminal]
    enabled: bool
    opened: list[set[int]]  # by terminal, the phase conductors that are open, from 0
    kw: float = 0  # a load's
    kv: tuple[float, ...] = ()  # a load's, or by winding
    delta: tuple[bool, ...] = ()  # likewise
    leads: bool = False  # a transformer's low side leads its high side

    @property
    def is_on(self) -> bool:
        return self.enabled and len(self.opened[0]) < self.phases

    def nodes(self, terminal: int) -> list[Node]:
        """Those that it draws on: neither the ground nor a wye's neutral."""
        bus, numbers = self.terminals[terminal]
        if self.phases == 1 and min(filter(None, numbers), default=0) <= 3:
            numbers = tuple(number for number in numbers if number <= 3)  # it may span two phases
        elif self.delta and not self.delta[terminal]:
            numbers = numbers[: self.phases]
        return [(bus, number) for number in numbers if number]


def names_by_kind(engine: Any) -> dict[str, list[str]]:
    names: dict[str, list[str]] = defaultdict(list)
    for name in map(str.lower, engine.Circuit.AllElementNames()):
        names[name.partition(".")[0]].append(name)
    # Elements are found by name, so one of a pair would be read twice and the other never.
    read = Counter(name for kind in ("vsource", "load", *BRANCHES) for name in names[kind])
    if twice := [name for name, count in read.items() if count > 1]:
        raise InputError(
            f"AllowDuplicates lets elements share a name: {some(twice)}; give each its own"
        )
    return names


def read_element(engine: Any, name: str) -> Element:
    engine.Circuit.SetActiveElement(name)
    active = engine.CktElement
    kind, _, own = name.partition(".")
    phases = active.NumPhases()
    usual = (*range(1, phases + 1), *[0] * (active.NumConductors() - phases))
    terminals, opened = [], []
    for number, text in enumerate(active.BusNames(), start=1):
        bus, *typed = text.lower().split(".")
        given = tuple(int(node) if node.strip().isdigit() else 0 for node in typed[: len(usual)])
        terminals.append(Terminal(bus, given + usual[len(given) :]))
        touched = range(phases) if active.IsOpen(number, 0) else ()
        opened.append({phase for phase in touched if active.IsOpen(number, phase + 1)})
    element = Element(name, kind, phases, terminals, active.Enabled(), opened)
    if kind == "load":
        loads = engine.Loads
        loads.Name(own)
        element.kw, element.kv, element.delta = loads.kW(), (loads.kV(),), (loads.IsDelta(),)
    elif kind in WOUND:
        value = engine.Properties.Value
        element.kv = tuple(map(float, _listed(value("kvs"))))
        element.delta = tuple(joined == "delta" for joined in _listed(value("conns")))
        element.leads = phases > 1 and value("leadlag").lower() in ("lead", "euro")
    return element


def as_loads(engine: Any) -> list[str]:
    """Put a load in the place of each motor, and of each generator that draws power.

    Returns the names of the new loads.
    """
    names, found = names_by_kind(engine), []
    for kind, sign in (("indmach012", 1), ("generator", -1)):
        for name in names[kind]:
            element, value = read_element(engine, name), engine.Properties.Value
            if element.is_on and (kw := sign * float(value("kw"))) > 0:
                kvar = -float(value("kvar")) if sign < 0 else _MOTOR_KVAR * kw
                kept = " ".join(f'{key}="{value(key)}"' for key in ("phases", "bus1", "kv", "conn"))
                found.append(f"load.{name.replace('.', '_')}")
                engine.Circuit.Disable(name)
                engine.Text.Command(f'new "{found[-1]}" {kept} kw={kw} kvar={kvar}')
    return found


def _listed(value: str) -> list[str]:
    return value.lower().strip("[] ").replace(",", " ").split()
