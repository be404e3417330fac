"""Compile functions with numba, lazily, and keep the results on disk."""

import pickle
import sys
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from contract_env.native.fingerprints import OURS, fingerprint
from contract_env.native.linking import register
from contract_env.native.store import fetch, keep

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """A function of scalars, buffers and records, for compiled code to call. Annotate it in full."""
    register(function, inline=False)
    return function


def inlined(function: F) -> F:
    """A `kernel` that is copied into its callers."""
    register(function, inline=True)
    return function


def switch(name: str, kernels: Sequence[F]) -> F:
    """The function `kernels[first.kind](first, ...)`, written out as the chain of `if`s that numba needs."""
    first, *others, _ = kernels[0].__annotations__
    arguments = f"({', '.join([first, *others])})"
    cases = [f"if {first}.kind == {at}: return case{at}{arguments}" for at in range(1, len(kernels))]
    scope: dict[str, Any] = {"__name__": __name__, **{f"case{at}": case for at, case in enumerate(kernels)}}
    exec("\n    ".join([f"def {name}{arguments}:", *cases, f"return case0{arguments}"]), scope)
    scope[name].__annotations__ = kernels[0].__annotations__
    return cast(F, scope[name])


class _Cache(NullCache):  # type: ignore[misc]
    """Stands in for numba's, which overlooks callees in other files and writes its index before its code."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._name = function, f"{function.__module__}.{function.__name__}"

    def _key(self, signature: Any, codegen: Any) -> str:
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        options = numba.config.BOUNDSCHECK, numba.config.OPT
        return fingerprint(self._function, signature, codegen.magic_tuple(), versions, options)

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (contents := fetch(self._name, self._key(signature, context.codegen()))) is None:
            return None
        rtsys.initialize(context)  # Cached code needs only this. Numba would import its whole compiler.
        return CompileResult._rebuild(context, *pickle.loads(contents))

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:
            keep(self._name, self._key(signature, result.codegen), dumps(result._reduce()))


def compiled(function: F) -> F:
    """A numba function that Python may call. It releases the GIL, and is cached where a folder allows."""
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    if not numba.config.DISABLE_JIT and function.__module__.startswith(OURS):
        dispatcher._cache = _Cache(function)
    return cast(F, dispatcher)


def bound(function: F, *example: Any) -> F:
    """A `compiled` function without its dispatch on types. Later arguments must be typed as `example` is."""
    if numba.config.DISABLE_JIT:
        return function
    return cast(F, cast(Any, function).compile(tuple(map(numba.typeof, example))))
