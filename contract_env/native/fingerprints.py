"""A digest of all that decides a compiled function's machine code, and of nothing else."""

import hashlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, get_args

OURS = "contract_"


@cache
def _compiler() -> bytes:
    """The source of this folder, which decides how kernels are compiled."""
    return b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))


def _named(code: CodeType, scope: dict[str, Any]) -> Iterator[Any]:
    """The globals that code may use, and the attributes that it may take from modules among them."""
    for found in (scope[name] for name in code.co_names if name in scope):
        yield found
        if isinstance(found, ModuleType) and found.__name__.startswith(OURS):
            yield from (getattr(found, name) for name in code.co_names if hasattr(found, name))
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _named(inner, scope)


def _instructions(code: CodeType, docstring: str | None = None) -> list[Any]:
    constants = [
        _instructions(each) if isinstance(each, CodeType) else None if each is docstring else each
        for each in code.co_consts
    ]
    return [code.co_code, code.co_names, code.co_varnames, constants]


def _describe(thing: Any) -> tuple[Any, list[Any]]:
    """What a thing is by itself, and the things that it leads to."""
    thing = getattr(thing, "py_func", thing)
    if isinstance(thing, FunctionType) and thing.__module__.startswith(OURS):
        code, cells = thing.__code__, [cell.cell_contents for cell in thing.__closure__ or ()]
        leads = [*thing.__annotations__.values(), *_named(code, thing.__globals__), *cells]
        return [_instructions(code, thing.__doc__), vars(thing)], [*leads, thing.__defaults__]
    if isinstance(thing, type) and thing.__module__.startswith(OURS):
        fields = getattr(thing, "__annotations__", {})
        return [thing.__qualname__, list(fields)], list(fields.values())
    if isinstance(thing, tuple | list):
        return len(thing), list(thing)
    if isinstance(thing, ModuleType) or callable(thing) or get_args(thing):
        return getattr(thing, "__name__", None), list(get_args(thing))
    return thing.tolist() if hasattr(thing, "tolist") else thing, []


def fingerprint(function: Any, *circumstances: Any) -> str:
    """Follows the function's callees, constants and records through every file. Comments do not count."""
    digest = hashlib.sha256(_compiler() + repr(circumstances).encode())
    things, first_seen = [function], dict[int, int]()
    for at, thing in enumerate(things):
        if callable(thing) and first_seen.setdefault(id(thing), at) < at:
            description, leads = first_seen[id(thing)], []
        else:
            description, leads = _describe(thing)
        digest.update(repr((description, len(leads))).encode())
        things += leads
    return digest.hexdigest()[:32]
