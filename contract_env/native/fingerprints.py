"""A digest of all that decides a compiled function's machine code, and of nothing else."""

import hashlib
import sys
from collections.abc import Iterator
from enum import EnumType
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, get_args

import llvmlite
import numba
import numpy as np

from contract_env.native.records import RECORDS

OURS = "contract_"
_COMPILER = hashlib.sha256(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py")))))
"""Of this folder, which decides how kernels are compiled. Read now, as an upgrade may replace it later."""
_VERSIONS = sys.version, numba.__version__, llvmlite.__version__, np.__version__
_compiled: dict[Any, str] = {}


def _named(code: CodeType, scope: dict[str, Any]) -> Iterator[Any]:
    """The globals that code may use, and the attributes that it may take from modules among them."""
    found = [scope[name] for name in code.co_names if name in scope]
    for at, each in enumerate(found):
        new = isinstance(each, ModuleType) and all(each is not earlier for earlier in found[:at])
        if new and each.__name__.startswith(OURS):
            found += [getattr(each, name) for name in code.co_names if hasattr(each, name)]
    yield from found
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _named(inner, scope)


def _instructions(code: CodeType, docstring: str | None = None) -> list[Any]:
    constants = [
        _instructions(each) if isinstance(each, CodeType) else None if each is docstring else each
        for each in code.co_consts
    ]
    return [code.co_code, code.co_exceptiontable, code.co_names, code.co_varnames, constants]


def _describe(thing: Any) -> tuple[Any, list[Any]]:
    """What a thing is by itself, and the things that it leads to."""
    thing = getattr(thing, "py_func", thing)
    if isinstance(thing, FunctionType) and thing.__module__.startswith(OURS):
        code, cells = thing.__code__, [cell.cell_contents for cell in thing.__closure__ or ()]
        leads = [*thing.__annotations__.values(), *_named(code, thing.__globals__), *cells]
        return [_instructions(code, thing.__doc__), vars(thing)], [*leads, thing.__defaults__]
    if isinstance(thing, EnumType):
        return thing.__members__, []
    if isinstance(thing, type) and thing.__module__.startswith(OURS):
        fields = getattr(thing, "__annotations__", {})
        return [thing.__qualname__, list(fields), getattr(thing, "dtype", None)], list(fields.values())
    if isinstance(thing, tuple | list):
        return getattr(thing, "_fields", None), list(thing)
    if isinstance(thing, np.ndarray | np.generic):
        return [thing.dtype, thing.shape, thing.tobytes()], []
    if isinstance(thing, ModuleType) or callable(thing) or get_args(thing):
        return [getattr(thing, name, None) for name in ("__module__", "__name__")], list(get_args(thing))
    return thing, []


def fingerprint(function: Any, *circumstances: Any) -> str:
    """Follows the function's callees, constants and records through every file. Comments do not count."""
    options = numba.config.BOUNDSCHECK, numba.config.OPT, numba.config.USING_SVML
    digest, text = _COMPILER.copy(), repr((circumstances, _VERSIONS, options))
    digest.update(text.encode())
    things = [function, *(RECORDS[name] for name in sorted(RECORDS) if f"({name})" in text)]
    first_seen: dict[int, int] = {}
    for at, thing in enumerate(things):
        seen = first_seen.setdefault(id(thing), at) if callable(thing) else at
        description, leads = (seen, []) if seen < at else _describe(thing)
        digest.update(repr((description, len(leads))).encode())
        things += leads
    return digest.hexdigest()[:32]


def _glance(function: Any) -> str:
    """A function's own code and constants, and which functions and classes it names. Those are noted too."""
    description, things = _describe(function)
    seen = [description]
    for thing in things:
        description, leads = (id(thing), []) if callable(thing) else _describe(thing)
        seen.append(description)
        things += leads
    return repr(seen)


def note_compiled(function: Any) -> None:
    """Remember what a function was when this process compiled it."""
    _compiled.setdefault(function, _glance(function))


def nothing_patched() -> bool:
    """False if a constant or a callee was replaced since, so that code in memory belies its fingerprint."""
    return all(_glance(function) == noted for function, noted in _compiled.items())
