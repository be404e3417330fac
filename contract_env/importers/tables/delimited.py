"""CSV and its kin as tables."""

import csv
import re
from collections.abc import Callable, Iterator
from itertools import islice

from contract_env.errors import InputError
from contract_env.importers.tables.cells import CellTable, Row, as_cell

DELIMITERS = ",;\t|"
HEADER_ROWS = 50
"""The header is among this many rows at the top, not counting blank ones."""


def read_delimited(text: str, fit: Callable[[list[str]], tuple[int, int]]) -> tuple[CellTable, list[int]]:
    """The table from the row that best `fit`s a header, under the best delimiter, and the lines above it."""
    tops = {mark: list(islice(_rows(text, mark, strict=False), HEADER_ROWS)) for mark in DELIMITERS}
    _, _, delimiter, start = max(
        (fit(row), -line, delimiter, line) for delimiter, top in tops.items() for line, row in [(0, []), *top]
    )
    # The lines above the header are cut off, so that a stray quote in a title does no harm.
    rows = _rows(text.split("\n", start - 1)[-1], delimiter, strict=True, first=start) if start else iter([])
    above = [line for line, _ in tops[delimiter] if line < start]
    return CellTable(rows, delimiter, open_end=not text.endswith("\n")), above


def _rows(text: str, delimiter: str, *, strict: bool, first: int = 1) -> Iterator[Row]:
    """The rows that are not blank, each with its first line."""
    lines = (match[0] for match in re.finditer(r".*\n|.+", text))
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict), first
    try:
        for row in reader:
            if any(cells := [_bare(cell) for cell in row]):
                yield line, cells
            line = first + reader.line_num
    except csv.Error as error:
        if strict:
            cut = ", and whether the file is cut short" if "end of data" in str(error) else ""
            raise InputError(f"line {line}: not valid CSV ({error}); check its quotes{cut}") from None


def _bare(cell: str) -> str:
    """A cell without padding, or the ="007" that keeps a spreadsheet from reading it as a number."""
    cell = as_cell(cell)
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') and cell.count('"') == 2 else cell
