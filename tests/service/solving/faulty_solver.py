"""Loaded into a daemon and its solvers as `sitecustomize`. A file says how the solver behaves."""

import os
import time
from pathlib import Path

from dispatcher.horizon.solvers import licences
from dispatcher.horizon.solvers.environment import Access
from dispatcher.horizon.solvers.gurobi import Gurobi, Unlicensed
from dispatcher.horizon.solvers.highs import Highs

_SWITCH = Path(os.environ["SOLVER_SWITCH"])
_EXPIRED = "Gurobi error 10009: License expired"


def _solve(_, *arguments):
    match _SWITCH.read_text():
        case "lapse":
            raise Unlicensed(_EXPIRED, Access("none", _EXPIRED))
        case "hang":
            _SWITCH.with_suffix(".hung").touch()
            time.sleep(120)
        case "crash":
            os._exit(139)
        case "memory":
            raise MemoryError
    return Highs().solve(*arguments)


def _probe(_):
    return Access("none" if _SWITCH.read_text() == "lapse" else "full")


Gurobi.solve, licences.probe = _solve, _probe
