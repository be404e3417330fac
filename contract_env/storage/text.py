"""The one place where the bytes of a user's file become text."""

import gzip
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from contract_env.common.limits import MAX_FILE_BYTES
from contract_env.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

ENCODINGS = ["utf-8", "cp1252", "latin-1"]
"""Tried in turn, after a byte order mark. Guesses misread short files, and the last of these prevents any."""
MISREAD = "[^\0-\x7f]{4}|[\x80-\x9f]|^ï»¿"
"""Western text has an accent here and there, but no runs of them, control codes or mark of UTF-8."""
NOT_TEXT = (
    "is not text in a known encoding; unpack an archive, save an old workbook as .xlsx, "
    "and save text as UTF-8 or give `import` its --encoding"
)
TOO_LARGE = f"is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB"


class InputWarning(UserWarning):
    """A file was read on an assumption that its owner should check."""


@contextmanager
def naming(source: PathLike | None) -> Iterator[None]:
    """Put the name of a file, or of a place in one, in front of any `InputError`."""
    try:
        yield
    except InputError as error:
        if source is None:
            raise
        raise type(error)(f"{os.fspath(source)}: {error}") from None


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path):
        raise InputError(f"path: expected the name of a file, got {' '.join(repr(path).split()):.40}")
    return Path(os.path.expanduser(path))


def read_bytes(path: PathLike) -> bytes:
    """The bytes of a file, unpacked if it is gzipped, within the limit on size."""
    name = as_path(path)
    try:
        with name.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
            data = stream.read(MAX_FILE_BYTES + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: is a damaged gzip file: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {str(error.strerror).lower()}") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path}: {TOO_LARGE}")
    return data


def decode(data: bytes, encoding: str | None = None) -> str:
    """A file's text, with every line ending as a newline. By default it is Unicode or Windows-1252."""
    if unnamed := not (encoding or data.isascii()):  # The import takes a tenth of a second.
        from bs4 import UnicodeDammit

        encoding = UnicodeDammit(data, user_encodings=ENCODINGS).original_encoding
    try:
        text = re.sub(r"\r\n?", "\n", data.decode(encoding or "utf-8")).lstrip("\ufeff").removesuffix("\x1a")
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(f"{NOT_TEXT} ({error})") from None
    if "\0" in text or (unnamed and encoding in ENCODINGS[1:] and re.search(MISREAD, text)):
        raise InputError(NOT_TEXT)
    if not text.strip():
        raise InputError("is empty")
    return text
