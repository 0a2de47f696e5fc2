"""How every kernel is compiled: without the GIL, and cached wherever a folder is writable."""

import functools
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.registry import cpu_target

from hbe_methods.kernel_cache import KernelCache
from hbe_methods.subroutines import QuickCompiler, subroutine

Function = TypeVar("Function", bound=Callable[..., Any])

# How many multiplications, roughly, a kernel may do before Python looks for a cancellation.
WORK_BETWEEN_CHECKPOINTS = 1e10

# Fused and reordered arithmetic, but no promise that values are finite.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}


def kernel(function: Function) -> Function:
    """Compile on first use. On a read-only installation each process compiles for itself."""
    return cast(Function, _Kernel(function))


def bare_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, so that passing arrays on needs no reference counts.

    These call each other across files, but numba renews its cache only when a kernel's own file
    changes. The name under which it is cached therefore carries a digest of the whole folder.
    """
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent):08x}"
    return cast(Function, _Kernel(function, _nrt=False))


@functools.cache
def _digest(folder: Path) -> int:
    return zlib.crc32(b"".join(file.read_bytes() for file in sorted(folder.glob("*.py"))))


class _Kernel:
    """A function that both Python and other kernels can call."""

    def __init__(self, function: Callable[..., Any], **extra: bool) -> None:
        settings = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", **extra}
        settings["no_cfunc_wrapper"] = True  # an entry for C callers, which only costs compile time
        self._for_kernels = subroutine(function, settings)
        self._for_python = numba.njit(pipeline_class=QuickCompiler, **settings)(function)
        with suppress(RuntimeError):
            self._for_python._cache = KernelCache(function)
        functools.update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        return self._for_python(*arguments)

    @property
    def _numba_type_(self) -> Any:
        return cpu_target.typing_context.resolve_value_type(self._for_kernels)
