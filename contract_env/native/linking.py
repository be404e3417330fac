"""Compile a kernel to LLVM code that is only ever linked into its callers.

Numba optimises each function, with all that it calls, and turns it into machine code. In a deep call
graph that is done many times over. Here it is done once, for the function that Python calls.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from numba import types
from numba.core import compiler, cpu
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from contract_env.native.lowering import numba_type


class _Unoptimised(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _signature(function: Callable[..., Any]) -> Any:
    *parameters, result = map(numba_type, function.__annotations__.values())
    return result(*parameters)


@cache
def _compile(function: Callable[..., Any], inline: bool) -> Any:
    flags, context, signature = compiler.Flags(), cpu_target.target_context, _signature(function)
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.no_rewrites = True
    flags.error_model, flags.forceinline, flags.nrt = "numpy", inline, True
    flags.fastmath, flags.auto_parallel = cpu.FastMathOptions(False), cpu.ParallelOptions(False)
    library = _Unoptimised(context.codegen(), function.__qualname__)
    return compiler.compile_extra(
        cpu_target.typing_context,
        context,
        function,
        signature.args,
        signature.return_type,
        flags,
        {},
        library,
    )


def register(function: Callable[..., Any], inline: bool) -> None:
    """Let compiled code call `function`, with exactly the types that it is annotated with."""
    vars(function)["inline"] = inline  # For its fingerprint.

    class Typing(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, args: Any, keywords: Any) -> Any:
            signature = _signature(function)
            fits = not keywords and self.context.resolve_overload(function, [signature], args, {})
            return signature if fits else None

    def call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = _compile(function, inline)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, args)

    infer_global(function, types.Function(Typing))
    lower_builtin(function, types.VarArg(types.Any))(call)
