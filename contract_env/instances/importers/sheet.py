"""The table in a CSV or TSV file: its delimiter, its header, and which column plays which role."""

import csv
import difflib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice

from contract_env.errors import InputError, suggestion
from contract_env.instances.importers.source import Request, tidy
from contract_env.limits import MAX_AGENTS

ROLES = {
    "name": ("names", "agent", "agent name", "full name", "worker", "person", "candidate", "label", "id"),
    "cost": ("costs", "effort cost"),
    "probability": ("probabilities", "prob", "p", "availability", "chance"),
    "value": ("values", "reward", "worth"),
    "skills": ("skill", "skill set", "skillset", "covers", "tags"),
}
"""Each role, and the other headers that mean it."""

DELIMITERS = ",;\t|"
HEADER_ROWS = 50
"""The header is among this many rows at the top, not counting blank ones."""

_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]|(?:\bin )?([%$€£¥]|\bper ?cent\b|\bpct\b|\b(?:usd|eur|gbp)\b)")
_TOTAL = re.compile(r"(?:grand |sub)?totals?:?|sum:?|average:?", re.IGNORECASE)

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Sheet:
    delimiter: str
    header: list[str]
    columns: dict[str, int]
    """The position of each role that has a column."""
    rows: list[Row]
    """The agents, each with a line number and as many cells as the header has."""

    def unit(self, role: str) -> str:
        """What a header such as `Cost (EUR)` adds to the role."""
        found = _UNIT.search(self.header[self.columns[role]].casefold().replace("_", " "))
        return (found[1] or found[2] or "").strip() if found else ""


def read_sheet(text: str, request: Request) -> Sheet:
    chosen = dict(request.columns or {})
    _, _, delimiter, start = max(
        (_fit(row, chosen), -line, delimiter, line)
        for delimiter in DELIMITERS
        for line, row in [(0, []), *islice(_rows(text, delimiter, strict=False), HEADER_ROWS)]
    )
    if not start:
        raise InputError(
            "found no header row; expected columns such as name, cost, probability, and value or skills. "
            "For other headers, give --column ROLE=HEADER"
        )
    # The lines above the header are cut off, so that a stray quote in a title does no harm.
    rows = _rows(text.split("\n", start - 1)[-1], delimiter, strict=True, first=start)
    _, header = next(rows)
    sheet = Sheet(delimiter, header, _assign(f"line {start}", header, chosen), [])
    _fill(sheet, rows, request)
    return sheet


def _rows(text: str, delimiter: str, *, strict: bool, first: int = 1) -> Iterator[Row]:
    """The rows that are not blank, with their first line, trimmed and without empty cells at the end."""
    lines = (match[0] for match in re.finditer(r".*\n|.+", text))
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict), first
    try:
        for row in reader:
            cells = [_bare(cell) for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield line, cells
            line = first + reader.line_num
    except csv.Error as error:
        if strict:
            raise InputError(f"line {line}: not valid CSV ({error}); check its quotes") from None


def _bare(cell: str) -> str:
    """A cell without padding, or the ="007" that keeps a spreadsheet from reading it as a number."""
    cell = cell.strip().strip("\u200b\ufeff")
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') and cell.count('"') == 2 else cell


def _key(header: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", _UNIT.sub(" ", tidy(header[:200]).casefold().replace("_", " "))))


def _same(header: str, wanted: str) -> bool:
    return tidy(header).casefold() == tidy(wanted).casefold()


def _fit(row: list[str], chosen: Mapping[str, str]) -> tuple[int, int]:
    """How much a row looks like the header: the roles that it names, and then its width."""
    keys = set(map(_key, row))
    roles = sum(
        not keys.isdisjoint([role, *others])
        or any(_same(cell, chosen[role]) for cell in row if role in chosen)
        for role, others in ROLES.items()
    )
    return roles, len(row) if roles else 0


def _assign(place: str, header: list[str], chosen: Mapping[str, str]) -> dict[str, int]:
    taken = {
        role: [at for at, cell in enumerate(header) if _same(cell, wanted)] for role, wanted in chosen.items()
    }
    free = {at: _key(cell) for at, cell in enumerate(header) if not any(at in ats for ats in taken.values())}
    columns: dict[str, int] = {}
    for role, others in ROLES.items():
        if role in chosen and not taken[role]:
            raise InputError(f"{place}: no column {chosen[role]!r:.60}; {suggestion(chosen[role], header)}")
        exact = [at for at, key in free.items() if key == role]
        found = taken.get(role) or exact or [at for at, key in free.items() if key in others]
        if role == "name" and role not in chosen and not exact:  # Any label will do, but words are best.
            found = sorted(found, key=lambda at: free[at] == "id")[:1]
        if len(found) > 1:
            one, other = header[found[0]], header[found[1]]
            fix = "rename one" if _same(one, other) else f"choose with --column {role}=HEADER"
            raise InputError(f"{place}: both {one!r:.40} and {other!r:.40} could be the {role}; {fix}")
        if found:
            columns[role] = found[0]
    return columns


def near_miss(sheet: Sheet, role: str) -> str | None:
    """The header of an unused column that looks like a mistyped `role`."""
    unused = {_key(cell): cell for at, cell in enumerate(sheet.header) if at not in sheet.columns.values()}
    close = difflib.get_close_matches(role, unused, n=1, cutoff=0.75)
    close += [key for key in unused if role in key.split()]
    return unused[close[0]] if close else None


def _fill(sheet: Sheet, rows: Iterator[Row], request: Request) -> None:
    width = len(sheet.header)
    for line, row in rows:
        if row == sheet.header or (row[0].startswith("#") and len(row) == 1 < width):
            continue
        if len(row) > width:
            raise InputError(
                f"line {line}: has {len(row)} cells, but the header has {width}; "
                f"put quotes around a cell that holds {sheet.delimiter!r}"
            )
        sheet.rows.append((line, row + [""] * (width - len(row))))
        if len(sheet.rows) > MAX_AGENTS:
            raise InputError(f"line {line}: there are more than the limit of {MAX_AGENTS:,} agents")
    for line, row in sheet.rows:
        if _TOTAL.fullmatch(label := next(filter(None, row))) and row.index(label) != sheet.columns.get(
            "skills"
        ):
            request.warn(f"line {line}: left out the row {label!r}; rename it if it is an agent")
            row.clear()
    sheet.rows[:] = [(line, row) for line, row in sheet.rows if row]
    if not sheet.rows:
        raise InputError("has a header but no agents")
