"""How every kernel is compiled: without the GIL, and cached wherever a folder is writable."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# How many multiplications, roughly, a kernel may do before Python looks for a cancellation.
WORK_BETWEEN_CHECKPOINTS = 1e10

# Fused and reordered arithmetic, but no promise that values are finite.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}


def kernel(function: Function) -> Function:
    """Compile on first use. On a read-only installation each process compiles for itself."""
    return _compile(function)


def bare_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, so that passing arrays on needs no reference counts."""
    return _compile(function, _nrt=False)


def _compile(function: Function, **extra: bool) -> Function:
    settings = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", **extra}
    try:
        return cast(Function, numba.njit(cache=True, **settings)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**settings)(function))
