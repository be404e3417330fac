"""Machine code on disk, one file to an entry.

A file's name is the fingerprint of its source, so old code can never stand for new, however a write ends.
Its contents start with a checksum, so damage of any kind is a miss.
"""

import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from contract_env.errors import InputError
from contract_env.native import background
from contract_env.native.fingerprints import fingerprint, note_compiled, nothing_patched
from contract_env.storage.atomic import write_bytes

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
    if job := background.due():
        ours = _for_good.enter_context(_turn(job[0].replace(":", "."), 0))
        if ours:
            background.start(job)


class Shelf:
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
