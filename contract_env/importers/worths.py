"""What each skill is worth, from a table of two columns: a sheet of the workbook, or a second file."""

import os
from collections import Counter
from typing import Any

from contract_env.errors import InputError
from contract_env.importers.source import ImportOptions
from contract_env.importers.tables.cells import cell_at, place
from contract_env.importers.tables.delimited import read_delimited
from contract_env.importers.tables.numbers import Cell, is_number, read_amounts
from contract_env.importers.tables.workbook import read_workbook
from contract_env.storage.text import as_file_text, naming, read_bytes

WORKBOOK = b"PK\x03\x04"


def read_worths(values: str, roster: Any, decimal: str | None, encoding: str | None) -> dict[str, float]:
    """`values` names a file, or else a sheet of the workbook `roster`."""
    own = os.path.lexists(os.path.expanduser(values)) or not isinstance(roster, str | os.PathLike)
    data = read_bytes(values if own else roster)
    text = as_file_text(data, values, encoding) if own and not data.startswith(WORKBOOK) else ""
    with naming(values):
        if data.startswith(WORKBOOK):
            table = read_workbook(data, ImportOptions(values, sheet=None if own else values), lambda *_: True)
        elif own:
            table = read_delimited(text, lambda row: (sum(map(bool, row)) == 2, 0))[0]
        else:
            raise InputError("is no file, and the roster is no workbook that could have such a sheet")
        rows = [(line, list(filter(None, row))) for line, row in table.rows]
        rows = rows[bool(rows) and not is_number(cell_at(rows[0][1], 1)) :]
        counts = Counter(cell_at(row, 0) for _, row in rows)
        for line, row in rows:
            if len(row) != 2 or counts[row[0]] > 1:
                raise InputError(f"{place(line)}: expected a skill and its worth, and each skill once")
        if not rows:
            raise InputError("expected two columns: a skill, and its worth")
        worths = read_amounts(
            [Cell(line, "worth", cell_at(row, 1)) for line, row in rows],
            decimal,
            usually_point=data.startswith(WORKBOOK),
        )
    return {row[0]: float(worth) for (_, row), worth in zip(rows, worths, strict=True)}
