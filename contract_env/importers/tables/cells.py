"""Tables of cells, whether they come from text, a workbook or a frame."""

import math
import numbers
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np

Row = tuple[int, list[str]]
"""The number of a line, and its cells."""


class Typed(str):
    """A number that was stored as a number, so that its point is a decimal point."""


class Listed(str):
    """A list that was stored as a list, so that its items need no splitting."""

    items: list[str]


class Broken(str):
    """A cell that holds no value. It is a fault only in a column that is used."""

    cause: str

    @classmethod
    def because(cls, text: str, cause: str) -> "Broken":
        cell = cls(text)
        cell.cause = cause
        return cell


class RowNumber(int):
    """The number of a row in a workbook or a frame, which have no lines."""


def place(line: int) -> str:
    return f"{'row' if isinstance(line, RowNumber) else 'line'} {line}"


@dataclass
class CellTable:
    """The rows that are not blank, and what their container knows about them, by row number."""

    rows: Iterable[Row]
    delimiter: str = ""
    """Empty unless the table is text."""
    headed: bool = False
    """Whether the first row is known to be a header."""
    indexed: bool = False
    """Whether the first column is a frame's index."""
    open_end: bool = False
    """Whether the last line lacks its line end, as in a file that was cut short."""
    hidden: set[int] = field(default_factory=set)
    doubts: list[str] = field(default_factory=list)
    banners: set[int] = field(default_factory=set)
    """Rows that are one merged cell."""
    aggregates: dict[int, set[int]] = field(default_factory=dict)
    """The columns in which a row has a formula that sums up that very column."""
    merged: dict[int, set[int]] = field(default_factory=dict)
    """The columns in which a row continues a merged cell from the row above."""


def as_cell(value: Any) -> str:
    """A value from a workbook, a frame or a graph, as a cell."""
    if isinstance(value, str):
        return value.strip().strip("\u200b\ufeff")
    if isinstance(value, list | tuple | set | frozenset | np.ndarray):
        items = [as_cell(item) for item in (value.ravel() if isinstance(value, np.ndarray) else value)]
        items = sorted(items) if isinstance(value, set | frozenset) else items
        cell = Listed(", ".join(items))
        cell.items = items
        return cell
    if isinstance(value, dict):
        return Broken.because(str(value), "is a mapping; give a list or text")
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        missing = not isinstance(value, numbers.Rational) and math.isnan(value)
        return "" if missing else Typed(str(value).removesuffix(".0"))
    return "" if value is None else str(value)


def trimmed(row: list[str]) -> list[str]:
    """A row without the empty cells at its end."""
    end = len(row)
    while end and not row[end - 1]:
        end -= 1
    return row[:end]


def cell_at(row: list[str], column: int) -> str:
    return row[column] if column < len(row) else ""
