"""A roster's table: its header, and the rows that may be agents."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice

from contract_env.common.limits import MAX_AGENTS, MAX_ENTRIES
from contract_env.errors import InputError
from contract_env.importers.rosters.roles import Columns
from contract_env.importers.source import ImportOptions
from contract_env.importers.tables.cells import CellTable, Row, cell_at, place, trimmed
from contract_env.importers.tables.delimited import HEADER_ROWS, read_delimited
from contract_env.importers.tables.headers import fit
from contract_env.importers.tables.numbers import is_number
from contract_env.storage.text import naming


@dataclass
class Sheet:
    table: CellTable
    header: list[str]
    columns: Columns
    rows: list[Row]
    """Each with as many cells as the header has."""

    def at(self, *roles: str) -> list[int]:
        """The columns of those roles that the roster has."""
        return [column for role in roles for column in self.columns.roles.get(role, [])]

    def name(self, row: list[str]) -> str:
        return " ".join(filter(None, (row[at] for at in self.at("name"))))


def holds_roster(table: CellTable, request: ImportOptions) -> bool:
    return any(fit(row, request)[0] > 1 for _, row in islice(table.rows, HEADER_ROWS))


def read_sheet(content: str | CellTable, request: ImportOptions) -> Sheet:
    table, rows = _from_header(content, request)
    start, header = next(rows, (0, []))
    if not fit(header, request)[0]:
        raise InputError(
            "found no header row; expected columns such as name, cost, probability, and value or skills. "
            "For other headers, give --column ROLE=HEADER"
        )
    body = _body(rows, header, table, request)
    if not table.delimiter:
        header = header + [""] * (max(len(row) for _, row in body) - len(header))
    if sum(len(header) - len(row) for _, row in body) > MAX_ENTRIES:
        raise InputError(f"has more than the limit of {MAX_ENTRIES:,} cells, counting the empty ones")
    with naming(place(start)):
        sheet = Sheet(table, header, Columns(header, body, request, table.indexed), body)
    if table.delimiter:
        _check_widths(sheet, request)
    sheet.rows = [(line, (row + [""] * len(header))[: len(header)]) for line, row in body]
    below = sheet.rows[0][1] if table.merged.get(body[0][0]) and body[0][0] == start + 1 else header
    _drop_notes(sheet, request)
    for at in sheet.at("skills"):  # Under a merged heading, the next row names each column.
        sheet.header[at] = below[at] or header[at]
    _join_merged(sheet, request)
    return sheet


def _from_header(content: str | CellTable, request: ImportOptions) -> tuple[CellTable, Iterator[Row]]:
    if isinstance(content, str):
        table, above = read_delimited(content, partial(fit, request=request))
        request.reading.form = f"a table with {table.delimiter!r} between its cells"
        rows = iter(table.rows)
    else:
        table, top = content, list(islice(content.rows, HEADER_ROWS))
        start = max(range(len(top)), key=lambda at: fit(top[at][1], request), default=0)
        above, rows = [line for line, _ in top[:start]], islice(table.rows, start, None)
    request.reading.left_out += [f"{place(line)} (above the header)" for line in above]
    return table, rows


def _body(rows: Iterator[Row], header: list[str], table: CellTable, request: ImportOptions) -> list[Row]:
    body, skip, heading = [], set(request.skip or ()), trimmed(header)
    unseen = skip | set(request.keep or ())
    for line, row in rows:
        unseen.discard(line)
        cells = trimmed(row)
        if line in skip:
            request.reading.left_out.append(f"{place(line)} (as asked)")
        elif cells == heading or (cells[0].startswith("#") and len(cells) == 1 < len(heading)):
            request.reading.left_out.append(f"{place(line)} (a comment, or the header again)")
        elif table.delimiter == "|" and not "".join(cells).strip("-: "):
            continue  # The rule under the header of a Markdown table.
        else:
            body.append((line, row))
        if len(body) > MAX_AGENTS:
            raise InputError(f"{place(line)}: there are more than the limit of {MAX_AGENTS:,} agents")
    if unseen:
        raise InputError(f"{'skip' if min(unseen) in skip else 'keep'}: {min(unseen)} is no row of the table")
    if not body:
        raise InputError("has a header but no agents")
    return body


def _check_widths(sheet: Sheet, request: ImportOptions) -> None:
    width = max([len(trimmed(sheet.header)), *(at + 1 for at in sheet.at("skills", "name"))])
    for line, row in sheet.rows:
        if len(row) > width and len(trimmed(row)) > width:
            raise InputError(
                f"line {line}: has {len(trimmed(row))} cells, but the header has {width}; "
                f"put quotes around a cell that holds {sheet.table.delimiter!r}"
            )
    line, last = sheet.rows[-1]
    short = len(last) < width and all(len(row) >= width for _, row in sheet.rows[:-1])
    if short and not _is_footnote(sheet, len(sheet.rows) - 1):
        cause = f"line {line}: the last row has {len(last)} of the header's {width} cells"
        # Other faults name an empty number, or find that the row is a total.
        if all(cell_at(last, at) for at in sheet.at("cost", "probability", "value")):
            if sheet.table.open_end:
                request.cut_short(cause)
            elif max(sheet.at("skills", "name"), default=0) >= len(last) and not request.partial:
                request.warn(f"{cause}; if the file is whole, give --partial")


def _is_footnote(sheet: Sheet, at: int) -> bool:
    """Whether a row is a lone text that a blank line sets apart from the row above."""
    line, row = sheet.rows[at]
    cells = list(filter(None, row))
    return at > 0 and line > sheet.rows[at - 1][0] + 1 and len(cells) == 1 and not is_number(cells[0])


def _drop_notes(sheet: Sheet, request: ImportOptions) -> None:
    """Headings within the table and notes below it are no agents."""
    numbers, used = sheet.at("cost", "probability", "value"), sheet.at(*sheet.columns.roles)
    end = len(sheet.rows)
    while numbers and end > 1 and not any(is_number(sheet.rows[end - 1][1][at]) for at in numbers):
        end -= 1
    below = end < len(sheet.rows) and _is_footnote(sheet, end)
    kept = []
    for at, (line, row) in enumerate(sheet.rows):
        again = numbers and all(row[column] == sheet.header[column] for column in numbers)
        aside = not sheet.table.delimiter and not any(row[column] for column in used)
        if line in (request.keep or ()):
            kept.append((line, row))
        elif again or aside or line in sheet.table.banners:
            request.reading.left_out.append(f"{place(line)} (a heading or a note)")
        elif below and at >= end and sum(map(bool, row)) == 1:
            request.reading.left_out.append(f"{place(line)} (a note below the table)")
            request.warn(f"{place(line)}: left out {''.join(row)!r:.40} as a note; --skip {line} confirms it")
        else:
            kept.append((line, row))
    if not kept:
        raise InputError("has a header but no agents")
    sheet.rows = kept


def _join_merged(sheet: Sheet, request: ImportOptions) -> None:
    """Rows that share a merged name and merged numbers are one agent, with a skill on each."""
    own, kept, shared = set(sheet.at("name", "cost", "probability", "value")), list[Row](), []
    for line, row in sheet.rows:
        merged = sheet.table.merged.get(line, set())
        if kept and merged and sheet.at("name") and all(at in merged or not row[at] for at in own):
            for at in sheet.at("skills"):
                kept[-1][1][at] += f"{request.separator or ';'}{row[at]}" if at not in merged else ""
        else:
            kept.append((line, row))
            shared += [line] if merged.intersection(sheet.at("cost", "value")) else []
    if shared:
        request.warn(f"row {shared[0]}: an amount is merged with the row above; each agent got all of it")
    sheet.rows = kept
