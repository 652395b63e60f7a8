"""The code of a release, taken from this repository's history."""

import io
import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

TESTS = Path(__file__).parents[1]
# This release was made a few commits after its folder was first recorded.
_LATER_COMMITS = {"0.2.0": "478f38b10ba9235f41f8cb246e405cc151d35854"}


def commit_of(release):
    recorded = json.loads((release / "release.json").read_text())["commit"]
    return _LATER_COMMITS.get(release.name, recorded)


def unpack(release, folder):
    """Put the release's package in `folder`. Skip the test if the history does not have it."""
    commit = commit_of(release)
    words = ["git", "archive", "--format=zip", commit, "dispatcher"]
    offline = os.environ | {"GIT_NO_LAZY_FETCH": "1"}  # a partial clone would fetch what it lacks
    try:
        done = subprocess.run(words, cwd=TESTS.parent, env=offline, capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"needs git, and a history that has commit {commit[:8]} of {release.name}")
    with zipfile.ZipFile(io.BytesIO(done.stdout)) as archive:
        archive.extractall(folder)


def run_module(code, module, *words):
    """Run a module of this folder on the package that is in `code`, and give what it prints."""
    done = subprocess.run(
        [sys.executable, "-m", f"released.{module}", *map(str, words)],
        cwd=code,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (code, TESTS)))},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
