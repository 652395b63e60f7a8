"""A flood of like lines cannot fill the log."""

import contextlib
import json
import subprocess
import sys

import pytest
import structlog

from dispatcher.service.observe.logs import Limiter


def let_through(limiter, level, *lines):
    kept = []
    for line in lines:
        with contextlib.suppress(structlog.DropEvent):
            kept.append(limiter(None, level, dict(line)))
    return kept


def test_like_warnings_are_limited_and_counted_while_other_lines_go_on():
    now = [0]
    limiter, flood = Limiter(lambda: now[0]), [{"event": "alert", "subject": "a"}] * 100
    kept = let_through(limiter, "warning", *flood)
    assert (len(kept), kept[-1]["muted"]) == (20, True)
    assert let_through(limiter, "warning", {"event": "alert", "subject": "b"})
    assert len(let_through(limiter, "info", *[{"event": "command"}] * 100)) == 100
    now[0] = 60
    assert let_through(limiter, "warning", *flood)[0]["left_out"] == 80


@pytest.mark.slow
def test_what_a_library_logs_is_limited_too_and_is_json():
    script = (
        "import logging; from dispatcher.service.observe import logs; logs.configure()\n"
        "for n in range(100): logging.getLogger('asyncio').error('%d', n, exc_info=OSError())"
    )
    said = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert [json.loads(line)["message"] for line in said.splitlines()] == [*map(str, range(20))]
