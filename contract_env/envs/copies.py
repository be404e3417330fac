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


def row_of(rows: Rows[R], row: int) -> Rows[R]:
    """A copy of one row. As bytes, since NumPy copies records field by field."""
    one = Rows(rows.record, rows.sizes)
    size = one.data.itemsize
    ctypes.memmove(one.address, rows.address + range(len(rows))[row] * size, size)
    return one


def repeated(rows: Rows[R], count: int) -> Rows[R]:
    """A copy with `count` rows, of rows that are either as many or one for all."""
    many = Rows(rows.record, rows.sizes, count)
    many.data[:] = rows.data
    return many
