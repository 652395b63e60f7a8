"""Which Gurobi licence there is, as a child process last found it."""

import json
import os
import subprocess
import sys
import threading
from functools import cache

from dispatcher.horizon.deadline import Deadline
from dispatcher.horizon.solvers import environment
from dispatcher.horizon.solvers.environment import Access, Params

_PROBE_S = 10  # the child gives up on a silent server sooner; this is for one that is stuck
_RETRY_S = 30.0


def probe(params: Params) -> Access:
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-m", environment.__name__],
            input=json.dumps(params).encode(),  # not as arguments, since some are secrets
            capture_output=True,
            timeout=_PROBE_S,
            check=True,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )
    except (OSError, subprocess.SubprocessError) as error:
        return Access("unreachable", f"Gurobi's licence could not be checked: {error}")
    return Access(*json.loads(child.stdout.splitlines()[-1]))


class Monitor:
    """Only the first answer is waited for. A missing licence is sought again in the background."""

    def __init__(self, params: Params) -> None:
        self._params = params
        self._access: Access | None = None
        self._retry = Deadline(0)

    def access(self) -> Access:
        access = self._access or self.record(probe(self._params))
        if access.licence in ("none", "unreachable") and self._retry.passed:
            self._retry = Deadline(_PROBE_S + _RETRY_S)
            threading.Thread(target=self._probe_again, name="licence", daemon=True).start()
        return access

    def record(self, access: Access) -> Access:
        self._access, self._retry = access, Deadline(_RETRY_S)
        return access

    def _probe_again(self) -> None:
        """While the outage lasts its first cause is kept, so that it raises one alert."""
        found, known = probe(self._params), self._access
        self.record(known if known and known.licence == found.licence else found)


@cache
def monitor(params: Params) -> Monitor:
    return Monitor(params)
