"""Copying an engine's parts: quickly for forks, and safely from pickles."""

import ctypes
from typing import Any, TypeVar

import numpy as np

from contract_env.native.records import Record, Rows

T = TypeVar("T")
R = TypeVar("R", bound=Record)


class Unshared:
    """Owns its arrays once unpickled. Buffers that travel beside a pickle may be read-only, or another's."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            vars(self)[name] = value.copy() if isinstance(value, np.ndarray) else value


def alike(original: T) -> T:
    """A shallow copy, several times quicker than `copy.copy`."""
    twin = object.__new__(type(original))
    twin.__dict__ = original.__dict__.copy()
    return twin


def _one_row(like: Rows[R], memory: bytearray) -> Rows[R]:
    """NumPy clears and copies records field by field, which would be most of a fork's time."""
    one = alike(like)
    one.data = np.ndarray(1, like.data.dtype, memory)
    one.address = ctypes.addressof(ctypes.c_char.from_buffer(memory))
    return one


def row_of(rows: Rows[R], row: int) -> Rows[R]:
    """A copy of one row."""
    return _one_row(rows, bytearray(rows.data[row : row + 1].tobytes()))


def blank_row(rows: Rows[R]) -> Rows[R]:
    return _one_row(rows, bytearray(rows.data.itemsize))


def repeated(rows: Rows[R], count: int) -> Rows[R]:
    """A copy with `count` rows, of rows that are either as many or one for all."""
    if count == 1:
        return row_of(rows, 0)
    many = Rows(rows.record, rows.sizes, count)
    many.data[:] = rows.data
    return many
