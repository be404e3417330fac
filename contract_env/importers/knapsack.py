"""0/1 knapsack files: `n capacity`, then `value weight` for each item."""

import re
from itertools import islice

import numpy as np

from contract_env.common.limits import MAX_AGENTS
from contract_env.errors import InputError
from contract_env.importers.source import ImportOptions, Source, check_end, within
from contract_env.importers.tables.numbers import Cell, data_lines, read_amounts, read_count
from contract_env.rewards.additive import Additive


def read(text: str, request: ImportOptions) -> Source:
    """An item's solo price is weight / (2 capacity), so the teams within a budget of 1/2 are the packings."""
    rows = ((line, _split(content)) for line, content in data_lines(text) if content.strip(",; \t"))
    line, head = next(rows, (1, []))
    if len(head) == 1:  # The capacity may have a line of its own.
        head += next(rows, (line, []))[1]
    if len(head) != 2:
        raise InputError(f"line {line}: expected the number of items and the capacity")
    n = within(f"line {line}", read_count(Cell(line, "items", head[0])), "items", MAX_AGENTS)
    cells = [Cell(line, "capacity", head[1])]
    for line, row in islice(rows, n):
        if len(row) != 2:
            raise InputError(f"line {line}: expected a value and a weight, got {len(row)} entries")
        cells += [Cell(line, "value", row[0]), Cell(line, "weight", row[1])]
    if len(cells) < 1 + 2 * n:
        raise InputError(f"ends after {len(cells) // 2:,} of its {n:,} items")
    # Some collections end each file with an optimal packing.
    rest = [(line, entry) for line, row in islice(rows, n + 1) for entry in row]
    if len(rest) > n or any(entry not in ("0", "1") for _, entry in rest):
        raise InputError(f"line {rest[0][0]}: the file goes on after its {n:,} items")
    if 0 < len(rest) < n:
        raise InputError(f"line {rest[0][0]}: the closing packing has {len(rest):,} of its {n:,} entries")
    request.reading.form = "a knapsack, with an agent for each item"
    request.reading.roles = {"value": "an item's first number", "cost": "value × weight / (2 × capacity)"}
    request.reading.left_out += ["the closing packing"] if rest else []
    check_end(text, request)
    capacity, *items = read_amounts(cells, request.decimal, usually_point=True)
    if capacity == 0:
        raise cells[0].fault("must be positive")
    values, weights = np.reshape(items, (n, 2)).T
    reward = Additive(values)
    with np.errstate(over="ignore", invalid="ignore"):  # The instance refuses a cost that is out of range.
        return Source(reward, costs=values * weights / (2 * capacity), facts={"capacity": capacity})


def _split(content: str) -> list[str]:
    """Entries are parted by spaces or semicolons, or by commas where those are not decimal marks."""
    entries = re.split(r",?[\s;]+", content.strip(",; \t"))
    return entries if len(entries) > 1 else entries[0].split(",")
