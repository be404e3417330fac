"""The one place where the bytes of a user's file become text."""

import codecs
import gzip
import os
import re
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from contract_env.common.limits import MAX_FILE_BYTES
from contract_env.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
NOT_TEXT = {
    rb"PK\x03\x04": "is a workbook or a zip archive; save it as CSV, or unpack it",
    rb"\xd0\xcf\x11\xe0": "is an old or password-protected Excel workbook; save it as plain .xlsx or CSV",
    rb"BZh[1-9]1AY|\xfd7zXZ|(?s:.{257})ustar[ \x00]+\x00": "is an archive; unpack it first",
}
TOO_LARGE = f"is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB"
ENTITIES = "declares XML entities, which are refused because they can expand without limit"
ENCODING_ADVICE = "save it as UTF-8, or give `import` its --encoding"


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
        raise InputError(f"{os.fspath(source)}: {error}") from None


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path):
        raise InputError(f"path: expected the name of a file, got {' '.join(repr(path).split()):.40}")
    return Path(os.path.expanduser(path))


def read_text(path: PathLike, encoding: str | None = None) -> str:
    """The text of a file, gzipped or not, with every line ending as a newline.

    A byte-order mark settles the encoding, and otherwise `encoding` does. With neither, a file that is not
    Unicode is read as Windows-1252 with a warning, or refused if it does not look Western.
    """
    return as_file_text(read_bytes(path), path, encoding)


def read_bytes(path: PathLike) -> bytes:
    """The bytes of a file, unpacked if it is gzipped, within the limit on size."""
    file = as_path(path)
    with naming(path):
        return _read_bytes(file)


def as_file_text(data: bytes, path: PathLike, encoding: str | None = None) -> str:
    """What `read_text` makes of the bytes of the file `path`."""
    with naming(path):
        for signature, cause in NOT_TEXT.items():
            if re.match(signature, data):
                raise InputError(cause)
        text = _decode(data, encoding or _declared(data), os.fspath(path))
        # DOS ends a file with Ctrl-Z.
        text = text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
        text = _unfenced(text)
        if (at := text.find("\0")) >= 0:
            line = text.count("\n", 0, at) + 1
            raise InputError(f"line {line}: holds a zero byte, which text does not")
        if not text or text.isspace():
            raise InputError("is empty")
    return text


def _read_bytes(path: Path) -> bytes:
    too_large = InputError(TOO_LARGE)
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise too_large
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
            data = stream.read(MAX_FILE_BYTES + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"is a damaged gzip file: {error}") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror.lower() if error.strerror else error}") from None
    if len(data) > MAX_FILE_BYTES:
        raise too_large
    return data


def _declared(data: bytes) -> str | None:
    """The code page that an XML file names. Unicode shows in the bytes themselves."""
    found = re.match(rb"<\?xml[^>]{0,99}encoding=[\"'](?!(?i:utf))([\w-]+)", data)
    return found[1].decode() if found else None


def _decode(data: bytes, encoding: str | None, source: str) -> str:
    known = next((name for mark, name in MARKS.items() if data.startswith(mark)), encoding)
    even, odd = data[:1000:2].count(0), data[1:1000:2].count(0)
    if known is None and abs(even - odd) > min(len(data), 1000) / 8:  # In UTF-16, half of ASCII is zeros.
        known = "utf-16-be" if even > odd else "utf-16-le"
    try:
        return data.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        fault = f"line {line}: byte 0x{data[error.start]:02x} is not valid {known or 'UTF-8'}"
    except (LookupError, ValueError):
        raise InputError(f"encoding: unknown name {known!r:.40}; try cp1252, cp1251 or shift_jis") from None
    if known or (guess := _western(data)) is None:
        raise InputError(f"{fault}; {ENCODING_ADVICE}")
    message = f"{source}: {fault}, so it was read as Windows-1252; if names look wrong, {ENCODING_ADVICE}"
    warnings.warn(message, InputWarning, stacklevel=2)
    return guess


def _western(data: bytes) -> str | None:
    """`data` with each byte that is not UTF-8 read as Windows-1252, if that is believable.

    Western text has an accent here and there. Other scripts come in runs of such bytes.
    """
    text = data.decode(errors="surrogateescape")
    if any(re.search("[\udc80-\udcff]", run[0]) for run in re.finditer("[^\0-\x7f]{3,}", text)):
        return None
    letters = bytes(range(128, 256)).decode("cp1252", errors="replace")
    text = text.translate(dict(enumerate(letters, 0xDC80)))
    return None if re.search("[\ufffd\0]", text) else text


def _unfenced(text: str) -> str:
    """Text copied from Markdown, without its code fence but with the same line numbers."""
    if text.startswith("```") and text.rstrip().endswith("\n```"):
        return text[text.index("\n") :].rstrip().removesuffix("```")
    return text
