"""How kernels are compiled: cached on disk, and free of the interpreter's lock."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    return _compiled(function, _nrt=True)


def inner(function: Function) -> Function:
    """For a kernel that makes no array. Counting references would take most of its time."""
    return _compiled(function, _nrt=False)


def _compiled(function: Function, **options: Any) -> Function:
    fast = {"nnan", "nsz", "contract"}  # infinities keep their meaning
    options |= {"cache": True, "nogil": True, "fastmath": fast, "error_model": "numpy"}
    return cast(Function, numba.njit(**options)(function))
