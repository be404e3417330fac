"""The decorators that make a function compiled code. It is compiled at its first call, and kept on disk."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

import numba
import numpy as np

from contract_env.native.fingerprints import OURS
from contract_env.native.internals import cache_on, entry_point
from contract_env.native.linking import register
from contract_env.native.plain import plain
from contract_env.native.store import Shelf

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F, inline: bool = False) -> F:
    """A function of scalars, buffers and records, for compiled code to call. Annotate it in full."""
    register(function, inline)
    return plain(function) if numba.config.DISABLE_JIT else function


def inlined(function: F) -> F:
    """A `kernel` that is copied into its callers."""
    return kernel(function, inline=True)


def switch(name: str, kernels: Sequence[F]) -> F:
    """The function `kernels[first.kind](first, ...)`, written out as the chain of `if`s that numba needs."""
    first, *others, _ = kernels[0].__annotations__
    arguments = f"({', '.join([first, *others])})"
    cases = [f"if {first}.kind == {at}: return case{at}{arguments}" for at in range(1, len(kernels))]
    scope: dict[str, Any] = {"__name__": __name__, **{f"case{at}": case for at, case in enumerate(kernels)}}
    exec("\n    ".join([f"def {name}{arguments}:", *cases, f"return case0{arguments}"]), scope)
    scope[name].__annotations__ = kernels[0].__annotations__
    return cast(F, scope[name])


def compiled(function: F) -> F:
    """A numba function that Python may call. It releases the GIL, and is cached where a folder allows."""
    if numba.config.DISABLE_JIT:
        return cast(F, np.errstate(all="ignore")(plain(function)))
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    if function.__module__.startswith(OURS):
        cache_on(Shelf(function), dispatcher)
    return cast(F, dispatcher)


def bound(function: F, *example: Any) -> F:
    """A `compiled` function without its dispatch on types. Later arguments must be typed as `example` is."""
    if numba.config.DISABLE_JIT:
        return function
    return cast(F, entry_point(function, tuple(map(numba.typeof, example))))
