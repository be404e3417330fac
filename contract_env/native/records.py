"""Records whose arrays get their lengths at run time, shared between NumPy and kernels.

A kernel that takes thirty arrays spends its time passing and counting references to them. A record is
two pointers instead: its bytes, and a table of field offsets. To Python the same bytes are a NumPy
structured array, so they copy and pickle, and under `NUMBA_DISABLE_JIT=1` every kernel runs as plain
Python with its indices checked. `lowering.py` teaches numba these types.
"""

from collections import defaultdict
from collections.abc import Mapping
from functools import cache, lru_cache
from itertools import takewhile
from threading import Lock
from typing import Any, ClassVar, Generic, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")
R = TypeVar("R", bound="Record")


def _checked(index: int) -> int:
    if index < 0:
        raise IndexError(f"index {index} is negative, and compiled code would not count from the end")
    return index


def _wide(item: Any) -> Any:
    return np.float64(item) if type(item) is float else item


class Buffer(Generic[T]):
    """An array inside a kernel: it is indexed from 0, has no length, and its items are read as 64 bits.

    Compiled code sees a pointer. These methods serve only when kernels run as plain Python.
    """

    dtype: ClassVar[str]
    counting = Lock()

    def __init__(self, array: NDArray[Any]) -> None:
        self.array = array

    def __getitem__(self, index: int) -> T:
        return cast(T, _wide(self.array.item(_checked(index))))

    def __setitem__(self, index: int, value: T) -> None:
        self.array[_checked(index)] = value


class Floats(Buffer[float]):
    dtype = "float64"


class Singles(Buffer[float]):
    dtype = "float32"


class Ints(Buffer[int]):
    dtype = "int32"


class Longs(Buffer[int]):
    dtype = "int64"


class Flags(Buffer[bool]):
    dtype = "bool"


SCALARS = {int: "int64", float: "float64", bool: "bool"}
RECORDS: dict[str, type["Record"]] = {}


def sized(dimension: str, *, times: int = 1, extra: int = 0) -> Any:
    """Declare that an array field has `times` as many items as `dimension`, plus `extra`."""
    return dimension, times, extra


class Record:
    """Subclass this, and annotate fields as int, float, bool, a `Buffer` that is `sized`, or a record."""

    _key: ClassVar[str]
    _fields: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        cls._key = f"{cls.__module__}.{cls.__qualname__}"
        cls._fields = dict(cls.__annotations__)
        RECORDS[cls._key] = cls


def slots(record: type[Record]) -> int:
    """How many offsets describe a record: one a field, each followed by those of a nested record."""
    return sum(1 + (slots(kind) if issubclass(kind, Record) else 0) for kind in record._fields.values())


def _dtype(record: type[Record], sizes: Mapping[str, int]) -> np.dtype[Any]:
    parts: list[Any] = []
    for name, kind in record._fields.items():
        if issubclass(kind, Record):
            parts.append((name, _dtype(kind, sizes)))
        elif issubclass(kind, Buffer):
            dimension, times, extra = getattr(record, name)
            parts.append((name, kind.dtype, (times * sizes[dimension] + extra,)))
        else:
            parts.append((name, SCALARS[kind]))
    return np.dtype(parts, align=True)


@cache
def fixed_offsets(key: str) -> dict[str, int]:
    """The offsets that no size changes: of the numbers that come first, and of the field after them."""
    record = RECORDS[key]
    fields: Any = _dtype(record, defaultdict(int)).fields
    leading = len(list(takewhile(SCALARS.__contains__, record._fields.values())))
    return {name: fields[name][1] for name in list(record._fields)[: leading + 1]}


def _offsets(dtype: Any) -> list[int]:
    found = []
    for name in dtype.names:
        kind, offset = dtype.fields[name]
        found += [offset, *(_offsets(kind) if kind.names else [])]
    return found


@lru_cache(maxsize=256)
def _shape(
    record: str, sizes: tuple[tuple[str, int], ...], several: bool
) -> tuple[np.dtype[Any], NDArray[np.int64]]:
    """A record's dtype, and what a kernel reads of it: the stride between rows, then the offsets."""
    dtype = _dtype(RECORDS[record], dict(sizes))
    return dtype, np.array([dtype.itemsize * several, *_offsets(dtype)], dtype=np.int64)


def _copy_fields(source: NDArray[Any], target: NDArray[Any]) -> None:
    if source.dtype.names:
        for name in source.dtype.names:
            _copy_fields(source[name], target[name])
    else:
        target[..., : source.shape[-1]] = source


class _View:
    """One record as Python sees it."""

    def __init__(self, fields: np.void) -> None:
        vars(self)["_fields"] = fields

    def __getattr__(self, name: str) -> Any:
        value = self._fields[name]
        if isinstance(value, np.void):
            return _View(value)
        return value if isinstance(value, np.ndarray) else value.item()

    def __setattr__(self, name: str, value: Any) -> None:
        self._fields[name] = value


class _KernelView(_View):
    """One record as a kernel sees it in plain Python."""

    def __getattr__(self, name: str) -> Any:
        value = self._fields[name]
        if not isinstance(value, np.void | np.ndarray):
            return _wide(value.item())
        return vars(self).setdefault(
            name, _KernelView(value) if isinstance(value, np.void) else Buffer(value)
        )


class Rows(Generic[R]):
    """`count` zeroed records. `rows[k]` is one, in Python or a kernel; `rows.data[name]` is a column.

    A kernel that indexes a single row gets that row whatever the index, so one table may be shared by
    all episodes of a batch or hold a row for each.
    """

    _view = _View

    def __init__(self, record: type[R], sizes: Mapping[str, int], count: int = 1) -> None:
        self.record, self.sizes = record, dict(sizes)
        dtype, self._offsets = _shape(record._key, tuple(sizes.items()), count > 1)
        self.data: NDArray[Any] = np.zeros(count, dtype)
        self.address, self.layout = self.data.ctypes.data, self._offsets.ctypes.data

    def __len__(self) -> int:
        return len(self.data)

    def __getitem__(self, row: int) -> R:
        return cast(R, self._view(self.data[_checked(row) if len(self.data) > 1 else 0]))

    def __reduce__(self) -> tuple[Any, ...]:
        return Rows, (self.record, self.sizes, len(self)), self.data.tobytes()

    def __setstate__(self, state: bytes) -> None:
        self.data.view(np.uint8)[:] = np.frombuffer(state, np.uint8)

    def checked(self) -> "Rows[R]":
        """The same rows, for a kernel that runs as plain Python."""
        rows: Rows[R] = object.__new__(Rows)
        vars(rows).update(vars(self), _view=_KernelView)
        return rows

    def grown(self, sizes: Mapping[str, int]) -> "Rows[R]":
        """A copy with longer arrays."""
        rows = Rows(self.record, sizes, len(self))
        _copy_fields(self.data, rows.data)
        return rows


def buffer(array: NDArray[Any], start: int) -> Any:
    """The items of a C-contiguous array from flat index `start`, as a `Buffer`."""
    return Buffer(array.reshape(-1)[_checked(start) :])


def prefetch(items: Buffer[Any], index: int) -> None:
    """Have the processor start to fetch an item. It reads nothing, so any index is safe."""


def count_up(items: Ints, index: int, amount: int) -> int:
    """Add to an item that threads share, in one indivisible step. Returns what it was."""
    with items.counting:
        before = items[index]
        items[index] = before + amount
    return before
