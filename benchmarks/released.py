"""The released commit, installed from this repository into an environment of its own."""

import subprocess
import sys

from benchmarks.report import RESULTS

COMMIT = "ca923b05a51eab8dab45bd5e78459d03fe0a077b"


def command():
    """Its `dispatcher`. Installing takes a minute, once. `-I` keeps this checkout off its path."""
    home = RESULTS / f"released-{COMMIT[:8]}"
    python, installed = home / "bin" / "python", home / "installed"
    if not installed.exists():
        print(f"Installing the released commit in {home}...", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", "--clear", home], check=True)
        source = f"git+{RESULTS.parent.resolve().as_uri()}@{COMMIT}"
        subprocess.run([python, "-I", "-m", "pip", "install", "-q", source], check=True)
        installed.touch()
    return [str(python), "-I", "-m", "dispatcher"]
