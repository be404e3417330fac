"""All that we take from numba beyond `numba.extending`, each piece with what it buys.

A new numba may break any of these. `tests/contract_env/native/test_internals.py` then names the piece, and
`docs/architecture.md` has the measurements.
"""

import pickle
from collections.abc import Callable
from typing import Any

from numba.core import cgutils as cgutils  # Helpers for writing LLVM code, as in numba's guide to extending.
from numba.core import compiler, cpu
from numba.core.caching import NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr

from contract_env.native.store import Shelf


class _Unoptimised(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def compile_for_linking(function: Callable[..., Any], signature: Any, inline: bool) -> Callable[..., Any]:
    """Compile to LLVM code that is only linked into callers, and return what writes a call to it.

    `register_jitable` optimises each function, with all that it calls, and turns it into machine code. In a
    deep call graph that is done many times over, and the first run compiles for more than twice as long.
    """
    flags, typing, target = compiler.Flags(), cpu_target.typing_context, cpu_target.target_context
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.no_rewrites = True
    flags.error_model, flags.forceinline, flags.nrt = "numpy", inline, True
    flags.fastmath, flags.auto_parallel = cpu.FastMathOptions(False), cpu.ParallelOptions(False)
    library = _Unoptimised(target.codegen(), function.__qualname__)
    types = signature.args, signature.return_type
    result = compiler.compile_extra(typing, target, function, *types, flags, {}, library)

    def call(context: Any, builder: Any, arguments: Any) -> Any:
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, arguments)

    return call


def cache_on(shelf: Shelf, dispatcher: Any) -> None:
    """Keep a function's machine code on a shelf of ours.

    `cache=True` overlooks callees in other files, crashes on a damaged file, and writes its index before its
    code. It also imports the whole compiler to load code, which makes a start a quarter slower.
    """

    class Cache(NullCache):  # type: ignore[misc]
        def load_overload(self, signature: Any, context: Any) -> Any:
            if (contents := shelf.fetch(signature, context.codegen().magic_tuple())) is None:
                return None
            rtsys.initialize(context)
            return compiler.CompileResult._rebuild(context, *pickle.loads(contents))

        def save_overload(self, signature: Any, result: Any) -> None:
            if not result.library.has_dynamic_globals:
                shelf.keep(signature, result.codegen.magic_tuple(), dumps(result._reduce()))

    dispatcher._cache = Cache()


def entry_point(dispatcher: Any, types: tuple[Any, ...]) -> Any:
    """The machine code for these types. Dispatch types each `Rows` in Python, and quadruples a step."""
    return dispatcher.compile(types)


def type_attributes(kind: type, resolve: Callable[[Any, str], Any]) -> None:
    """Type attributes that can also be set, which `overload_attribute` cannot. `structref` does the same."""
    infer_getattr(
        type("Fields", (AttributeTemplate,), {"key": kind, "generic_resolve": staticmethod(resolve)})
    )


def raise_pending(context: Any, builder: Any) -> None:
    """Leave compiled code with the exception that Python has set. Numba has no public way to."""
    context.call_conv.return_exc(builder)
