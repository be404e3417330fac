"""Benchmark files of bare numbers: OR-Library set cover, and 0/1 knapsack."""

import re
from collections.abc import Iterator
from itertools import islice

from contract_env.common.limits import MAX_AGENTS, MAX_ELEMENTS
from contract_env.errors import InputError
from contract_env.importers.numbers import Cell, read_amounts, read_count
from contract_env.importers.source import Reading, Sets, Source, within
from contract_env.rewards.matroid_rank import Additive


def _lines(text: str) -> Iterator[tuple[str, list[str]]]:
    """The place and the entries of each line, but for comments and a title above the first number.

    Entries are parted by spaces or semicolons, or by commas where those are not decimal marks.
    """
    started = False
    for line, content in enumerate(text.split("\n"), 1):
        content = content.strip(",; \t")
        started = started or content[:1].isdigit()
        if started and content and content[0] not in "#%":
            yield f"line {line}", re.split(r",?[\s;]+" if re.search(r"[\s;]", content) else ",", content)


def read_orlib(text: str, reading: Reading) -> Source:
    """A column is an agent, and the rows are the elements. The layout is `scp`, or failing that `rail`."""
    reading.form = "a set cover, with an agent for each column"
    try:
        return _set_cover(text, by_row=True)
    except InputError as error:
        try:
            return _set_cover(text, by_row=False)
        except InputError:
            raise error from None


def _set_cover(text: str, by_row: bool) -> Source:
    """The numbers wrap over the lines freely."""
    tokens = ((place, token) for place, row in _lines(text) for token in row)

    def cell(field: str) -> Cell:
        for place, token in tokens:
            return Cell(place, field, token)
        raise InputError(f"ends early, at {field}")

    def members(field: str, among: int) -> list[int]:
        """A count, and then that many numbers from 1, which come back as numbers from 0."""
        return [read_count(cell(field), among) - 1 for _ in range(read_count(cell(field)))]

    rows = within(read_count(cell("the number of rows")), "rows", MAX_ELEMENTS)
    columns = within(read_count(cell("the number of columns")), "columns", MAX_AGENTS)
    costs, covers = [], []
    for column in range(1, columns + 1):
        costs.append(cell(f"the cost of column {column}"))
        covers.append(set() if by_row else set(members(f"the rows of column {column}", rows)))
    for row in range(rows if by_row else 0):
        for column in members(f"the columns of row {row + 1}", columns):
            covers[column].add(row)
    for place, _ in tokens:
        raise InputError(f"{place}: the file goes on after its {rows:,} rows")
    return Source(
        Sets(covers, rows), costs=read_amounts(costs), facts={"layout": "scp" if by_row else "rail"}
    )


def read_knapsack(text: str, reading: Reading, *, decimal: str | None = None) -> Source:
    """`n capacity`, and then `value weight` for each item.

    An item's solo price is weight / (2 capacity), so the teams within a budget of 1/2 are the packings.
    """
    rows = _lines(text)
    place, head = next(rows, ("line 1", []))
    if len(head) == 1:  # The capacity may have a line of its own.
        head += next(rows, (place, []))[1]
    if len(head) != 2:
        raise InputError(f"{place}: expected the number of items and the capacity")
    n = within(read_count(Cell(place, "items", head[0])), "items", MAX_AGENTS)
    cells = [Cell(place, "capacity", head[1])]
    for place, row in islice(rows, n):
        if len(row) != 2:
            raise InputError(f"{place}: expected a value and a weight, got {len(row)} entries")
        cells += [Cell(place, "value", row[0]), Cell(place, "weight", row[1])]
    if len(cells) < 1 + 2 * n:
        raise InputError(f"ends after {len(cells) // 2:,} of its {n:,} items")
    # Some collections end each file with an optimal packing.
    if rest := [(place, entry) for place, row in islice(rows, n + 1) for entry in row]:
        if len(rest) != n or any(entry not in ("0", "1") for _, entry in rest):
            raise InputError(
                f"{rest[0][0]}: the file goes on after its {n:,} items, but with no whole packing"
            )
        reading.left_out.append("the closing packing")
    reading.form = "a knapsack, with an agent for each item"
    reading.roles = {"value": "an item's first number", "cost": "value × weight / (2 × capacity)"}
    capacity, *items = read_amounts(cells, decimal, "" if "," in text else ".")
    if capacity == 0:
        raise cells[0].fault("must be positive")
    costs = [value * weight / (2 * capacity) for value, weight in zip(items[::2], items[1::2], strict=True)]
    return Source(Additive(items[::2]), costs=costs, facts={"capacity": capacity})
