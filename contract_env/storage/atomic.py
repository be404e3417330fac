"""Writing files whole or not at all, and never over another unasked."""

import json
import os
import shutil
from pathlib import Path
from typing import Any

from contract_env.errors import InputError
from contract_env.storage.fields import plain_data
from contract_env.storage.text import PathLike, as_path


def check_writable(path: PathLike, *, overwrite: bool = False) -> None:
    """Raise now what writing would raise about a file that is in the way."""
    target = as_path(path)
    if os.path.exists(target) and not target.is_file():
        raise InputError(f"{path}: is {'a folder' if target.is_dir() else 'not a regular file'}; name a file")
    if os.path.lexists(target) and not overwrite:
        raise _exists(path)


def write_bytes(path: PathLike, data: bytes, *, overwrite: bool = False) -> None:
    """Write a file and any missing folders above it. A reader never sees part of it."""
    check_writable(path, overwrite=overwrite)
    target = Path(os.path.realpath(as_path(path)))
    draft = target.parent / f".{os.urandom(8).hex()}.tmp"
    try:
        if not target.parent.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            _publish(draft, target, overwrite)
        finally:
            if os.path.exists(draft):
                draft.unlink()
    except FileExistsError:
        raise _exists(path) from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {(error.strerror or str(error)).lower()}") from None


def write_text(path: PathLike, text: str, *, overwrite: bool = False) -> None:
    """Write UTF-8. Half of a surrogate pair is written as its escape, which JSON reads back."""
    write_bytes(path, text.encode(errors="backslashreplace"), overwrite=overwrite)


def write_json(path: PathLike, data: Any, *, overwrite: bool = False) -> None:
    """Write standard JSON, so no NaN or infinity, with each list of scalars on one line."""
    write_text(path, _format_json(data, "\n") + "\n", overwrite=overwrite)


def _exists(path: PathLike) -> InputError:
    return InputError(
        f"{path}: already exists; choose another name, or replace it with --overwrite "
        "(overwrite=True in Python)"
    )


def _publish(draft: Path, target: Path, overwrite: bool) -> None:
    if not overwrite:
        try:
            os.link(draft, target)  # Unlike a rename, this fails if someone else got there first.
            return
        except OSError:  # Or else the file system has no hard links.
            if target.exists():
                raise FileExistsError from None
    elif target.exists():
        shutil.copymode(target, draft)
    os.replace(draft, target)


def _convert(value: Any) -> Any:
    if (plain := plain_data(value)) is value:
        raise TypeError(f"JSON cannot hold {value!r:.40}")
    return plain


_encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False, default=_convert).encode


def _format_json(data: Any, newline: str) -> str:
    deeper = newline + "  "
    if isinstance(data, dict) and data:
        lines = (f"{_encode(str(key))}: {_format_json(value, deeper)}" for key, value in data.items())
        return "{" + deeper + f",{deeper}".join(lines) + newline + "}"
    if isinstance(data, list | tuple) and data and isinstance(data[0], dict | list | tuple):
        return "[" + deeper + f",{deeper}".join(_format_json(item, deeper) for item in data) + newline + "]"
    return _encode(data)
