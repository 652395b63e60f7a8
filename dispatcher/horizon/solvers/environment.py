"""Gurobi environments. Each holds a licence token, and starting one can block for minutes.

Run as a program, this reads parameters and prints the licence that it finds, both as JSON. It
imports little besides gurobipy, since every start-up waits for it.
"""

import json
import os
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Literal, NamedTuple

import gurobipy as gp
from gurobipy import GRB

from dispatcher.errors import InputError

Params = tuple[tuple[str, str], ...]
Licence = Literal["full", "bundled", "none", "unreachable"]
BUNDLED_SIZE = 2_000  # variables, and constraints, that the licence inside the wheel takes
ANSWER_S = 2.0  # for a licence server to answer; well within the grace of a solver process
_RETURN_S = 0.2  # for a token to go back before the next solve asks for one


class Access(NamedTuple):
    licence: Licence
    trouble: str | None = None  # why a licence that should be there is not


SILENT = Access("unreachable", f"Gurobi's licence server gave no answer in {ANSWER_S:.0f} s")


def describe(error: gp.GurobiError) -> str:
    return f"Gurobi error {error.errno}: {error.message}"


def access_after(error: gp.GurobiError) -> Access | None:
    """What an error says of the licence, if anything."""
    if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
        return Access("bundled")
    unlicensed = error.errno == GRB.Error.NO_LICENSE
    # A token server that is down has the same number as a missing licence.
    remote = unlicensed and any(word in error.message.lower() for word in ("server", "token"))
    if remote or error.errno in (GRB.Error.NETWORK, GRB.Error.JOB_REJECTED, GRB.Error.CLOUD):
        return Access("unreachable", describe(error))
    return Access("none", describe(error)) if unlicensed else None


def configured(params: Params) -> gp.Env:
    """An environment that is not started, and so has asked for no licence."""
    env = gp.Env(empty=True)
    env.setParam("OutputFlag", 0)  # before the start, or a banner goes to standard output
    for name, value in params:
        _set_param(env, name, value)
    return env


def _set_param(env: gp.Env, name: str, text: str) -> None:
    if name.lower() not in map(str.lower, dir(GRB.Param)):
        raise InputError(f"Gurobi has no parameter {name!r}")
    for kind in (int, float, str):
        with suppress(ValueError, TypeError, gp.GurobiError):
            env.setParam(name, kind(text))
            return
    raise InputError(f"Gurobi's parameter {name} does not take that value")  # it may be a secret


@contextmanager
def started(params: Params) -> Iterator[gp.Env]:
    """Raises `TimeoutError` if the licence server is silent.

    Neither the start nor the disposal can be interrupted, so a thread that can be left behind does
    both. A token that comes too late is given straight back.
    """
    env, done = configured(params), threading.Event()
    ready: Future[gp.Env] = Future()

    def hold() -> None:
        try:
            ready.set_result(env.start())
            done.wait()
        except gp.GurobiError as error:
            ready.set_exception(error)
        finally:
            env.close()

    thread = threading.Thread(target=hold, name="gurobi", daemon=True)
    thread.start()
    try:
        yield ready.result(ANSWER_S)
    finally:
        done.set()
        thread.join(_RETURN_S if ready.done() else 0)


def _find_access(params: Params) -> Access:
    """Found by trying a model one variable too large for the bundled licence."""
    try:
        with started(params) as env, gp.Model(env=env) as model:
            model.addVars(BUNDLED_SIZE + 1)
            model.optimize()
    except TimeoutError:
        return SILENT
    except gp.GurobiError as error:
        found = access_after(error)
        return found if found and found.licence != "none" else Access("none")
    return Access("full")


if __name__ == "__main__":
    print(f"\n{json.dumps(_find_access(json.load(sys.stdin)))}", flush=True)
    os._exit(0)  # a thread may still be waiting for the server
