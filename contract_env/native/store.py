"""Machine code on disk, one file to an entry.

A file's name is the fingerprint of its source, so old code can never stand for new, however a write ends.
Its contents start with a checksum, so damage of any kind is a miss.
"""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

from contract_env.errors import InputError
from contract_env.storage.atomic import write_bytes

KEPT = 24
"""Entries for one function, over all its signatures and the versions of its source."""


def _folders() -> list[Path]:
    """Where entries may be, best first."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "contract-env")]
    users = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [Path(__file__).with_name("__pycache__"), Path(users, "contract-env")]


def _checksum(key: str, contents: bytes) -> bytes:
    return hashlib.sha256(key.encode() + contents).digest()


def fetch(name: str, key: str) -> bytes | None:
    """What was kept under a function's name and fingerprint, if it is whole."""
    for folder in _folders():
        with suppress(OSError):
            data = (folder / f"{name}-{key}.nbc").read_bytes()
            if data[:32] == _checksum(key, data[32:]):
                return data[32:]
    return None


def keep(name: str, key: str, contents: bytes) -> None:
    """Write an entry to the first folder that takes it, if any does."""
    for folder in _folders():
        with suppress(InputError, OSError):
            write_bytes(folder / f"{name}-{key}.nbc", _checksum(key, contents) + contents, overwrite=True)
            for old in sorted(folder.glob(f"{name}-*.nbc"), key=os.path.getmtime)[:-KEPT]:
                old.unlink()
            return
