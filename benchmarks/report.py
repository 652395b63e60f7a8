"""Markdown tables, verdicts, and the machine that they were measured on."""

import os
import platform
import re
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path

RESULTS = Path(__file__).parent.parent / "results"


@dataclass
class Table:
    title: str
    headers: list[str]
    note: str = ""
    rows: list[list[object]] = field(default_factory=list)

    def add(self, *cells):
        """Cells left off the end are blank."""
        self.rows.append([*cells, *[""] * (len(self.headers) - len(cells))])

    def __str__(self):
        lines = [self.headers, ["---"] * len(self.headers), *self.rows]
        grid = "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
        return "\n\n".join(filter(None, [f"### {self.title}", self.note, grid]))


def verdict(met):
    return "met" if met else "**missed**"


def seconds(value):
    return f"{value * 1000:.3g} ms" if value < 0.9995 else f"{value:.2f} s"


def percent(share):
    return f"{share * 100:.4f} %"


def gap(objective, bound):
    return "no bound" if bound is None else percent((bound - objective) / max(abs(objective), 1e-9))


def gap_within(made, share):
    bound, objective = made["bound"], made["objective"]
    return bound is not None and bound - objective <= share * abs(objective)


def machine():
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    memory_gb = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 1e9
    return (
        f"Machine: {named[1] if named else platform.machine()}, {cores} cores, {memory_gb:.0f} GB, "
        f"{platform.system()}, Python {platform.python_version()}, highspy {version('highspy')}; "
        f"load average {os.getloadavg()[0]:.1f} at the start."
    )
