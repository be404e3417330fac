"""All that we import from numba's insides, each piece with what it buys.

Only this file and `lowering.py`, which writes LLVM code through the objects that numba hands to extensions,
depend on how numba works inside. If a new numba breaks a piece, `tests/contract_env/native/test_internals.py`
names it. Each piece can be given up for numba's public way, at this cost (one thread, numba 0.68.1):

- `records.py`, `lowering.py`: records of two pointers. With `numba.experimental.structref` instead,
  coverage kernels take 1.5 times as long.
- `compile_for_linking`, `Pipeline`: optimises each kernel only within its caller, and once. With
  `register_jitable` instead, the first step with an empty cache takes 1.8 times as long.
- `@compiled_separately`, `address_of`, `call_address`: compiles a part only when a call reaches it. With
  linking all into each caller instead, that step takes 2.3 times as long.
- `fixed`, `entry_point`: skips the dispatch on types. With calling the dispatcher instead, a step of the
  single environment takes 6.6 times as long.
- `cache.py`, `cache_on`: the compile cache. With `cache=True` instead, the first step with a full cache
  takes 1.24 s, not 0.99 s. It can also run stale code, and crash on a damaged file.
- `interpreter.py`, `raise_pending`: calls rewards written in Python, and lets Ctrl-C stop a search. With
  `objmode` instead, a call into Python takes 3.0 µs, not 0.3 µs.

If the second or third piece breaks, fall back: in `jit.py`, let `kernel`, `inlined`, `compiled_separately`
and `switch` return `numba.extending.register_jitable(error_model="numpy")(function)`, and take
`pipeline_class` out of `_dispatcher`. No kernel has to change.
"""

import gc
import pickle
from collections.abc import Callable
from typing import Any, ClassVar

from llvmlite import binding
from numba import config
from numba.core import cgutils as cgutils  # Helpers for writing LLVM code, as in numba's guide to extending.
from numba.core import compiler, cpu
from numba.core.caching import NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr

from contract_env.native.cache import FunctionCache


class _Unlinked(JITCodeLibrary):  # type: ignore[misc]
    """One kernel's LLVM code as it was written, and the libraries that it calls."""

    attributes: tuple[str, ...] = ()

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            for attribute in self.attributes if function.blocks and not function.linkage else ():
                function.attributes.add(attribute)
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        return self._final_module


class _Whole(JITCodeLibrary):  # type: ignore[misc]
    """A function and every kernel below it, each linked once, and then optimised together."""

    _linking_libraries: list[Any]
    _optimize_functions = _Unlinked._optimize_functions

    def finalize(self) -> None:
        self._own = {function.name for function in self.get_defined_functions()}
        found = list(dict.fromkeys(self._linking_libraries))
        for library in found:
            if isinstance(library, _Unlinked):
                found += [each for each in dict.fromkeys(library._linking_libraries) if each not in found]
        # Numba's own libraries come last, since only what is already called is taken from them.
        self._linking_libraries = sorted(found, key=lambda library: not isinstance(library, _Unlinked))
        super().finalize()

    def _optimize_final_module(self) -> None:
        for function in self.get_defined_functions():
            if function.name not in self._own:
                function.linkage = "internal"
        options = binding.create_pipeline_tuning_options(speed_level=int(config.OPT))
        # Our loops are short, and of a length that varies: unrolled or vectorised, they run slower.
        options.loop_unrolling = options.loop_vectorization = options.loop_interleaving = False
        options.slp_vectorization = True
        builder = binding.create_pass_builder(self._codegen._tm, options)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()  # Or each view of an array in a loop would count a reference.
        passes.run(self._final_module, builder)


class _Remembering:
    """A typing context that resolves each call once. Numba does so anew at every `+` and every index."""

    known: ClassVar[dict[Any, Any]] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(cpu_target.typing_context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        key = function, tuple(arguments), tuple(dict(keywords).items())
        if self.known.get(key) is None:
            self.known[key] = cpu_target.typing_context.resolve_function_type(function, arguments, keywords)
        return self.known[key]


class Pipeline(compiler.Compiler):  # type: ignore[misc]
    """Numba's compiler, on the libraries and the typing above."""

    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        if library is None:
            library = _Whole(target.codegen(), "kernels")
            library.enable_object_caching()
        super().__init__(_Remembering(), target, library, *rest)

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


def compile_for_linking(
    function: Callable[..., Any], signature: Any, attributes: tuple[str, ...]
) -> Callable[..., Any]:
    """Compile to LLVM code that is only linked into callers, and return what writes a call to it.

    `register_jitable` optimises each function, with all that it calls, and turns it into machine code. In a
    deep call graph that is done many times over, and the first run compiles for nearly twice as long.
    """
    flags, typing, target = compiler.Flags(), cpu_target.typing_context, cpu_target.target_context
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.no_rewrites = True
    flags.error_model, flags.nrt = "numpy", True
    flags.fastmath, flags.auto_parallel = cpu.FastMathOptions(False), cpu.ParallelOptions(False)
    library = _Unlinked(target.codegen(), function.__qualname__)
    library.attributes, types = attributes, (signature.args, signature.return_type)
    result = compiler.compile_extra(typing, target, function, *types, flags, {}, library, Pipeline)

    def call(context: Any, builder: Any, arguments: Any) -> Any:
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, arguments)

    return call


def address_of(dispatcher: Any, signature: Any) -> int:
    """Where a function's machine code is, once it has been loaded or compiled."""
    dispatcher.compile(signature)
    result = dispatcher.overloads[signature.args]
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


def call_address(context: Any, builder: Any, address: Any, signature: Any, arguments: Any) -> Any:
    """Write a call to such code. Through `cfunc`, an exception in it would be printed and lost."""
    convention, types = context.call_conv, (signature.return_type, signature.args)
    function = builder.bitcast(address, convention.get_function_type(*types).as_pointer())
    status, result = convention.call_function(builder, function, *types, arguments)
    with builder.if_then(status.is_error, likely=False):
        convention.return_status_propagate(builder, status)
    return result


def cache_on(cache: FunctionCache, dispatcher: Any) -> None:
    """Keep a function's machine code in a cache of ours.

    `cache=True` overlooks callees in other files, crashes on a damaged file, and writes its index before its
    code. It also imports the whole compiler to load code, which makes a start a quarter slower.
    """

    class Cache(NullCache):  # type: ignore[misc]
        def load_overload(self, signature: Any, context: Any) -> Any:
            if (contents := cache.fetch(signature, context.codegen().magic_tuple())) is None:
                return None
            rtsys.initialize(context)
            return compiler.CompileResult._rebuild(context, *pickle.loads(contents))

        def save_overload(self, signature: Any, result: Any) -> None:
            if not result.library.has_dynamic_globals:
                cache.keep(signature, result.codegen.magic_tuple(), dumps(result._reduce()))

    def in_turn(signature: Any) -> Any:
        with global_compiler_lock, cache.turns:
            return type(dispatcher).compile(dispatcher, signature)

    dispatcher._cache, dispatcher.compile = Cache(), in_turn


def entry_point(dispatcher: Any, types: tuple[Any, ...]) -> Any:
    """The machine code for these types. Dispatch types each `Rows` in Python, which is most of a step."""
    return dispatcher.compile(types)


def type_attributes(kind: type, resolve: Callable[[Any, str], Any]) -> None:
    """Type attributes that can also be set, which `overload_attribute` cannot. `structref` does the same."""
    infer_getattr(
        type("Fields", (AttributeTemplate,), {"key": kind, "generic_resolve": staticmethod(resolve)})
    )


def raise_pending(context: Any, builder: Any) -> None:
    """Leave compiled code with the exception that Python has set. Numba has no public way to."""
    context.call_conv.return_exc(builder)
