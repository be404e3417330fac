"""pandas frames as tables. Rows are numbered from 1, below the header."""

import re
import sys
from typing import Any

from contract_env.common.limits import MAX_ENTRIES
from contract_env.importers.source import within
from contract_env.importers.tables.cells import CellTable, RowNumber, as_cell


def is_frame(thing: object) -> bool:
    """Needs no import: whoever holds a frame has imported pandas."""
    return "pandas" in sys.modules and isinstance(thing, sys.modules["pandas"].DataFrame)


def read_frame(frame: Any) -> CellTable:
    """The index comes first, unless it merely numbers the rows."""
    within("size", len(frame), "rows", MAX_ENTRIES)
    within("size", frame.shape[1], "columns", MAX_ENTRIES)
    index, labels = frame.index, list(frame.columns)
    numbered = index.nlevels == 1 and index.name is None and index.dtype.kind in "iu"
    unlabelled = labels == list(range(len(labels)))
    # A matrix is labelled by its index even where that is numbers.
    sided = set(index) == set(labels) and not (unlabelled and list(index) == labels)
    levels = [] if numbered and not sided else range(index.nlevels)
    header = [*(_heading(index.names[level]) for level in levels), *map(_heading, labels)]
    columns = [_cells(index.get_level_values(level)) for level in levels]
    columns += [_cells(frame.iloc[:, at]) for at in range(len(labels))]
    rows = [(RowNumber(at), list(row)) for at, row in enumerate(zip(*columns, strict=True), 1) if any(row)]
    if unlabelled and not levels:
        return CellTable(rows)
    return CellTable([(RowNumber(0), header), *rows], headed=True, indexed=len(levels) == 1)


def _heading(label: Any) -> str:
    """A column's label, without the stand-in that pandas gives to a blank one."""
    parts = map(as_cell, label if isinstance(label, tuple) else [label])
    return " ".join(part for part in parts if part and not re.fullmatch(r"Unnamed: \d+(_level_\d+)?", part))


def _cells(column: Any) -> list[str]:
    return ["" if gap else as_cell(value) for value, gap in zip(column.array, column.isna(), strict=True)]
