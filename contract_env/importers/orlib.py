"""OR-Library set cover files. A column is an agent, and the rows are the elements."""

from collections.abc import Iterator

import numpy as np

from contract_env.common.limits import MAX_AGENTS, MAX_ELEMENTS
from contract_env.errors import InputError
from contract_env.importers.source import ImportOptions, Sets, Source, check_end, within
from contract_env.importers.tables.numbers import Cell, data_lines, read_amounts, read_count


class _Tokens:
    """The numbers of a file, which wrap over its lines freely."""

    def __init__(self, text: str) -> None:
        self.rest = ((line, token) for line, content in data_lines(text) for token in content.split())

    def cell(self, field: str) -> Cell:
        if (found := next(self.rest, None)) is None:
            raise InputError(f"ends early, at {field}")
        return Cell(found[0], field, found[1])

    def size(self, noun: str, most: int) -> int:
        cell = self.cell(f"the number of {noun}")
        return within(f"line {cell.line}", read_count(cell), noun, most)

    def members(self, field: str, among: int) -> Iterator[int]:
        """A count, and then that many numbers from 1, which come back as numbers from 0."""
        for _ in range(read_count(self.cell(field))):
            if not 1 <= (member := read_count(cell := self.cell(field))) <= among:
                raise cell.fault(f"is out of range: there are {among:,}, numbered from 1")
            yield member - 1


def read(text: str, request: ImportOptions) -> Source:
    """Reads the `scp` layout, row by row, or failing that the `rail` layout, column by column."""
    request.reading.form = "a set cover, with an agent for each column"
    check_end(text, request)
    try:
        return _read(_Tokens(text), by_row=True)
    except InputError as error:
        try:
            return _read(_Tokens(text), by_row=False)
        except InputError:
            raise error from None


def _read(tokens: _Tokens, by_row: bool) -> Source:
    rows, columns = tokens.size("rows", MAX_ELEMENTS), tokens.size("columns", MAX_AGENTS)
    costs, covers = [], []
    for column in range(1, columns + 1):
        costs.append(tokens.cell(f"the cost of column {column}"))
        covers.append([] if by_row else list(tokens.members(f"the rows of column {column}", rows)))
    for row in range(rows if by_row else 0):
        for column in tokens.members(f"the columns of row {row + 1}", columns):
            covers[column].append(row)
    if extra := next(tokens.rest, None):
        raise InputError(f"line {extra[0]}: the file goes on after its {rows:,} rows")
    return Source(
        Sets([sorted(set(cover)) for cover in covers], rows),
        costs=np.array(read_amounts(costs, None, usually_point=True)),
        facts={"layout": "scp" if by_row else "rail"},
    )
