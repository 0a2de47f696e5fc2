"""Kernels that other kernels call, compiled once.

Numba optimises each function and makes machine code for it, and then does both again inside every
caller, and every caller's caller. A subroutine stays as LLVM's intermediate code until the kernel
that Python calls is compiled, and is cached as a part of that kernel.
"""

import functools
import gc
from collections.abc import Callable, Mapping
from typing import Any

from numba import types
from numba.core import cgutils, codegen, compiler
from numba.core.registry import cpu_target
from numba.extending import intrinsic


class _OptimisedOnce(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Numba runs its optimiser three times, to prune reference counts that a bare kernel lacks."""

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name.startswith("_ZN7cpython"):  # it only unpacks Python's arguments
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        made = self._codegen._module_pass_manager()
        manager, *builder = made if isinstance(made, tuple) else (made,)  # it differs by version
        manager.run(self._final_module, *builder)


class _Unfinished(_OptimisedOnce):
    def _optimize_final_module(self) -> None:
        """The caller's turn comes later."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class QuickCompiler(compiler.Compiler):  # type: ignore[misc]
    """Numba's compiler for a kernel that Python calls, without the work that gains nothing."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        if not self.state.flags.nrt:
            self.state.library = _OptimisedOnce(
                self.state.targetctx.codegen(), function.__qualname__
            )
            self.state.library.enable_object_caching()
        # Compiling makes millions of objects that stay alive, which each collection would visit.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


def subroutine(function: Callable[..., Any], settings: Mapping[str, Any]) -> Any:
    """What a kernel calls in place of ``numba.njit(**settings)(function)``."""

    @functools.cache
    def translated(kinds: tuple[Any, ...]) -> Any:
        flags, target = compiler.Flags(), cpu_target.target_context
        options = {**settings, "nopython": True, "no_cpython_wrapper": True}
        cpu_target.options.parse_as_flags(flags, options)
        flags.no_compile = True
        library = _Unfinished(target.codegen(), function.__qualname__)
        contexts = cpu_target.typing_context, target
        return compiler.compile_extra(*contexts, function, kinds, None, flags, {}, library)

    def call(_: Any, *kinds: Any) -> Any:
        result = translated(tuple(map(types.unliteral, kinds)))

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            context.add_linking_libs([result.library])
            values = cgutils.unpack_tuple(builder, arguments[0])
            return context.call_internal(builder, result.fndesc, result.signature, values)

        return result.signature.return_type(types.StarArgTuple(result.signature.args)), emit

    return intrinsic(call)
