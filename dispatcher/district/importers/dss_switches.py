"""Making the last word of a script on each switch hold, though no `Solve` is run."""

import re
from typing import Any

from dispatcher.district.importers.dss_text import VALUE, uncommented, unquoted
from dispatcher.reading.notices import notice

SWITCHGEAR = ("swtcontrol", "fuse", "recloser", "relay")
_CONTINUING = ("~", "more", "m")
_TARGET = re.compile(r"(?:\w+\s+(?:object\s*=\s*)?)?[\"'(\[{]?(\w+)\.([^\s,\"']*)", re.IGNORECASE)
_ACTION = re.compile(rf"(?<=[\s,.~])a(?:c|ct|cti|ctio|ction)?\s*=\s*({VALUE})", re.IGNORECASE)
_POSITION = re.compile(r"(?<![^\s,.~])(?:a|n|st)\w*\s*=", re.IGNORECASE)  # action, normal, state


class Switches:
    """The engine obeys most words at once, but a `SwtControl` waits for the next solve."""

    def __init__(self, engine: Any) -> None:
        self._engine = engine
        self._kind = ""  # the class that the present command is about
        self._pattern: str | None = None  # the names that it is about, if it is a `BatchEdit`
        self._waiting: list[str] = []

    def prepared(self, command: str, line: str) -> str:
        """`line` as it is safe to run. A fuse's `action` corrupts the engine's memory."""
        target = None if command in _CONTINUING else _TARGET.match(line)
        if target:
            self._kind = target[1].lower()
        elif command not in _CONTINUING and self._engine.Basic.NumCircuits():
            self._kind = self._engine.ActiveClass.ActiveClassName().lower()
        self._pattern = target[2] if target and command == "batchedit" else None
        if command in ("open", "close") or (target and self._kind in SWITCHGEAR[1:]):
            self.settle()
        return _ACTION.sub(_as_state, f" {line}").lstrip() if self._kind == "fuse" else line

    def note(self, line: str) -> None:
        """After `line` has been run."""
        if self._kind != "swtcontrol" or not _POSITION.search(uncommented(line)):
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
            if value("lock").lower().startswith(("y", "t")):
                notice("a locked SwtControl carries out no action; its state holds")
                continue
            terminal = int(value("switchedterm"))
            engine.Circuit.SetActiveElement(switched)
            (engine.CktElement.Open if action == "open" else engine.CktElement.Close)(terminal, 0)
        self._waiting = []


def _as_state(action: re.Match[str]) -> str:
    state = "closed" if unquoted(action[1]).lower().startswith("c") else "open"
    return f"state=[{state} {state} {state}]"
