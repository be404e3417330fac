"""The compile cache: machine code on disk, one file to an entry.

A file's name is the fingerprint of its source, so old code can never stand for new, however a write ends.
Its contents start with a checksum, so damage of any kind is a miss.

Numba compiles one function at a time in a process. So at the first miss, a background process compiles what
will be needed later. Nothing depends on it: whatever it has not reached, this process compiles for itself.
"""

import atexit
import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from enum import EnumType
from functools import cache
from pathlib import Path
from subprocess import DEVNULL
from types import CodeType, FunctionType, ModuleType
from typing import Any, get_args

import llvmlite
import numba
import numpy as np

from contract_env.common.processes import start_child, stop_child
from contract_env.errors import InputError
from contract_env.native.records import RECORDS
from contract_env.native.threads import THREADS_VARIABLE, thread_count
from contract_env.storage.atomic import write_bytes

OURS = "contract_"
_COMPILER_FILES = ("cache.py", "internals.py", "jit.py", "lowering.py", "records.py")
_COMPILER = hashlib.sha256(b"".join(Path(__file__).with_name(name).read_bytes() for name in _COMPILER_FILES))
"""Of the files that decide how kernels are compiled. Read now, as an upgrade may replace them."""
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
        # Loading machine code imports the modules of the functions in it, so a move counts as a change.
        return [thing.__module__, _instructions(code, thing.__doc__), vars(thing)], [
            *leads,
            thing.__defaults__,
        ]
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


SECONDS_TO_END = 0.1
_job: list[str] = []
_asked: set[tuple[str, ...]] = set()


def precompile_on_miss(function: str, *arguments: str) -> None:
    """Name a `module:function` that needs the code which this process will need later. It runs on a miss."""
    _job[:] = function, *arguments


KEPT = 24
"""Entries for one function, over all its signatures and the versions of its source."""
PATIENCE = 30
"""The most seconds to wait for another process that compiles the same entry."""


def _folders() -> list[Path]:
    """Where entries may be, best first."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "contract-env")]
    users = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "contract-env")
    return list(filter(Path.is_absolute, [Path(__file__).with_name("__pycache__"), users]))


def _checksum(key: str, contents: bytes) -> bytes:
    return hashlib.sha256(key.encode() + contents).digest()


@cache
def _announce() -> None:
    with suppress(AttributeError, OSError, ValueError):  # There may be no stderr, or a closed one.
        if sys.stderr.isatty():
            print("contract-env: compiling, for up to a minute. Each part is compiled once.", file=sys.stderr)


@contextmanager
def _turn(name: str, seconds: float) -> Iterator[bool]:
    """Keep other processes from the same work. Gives False if one is still at it, or there can be no lock."""
    from filelock import FileLock

    with ExitStack() as held:
        for folder in _folders():
            try:
                held.enter_context(FileLock(folder / "locks" / name).acquire(seconds, 0.02))
            except TimeoutError:
                break
            except (OSError, NotImplementedError):
                continue
            yield True
            return
    yield False


_for_good = ExitStack()


def _compile_in_background() -> None:
    """Of all the processes that share a cache, one has a second process compile beside it."""
    job = tuple(_job)
    interpreter = Path(sys.executable or "").name.startswith("python") and not getattr(sys, "frozen", False)
    if not job or job in _asked or not interpreter or thread_count() == 1:
        return
    _asked.add(job)
    if _for_good.enter_context(_turn(job[0].replace(":", "."), 0)):
        environment = os.environ | {THREADS_VARIABLE: "1", "OPENBLAS_NUM_THREADS": "1"}
        with suppress(OSError):  # The process is silent, and ends with this one if not before.
            process = start_child(*job, env=environment, stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL)
            atexit.register(stop_child, process, SECONDS_TO_END)


class FunctionCache:
    """The entries of one function."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._name = function, f"{function.__module__}.{function.__name__}"
        self.turns = ExitStack()
        """Close it once a miss has been compiled and kept, since other processes wait until then."""

    def _read(self, key: str) -> bytes | None:
        for folder in _folders():
            with suppress(OSError):
                data = (folder / f"{self._name}-{key}.nbc").read_bytes()
                if data[:32] == _checksum(key, data[32:]):
                    return data[32:]
        return None

    def fetch(self, signature: Any, machine: Any) -> bytes | None:
        """What was kept for this source, if it is whole. Otherwise the caller is about to compile."""
        key = fingerprint(self._function, signature, machine)
        if (contents := self._read(key)) is not None:
            return contents
        _announce()
        _compile_in_background()
        self.turns.enter_context(_turn(self._name, PATIENCE))
        note_compiled(self._function)
        return self._read(key)

    def keep(self, signature: Any, machine: Any, contents: bytes) -> None:
        """Write an entry to the first folder that takes it, if any does."""
        key = fingerprint(self._function, signature, machine)
        for folder in _folders() if nothing_patched() else ():
            with suppress(InputError, OSError):
                entry = folder / f"{self._name}-{key}.nbc"
                write_bytes(entry, _checksum(key, contents) + contents, overwrite=True)
                others = set(folder.glob(f"{self._name}-*.nbc")) - {entry}
                for old in sorted(others, key=os.path.getmtime)[: 1 - KEPT]:
                    old.unlink()
                return
