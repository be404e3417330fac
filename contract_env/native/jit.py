"""The decorators that make a function compiled code. It is compiled at its first call, and kept on disk.

A kernel is compiled for exactly the types that it is annotated with. Under `NUMBA_DISABLE_JIT=1` it runs as
plain Python, with the same arithmetic and with every index checked.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial, wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np

from contract_env.native.cache import OURS, FunctionCache, note_compiled
from contract_env.native.internals import (
    Pipeline,
    address_of,
    cache_on,
    call_address,
    compile_for_linking,
    entry_point,
)
from contract_env.native.lowering import asked_once, declare, signature_of
from contract_env.native.records import Rows

F = TypeVar("F", bound=Callable[..., Any])
_ENTRIES: dict[Callable[..., Any], Callable[..., Any]] = {}
WIDE = {int: int, float: np.float64, bool: bool}
"""What compiled code makes of a number with each annotation. NumPy's float may be divided by zero."""


def _widened(annotation: Any, value: Any) -> Any:
    return value.checked() if isinstance(value, Rows) else WIDE.get(annotation, lambda same: same)(value)


def plain(function: Callable[..., Any]) -> Any:
    """Converts the arguments as compiled code does, so that no kernel needs a cast to mend a width."""
    annotations = [function.__annotations__.get(name) for name in function.__code__.co_varnames]

    @wraps(function)
    def run(*arguments: Any, **keywords: Any) -> Any:
        return function(*map(_widened, annotations, arguments), **keywords)

    return run


PARTS: dict[str, Any] = {}
"""The dispatcher of each kernel that is compiled separately, by its module and name."""


@cache
def _compile(function: Callable[..., Any], attributes: tuple[str, ...]) -> Callable[..., Any]:
    note_compiled(function)
    return compile_for_linking(function, signature_of(function), attributes)


def locate(name: str) -> int:
    """Compiled code calls this when it first needs a part."""
    return address_of(PARTS[name], signature_of(PARTS[name].py_func))


def compile_parts(*functions: Callable[..., Any]) -> None:
    """Compile these parts now; or without any, all that have been imported."""
    for name in [vars(function)["part"] for function in functions] or list(PARTS):
        locate(name)


def _dispatcher(function: Callable[..., Any], **options: bool) -> Any:
    options |= {"no_cfunc_wrapper": True, "no_rewrites": True}
    dispatcher = numba.njit(error_model="numpy", pipeline_class=Pipeline, **options)(function)
    if function.__module__.startswith(OURS):
        cache_on(FunctionCache(function), dispatcher)
    return dispatcher


def _linked(function: F, *attributes: str) -> F:
    """Each compiled function that reaches this one gets a copy of it, with these attributes of LLVM's."""
    vars(function)["attributes"] = attributes  # For its fingerprint.
    declare(
        function, lambda context, builder, _, given: _compile(function, attributes)(context, builder, given)
    )
    return plain(function) if numba.config.DISABLE_JIT else function


def kernel(function: F) -> F:
    """A function of scalars, buffers and records, for compiled code to call. Annotate it in full."""
    return _linked(function)


def inlined(function: F) -> F:
    """A `kernel` that is copied into its callers."""
    return _linked(function, "alwaysinline")


def compiled_separately(function: F) -> F:
    """A `kernel` with machine code of its own, which is compiled only if a call reaches it, and only once."""
    if numba.config.DISABLE_JIT:
        return cast(F, plain(function))
    name = vars(function)["part"] = f"{function.__module__}:{function.__qualname__}"
    PARTS[name] = _dispatcher(function, no_cpython_wrapper=True)

    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = asked_once(context, builder, locate, name)
        return call_address(context, builder, address, signature, arguments)

    declare(function, call)
    return function


def switch(name: str, kernels: Sequence[F]) -> F:
    """The kernel `kernels[first.kind](first, ...)`, written out as the chain of `if`s that numba needs.

    It stays out of its callers, so that their loops over the usual case keep their registers.
    """
    first, *others, _ = kernels[0].__annotations__
    arguments = f"({', '.join([first, *others])})"
    cases = [f"if {first}.kind == {at}: return case{at}{arguments}" for at in range(1, len(kernels))]
    scope: dict[str, Any] = {"__name__": __name__, **{f"case{at}": case for at, case in enumerate(kernels)}}
    exec("\n    ".join([f"def {name}{arguments}:", *cases, f"return case0{arguments}"]), scope)
    scope[name].__annotations__ = kernels[0].__annotations__
    return cast(F, _linked(scope[name], "noinline", "cold"))


def compiled(function: F) -> F:
    """A numba function that Python may call. It releases the GIL, and is cached where a folder allows."""
    if numba.config.DISABLE_JIT:
        return cast(F, np.errstate(all="ignore")(plain(function)))
    return cast(F, _dispatcher(function, nogil=True))


def fixed(function: Callable[..., Any], leading: tuple[Any, ...], *example: Any) -> Callable[..., Any]:
    """A `compiled` function with its first arguments given, and without its dispatch on types.

    In all calls, the arguments must have the types of the first `leading` and `example`. Nothing checks that.
    """
    if function not in _ENTRIES and not numba.config.DISABLE_JIT:
        _ENTRIES[function] = entry_point(function, tuple(map(numba.typeof, (*leading, *example))))
    return partial(_ENTRIES.get(function, function), *leading)
