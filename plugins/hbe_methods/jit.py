"""How every kernel is compiled: without the GIL, and cached wherever a folder is writable."""

import functools
import zlib
from collections.abc import Callable
from pathlib import Path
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
    """A kernel that allocates nothing, so that passing arrays on needs no reference counts.

    These call each other across files, but numba renews its cache only when a kernel's own file
    changes. The name under which it is cached therefore carries a digest of the whole folder.
    """
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent):08x}"
    return _compile(function, _nrt=False)


@functools.cache
def _digest(folder: Path) -> int:
    return zlib.crc32(b"".join(file.read_bytes() for file in sorted(folder.glob("*.py"))))


def _compile(function: Function, **extra: bool) -> Function:
    settings = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", **extra}
    settings["no_cfunc_wrapper"] = True  # an entry for C callers, which only costs compile time
    try:
        return cast(Function, numba.njit(cache=True, **settings)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**settings)(function))
