"""How kernels are compiled: cached on disk, and free of the interpreter's lock."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {
    "cache": True,
    "nogil": True,
    "fastmath": {"nnan", "nsz", "contract"},  # infinities keep their meaning
    "error_model": "numpy",
}


def kernel(function: Function) -> Function:
    return cast(Function, numba.njit(**_OPTIONS | {"_nrt": True})(function))


def inner(function: Function) -> Function:
    """For a kernel that makes no array. Counting references would take most of its time."""
    return cast(Function, numba.njit(**_OPTIONS | {"_nrt": False})(function))
