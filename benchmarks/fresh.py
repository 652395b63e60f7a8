"""The real command in a fresh process, and the rules that every plan is held to."""

import json
import subprocess
import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from tests.support import CASES, COMMAND

_METER = Path(__file__).with_name("meter.py")
_ROUNDING = 1e-3  # of the figures in expected.json
MOST_OUTSIDE_S = 3
MOST_MB = 1_000


@dataclass(frozen=True)
class Run:
    status: int | None  # None: it was stopped for taking too long
    stdout: str
    stderr: str
    wall_s: float
    peak_mb: float

    @cached_property
    def plan(self):
        if self.status != 0:
            raise RuntimeError(f"dispatcher plan failed: {self.stderr}")
        return json.loads(self.stdout)

    @property
    def outside_s(self):
        """Start-up, reading the files and printing."""
        return self.wall_s - self.plan["solve_s"]


def command(*words, patience_s=120, program=COMMAND):
    line = [sys.executable, "-I", _METER, patience_s, *program, *words]
    return Run(*json.loads(subprocess.check_output(list(map(str, line)))))


def plan(folder, time_limit_s, method="auto", program=COMMAND):
    """Plan from the district.json and events.jsonl in a folder."""
    files = folder / "district.json", folder / "events.jsonl"
    options = "--solver", "highs", "--method", method, "--time-limit", time_limit_s
    return command(
        "plan", *files, "--json", *options, patience_s=time_limit_s + 60, program=program
    )


def expected(name):
    return json.loads((CASES / name / "expected.json").read_text())


def allowed_s(time_limit_s):
    return 1.1 * time_limit_s + 0.2


def bound_is_valid(made, known):
    """There is a bound, no known plan beats it, and the plan does not beat the known ceiling."""
    return (
        made["bound"] is not None
        and made["bound"] >= max(known["best"] - _ROUNDING, made["objective"])
        and made["objective"] <= known["bound"] + _ROUNDING
    )
