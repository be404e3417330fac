"""The decorators that make a function compiled code. It is compiled at its first call, and kept on disk."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar, cast

import numba
import numpy as np

from contract_env.native.fingerprints import OURS
from contract_env.native.internals import Pipeline, cache_on, entry_point
from contract_env.native.linking import link_in, link_late
from contract_env.native.plain import plain
from contract_env.native.store import Shelf

F = TypeVar("F", bound=Callable[..., Any])
_ENTRIES: dict[Callable[..., Any], Callable[..., Any]] = {}


def _dispatcher(function: Callable[..., Any], **options: bool) -> Any:
    options |= {"no_cfunc_wrapper": True, "no_rewrites": True}
    dispatcher = numba.njit(error_model="numpy", pipeline_class=Pipeline, **options)(function)
    if function.__module__.startswith(OURS):
        cache_on(Shelf(function), dispatcher)
    return dispatcher


def _linked(function: F, *attributes: str) -> F:
    link_in(function, attributes)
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
    link_late(function, _dispatcher(function, no_cpython_wrapper=True))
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
