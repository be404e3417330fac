"""Compile functions with numba, lazily, and keep the results on disk."""

import hashlib
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from contract_env.native.linking import register

F = TypeVar("F", bound=Callable[..., Any])

_IMPORT = re.compile(r"^from (contract_[\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: F) -> F:
    """A function of scalars, buffers and records, for compiled code to call. Annotate it in full."""
    register(function, inline=False)
    return function


def inlined(function: F) -> F:
    """A `kernel` that is copied into its callers."""
    register(function, inline=True)
    return function


@cache
def _source(module: str) -> str:
    package, *rest = module.split(".")
    folders = getattr(sys.modules.get(package), "__path__", [])
    path = Path(folders[0], *rest).with_suffix(".py") if folders and rest else None
    return path.read_text(encoding="utf-8") if path and path.is_file() else ""


@cache
def _imports(module: str) -> list[str]:
    found = []
    for parent, names in _IMPORT.findall(_source(module)):
        found += [parent] if _source(parent) else [f"{parent}.{name}" for name in re.findall(r"\w+", names)]
    return found


@cache
def _fingerprint(module: str) -> str:
    """A digest of a module and of all the project's modules that it imports, directly or not."""
    modules = [module]
    for name in modules:
        modules += [found for found in dict.fromkeys(_imports(name)) if found not in modules]
    return hashlib.sha256("".join(map(_source, modules)).encode()).hexdigest()


class _Cache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, but stale as soon as a callee's file changes, and silent when it cannot be written."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = _fingerprint(function.__module__)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Cached code needs only the runtime. Numba would first import its whole compiler, and SciPy."""
        rtsys.initialize(context)
        with suppress(OSError):
            return self._load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, result)


def compiled(function: F) -> F:
    """A numba function that Python may call. It releases the GIL, and is cached where a folder allows."""
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    if not numba.config.DISABLE_JIT and _source(function.__module__):
        with suppress(RuntimeError, OSError):
            dispatcher._cache = _Cache(function)
    return cast(F, dispatcher)


def bound(function: F, *example: Any) -> F:
    """A `compiled` function without its dispatch on types. Later arguments must be typed as `example` is."""
    if numba.config.DISABLE_JIT:
        return function
    return cast(F, cast(Any, function).compile(tuple(map(numba.typeof, example))))
