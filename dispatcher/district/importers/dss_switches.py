"""Making the last word of a script on each switch hold, though no `Solve` is run."""

import re
from typing import Any

from dispatcher.district.importers.dss_elements import read_element
from dispatcher.district.importers.dss_text import VALUE, uncommented, unquoted

SWITCHGEAR = ("swtcontrol", "fuse", "recloser", "relay")
CONTINUING = ("~", "more", "m")
_TARGET = re.compile(r"(?:\w+\s+(?:object\s*=\s*)?)?[\"'(\[{]?(\w+)\.([^\s,\"']*)", re.IGNORECASE)
_ACTION = re.compile(rf"(?<=[\s,.~])a(?:c|ct|cti|ctio|ction)?\s*=\s*({VALUE})", re.IGNORECASE)
_POSITION = re.compile(r"(?<![^\s,.~])(?:a|n|st)\w*\s*=", re.IGNORECASE)  # action, normal, state


class Switches:
    """The engine obeys most words at once, but a `SwtControl` waits for the next solve."""

    def __init__(self, engine: Any) -> None:
        self._engine = engine
        self.kind = ""  # the class that the present command is about
        self._pattern: str | None = None  # the names that it is about, if it is a `BatchEdit`
        self._waiting: list[str] = []

    def prepared(self, command: str, line: str) -> str:
        """`line` as it is safe to run. A fuse's `action` corrupts the engine's memory."""
        target = None if command in CONTINUING else _TARGET.match(line)
        if target:
            self.kind = target[1].lower()
        elif command not in CONTINUING and self._engine.Basic.NumCircuits():
            self.kind = self._engine.ActiveClass.ActiveClassName().lower()
        self._pattern = target[2] if target and command == "batchedit" else None
        if command in ("open", "close") or (target and self.kind in SWITCHGEAR[1:]):
            self.settle()
        return _ACTION.sub(_as_state, f" {line}").lstrip() if self.kind == "fuse" else line

    def note(self, line: str) -> None:
        """After `line` has been run."""
        if self.kind != "swtcontrol" or not _POSITION.search(uncommented(line)):
            return
        names = [self._engine.Element.Name().partition(".")[2]]
        if self._pattern is not None:
            every = self._engine.SwtControls.AllNames()
            names = [name for name in every if re.search(self._pattern, name, re.IGNORECASE)]
        self._waiting += names

    def settle(self) -> None:
        """Carry out the actions that are waiting."""
        engine, value = self._engine, self._engine.Properties.Value
        for name in self._waiting:
            engine.Circuit.SetActiveElement(f"swtcontrol.{name}")
            action, switched = value("action").lower(), value("switchedobj")
            if not (switched and engine.CktElement.Enabled()):
                continue
            if is_yes(value("lock")):  # it carries out no action, and its state holds
                continue
            terminal = int(value("switchedterm"))
            engine.Circuit.SetActiveElement(switched)
            (engine.CktElement.Open if action == "open" else engine.CktElement.Close)(terminal, 0)
        self._waiting = []


def is_yes(value: str) -> bool:
    return value.lower().startswith(("y", "t"))


def switched_by(engine: Any, device: str) -> tuple[str, int]:
    """The element and the terminal that a device opens. The device is left active."""
    engine.Circuit.SetActiveElement(device)
    value = engine.Properties.Value
    return (value("switchedobj") or value("monitoredobj")).lower(), int(value("switchedterm"))


def part_first_windings(engine: Any) -> None:
    """Give a line of its own to a switch at the first winding of a transformer with three buses.

    The lines of such a transformer all start from that winding, and go on joining the other two
    when it is open.
    """
    names = [name.lower() for name in engine.Circuit.AllElementNames()]
    devices = [name for name in names if name.partition(".")[0] in SWITCHGEAR]
    switched = {device: switched_by(engine, device) for device in devices}
    for name in (name for name in names if name.startswith("transformer.")):
        engine.Circuit.SetActiveElement(name)
        if len({bus.lower().partition(".")[0] for bus in engine.CktElement.BusNames()}) < 3:
            continue
        element, own = read_element(engine, name), [d for d in devices if switched[d] == (name, 1)]
        if not element.enabled or (element.is_on and not own):
            continue
        (bus, numbers), line = element.terminals[0], f"{name.partition('.')[2]}_winding1"
        nodes = "".join(f".{number}" for number in numbers)
        wires = "".join(f".{number}" for _, number in element.nodes(0))
        engine.CktElement.Close(1, 0)
        for command in (
            f'edit "{name}" wdg=1 bus="{line}{nodes}"',
            f'new "line.{line}" phases={wires.count(".")} bus1="{bus}{wires}" bus2="{line}{wires}"',
            "~ r1=0 r0=0 x1=0.00001 x0=0.00001 c1=0 c0=0",
            *(f'edit "{device}" switchedobj="line.{line}"' for device in own),
            f'{"close" if element.is_on else "open"} "line.{line}" 1',
        ):
            engine.Text.Command(command)


def _as_state(action: re.Match[str]) -> str:
    state = "closed" if unquoted(action[1]).lower().startswith("c") else "open"
    return f"state=[{state} {state} {state}]"
