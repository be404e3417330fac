"""Excel workbooks as tables: the values that cells show, with percent signs and currencies."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from contract_env.common.extras import require
from contract_env.common.limits import MAX_ENTRIES, MAX_FILE_BYTES
from contract_env.errors import InputError, suggestion
from contract_env.importers.source import ImportOptions
from contract_env.importers.tables.cells import Broken, CellTable, RowNumber, Typed, as_cell, cell_at, trimmed
from contract_env.importers.tables.numbers import find_currency
from contract_env.storage.text import ENTITIES, TOO_LARGE

_LAST_ROW = 2**20
STRAY = 1000
"""A lone cell so many columns beyond the row above is no part of the table."""
_UNSTORED = "is a formula with no stored value; open the workbook in a spreadsheet program and save it"
_AGGREGATE = re.compile(
    r"(?:SUM|AVERAGE|MEDIAN|MIN|MAX|SUBTOTAL|AGGREGATE)\w*\((?:\d+,)*([A-Z]+)(\d+)[:,]\1(\d+)|SUBTOTAL\("
)
_ESCAPE = re.compile("_x(00[0-9A-Fa-f]{2})_")
_LITERAL = re.compile(r'"[^"]*"|\\.|\[[^\]]*\]|[_*].')


@dataclass
class _Layout:
    """What openpyxl does not report when it streams a sheet."""

    hidden: set[int] = field(default_factory=set)
    merged: list[str] = field(default_factory=list)
    formulas: dict[str, str] = field(default_factory=dict)
    unstored: set[str] = field(default_factory=set)
    zeros: list[str] = field(default_factory=list)


def read_workbook(
    data: bytes, request: ImportOptions, fits: Callable[[CellTable, ImportOptions], bool]
) -> CellTable:
    """The sheet that was asked for, or else the only visible one that `fits`."""
    with _damage_named():
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
            raise InputError(f"{TOO_LARGE} once unpacked")
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError("is a zip archive but no .xlsx workbook; save it as .xlsx or CSV, or unpack it")
        if b"purl.oclc.org/ooxml" in archive.read("xl/workbook.xml"):
            raise InputError("is a Strict Open XML workbook; save it as an ordinary .xlsx, or as CSV")
        require("sheets")
        from openpyxl import load_workbook

        stale = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")) is not None
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        if request.sheet is None:
            titles = [
                title
                for title, sheet in sheets.items()
                if sheet.sheet_state == "visible" and title != request.values
            ]
        else:
            titles = [_title(request.sheet, list(sheets))]
        tables = {title: table for title in titles if (table := _table(sheets[title], stale)).rows}
    if not tables:
        others = f"; choose among {_quoted(list(sheets))} with --sheet" if len(sheets) > 1 else ""
        raise InputError(f"the sheet is empty{others}")
    titles = [title for title, table in tables.items() if fits(table, request)] or list(tables)
    if len(titles) > 1:
        raise InputError(f"has the sheets {_quoted(titles)}; choose one with --sheet")
    request.reading.form, request.reading.roles["sheet"] = "a table", repr(titles[0])
    request.reading.left_out += [f"the sheet {title!r}" for title in sheets if title != titles[0]]
    for doubt in tables[titles[0]].doubts[:1]:
        request.warn(doubt)
    return _shown(tables[titles[0]], request)


@contextmanager
def _damage_named() -> Iterator[None]:
    """A damaged workbook makes openpyxl raise almost anything, and it warns of styles that we do not use."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        if "Forbidden" in f"{error!r}{error.__cause__!r}":
            raise InputError(ENTITIES) from None
        cause = " ".join(str(error.__cause__ or error).split())
        raise InputError(f"is a workbook that is damaged or cut short ({cause:.80})") from None


def _quoted(titles: list[str]) -> str:
    return f"{', '.join(map(repr, titles)):.300}"


def _title(wanted: str | int, titles: list[str]) -> str:
    for title in titles:
        if title.strip().casefold() == str(wanted).strip().casefold():
            return title
    if str(wanted) in map(str, range(1, len(titles) + 1)):
        return titles[int(wanted) - 1]
    raise InputError(f"sheet: there is no {wanted!r:.40} (numbers start at 1); {suggestion(wanted, titles)}")


def _layout(sheet: Any, stale: bool) -> _Layout:
    from defusedxml.ElementTree import iterparse

    layout, row, computed = _Layout(), 0, False
    with sheet._get_source() as source:
        for _, element in iterparse(source, forbid_dtd=True):
            space, _, tag = element.tag.rpartition("}")
            if tag == "c" and (formula := element.find(space + "}f")) is not None:
                at, stored = element.get("r", ""), element.findtext(space + "}v")
                layout.formulas[at] = (formula.text or "").replace("$", "")
                layout.zeros += [at] * (stale and stored == "0")
                computed = computed or stored not in (None, "", "0")
                if not stored and element.get("t") not in ("str", "inlineStr"):
                    layout.unstored.add(at)
            elif tag == "row":
                if (row := int(element.get("r", row + 1))) > _LAST_ROW:
                    raise ValueError(f"it has a row {row}")
                if element.get("hidden") in ("1", "true"):
                    layout.hidden.add(row)
                element.clear()
            elif tag == "mergeCell":
                layout.merged.append(element.get("ref"))
    if stale and not computed:  # Some libraries store 0 for every formula, and ask Excel to work them out.
        layout.unstored.update(layout.formulas)
    return layout


def _table(sheet: Any, stale: bool) -> CellTable:
    layout, rows, room = _layout(sheet, stale), dict[int, list[str]](), MAX_ENTRIES
    table = CellTable([], hidden=layout.hidden)
    if zeros := [at for at in layout.zeros if at not in layout.unstored]:
        table.doubts.append(
            f"the formula in {zeros[0]} shows 0, and may never have been worked out; open and save it"
        )
    sheet.reset_dimensions()  # The size that a sheet declares is often wrong.
    for number, cells in enumerate(sheet.iter_rows(), 1):
        if not cells:
            continue
        room = _spend(room, len(cells))
        row = trimmed([_text(cell, layout) for cell in cells])
        if rows and len(row) > STRAY + len(next(reversed(rows.values()))) and sum(map(bool, row)) == 1:
            table.doubts.append(
                f"left out the cell {cells[len(row) - 1].coordinate}, which lies far from the table"
            )
        elif row:
            rows[number] = row
        if layout.formulas:
            table.aggregates[number] = {at for at, cell in enumerate(cells) if _aggregates(cell, layout)}
    _spread(rows, layout.merged, table, room)
    table.rows = [(RowNumber(number), row) for number, row in rows.items()]
    return table


def _spend(room: int, cells: int) -> int:
    if cells > room:
        raise InputError(f"the sheet has more than the limit of {MAX_ENTRIES:,} cells")
    return room - cells


def _aggregates(cell: Any, layout: _Layout) -> bool:
    """Whether a cell sums up other rows of its own column."""
    found = _AGGREGATE.search(layout.formulas.get(getattr(cell, "coordinate", ""), ""))
    return found is not None and found[1] in (None, cell.column_letter)


def _text(cell: Any, layout: _Layout) -> str:
    if layout.unstored and (at := getattr(cell, "coordinate", "")) in layout.unstored:
        return Broken.because(f"={layout.formulas[at]}", _UNSTORED)
    if cell.data_type == "e":
        return Broken.because(cell.value or "#", f"is an error; mend the cell {cell.coordinate}")
    text = as_cell(
        _ESCAPE.sub(lambda found: chr(int(found[1], 16)), cell.value)
        if isinstance(cell.value, str)
        else cell.value
    )
    if not isinstance(text, Typed):
        return text
    style = (cell.number_format or "").partition(";")[0]
    if "%" in _LITERAL.sub("", style):
        return Typed(f"{Decimal(text).scaleb(2):f}%")
    if "%" in re.sub(r"[_*].", "", style):
        return Typed(f"{text}%")
    currency = find_currency(re.sub(r"\[\$([^\]-]*)[^\]]*\]|[_*].", r" \1 ", style).replace("\\", ""))
    return Typed(f"{text} {currency}") if currency else text


def _spread(rows: dict[int, list[str]], ranges: list[str], table: CellTable, room: int) -> None:
    """Give each cell of a merged range the value that it shows."""
    from openpyxl.utils import range_boundaries

    for left, top, right, bottom in map(range_boundaries, ranges):
        if not (text := cell_at(rows.get(top, []), left - 1)):
            continue
        if right > left and sum(map(bool, rows[top])) == 1:
            table.banners.add(top)
            continue
        room = _spend(room, (bottom - top + 1) * right)
        for number in filter(rows.__contains__, range(top, bottom + 1)):
            row = rows[number]
            row += [""] * (right - len(row))
            # A number that spans columns belongs to only one of them.
            end = left if isinstance(text, Typed) else right
            row[left - 1 : end] = [text] * (end - left + 1)
            if number > top:
                table.merged.setdefault(number, set()).update(range(left - 1, right))


def _shown(table: CellTable, request: ImportOptions) -> CellTable:
    """A filter may hide people who left or people who are merely out of view, so the user must say."""
    hidden = [line for line, _ in table.rows if line in table.hidden and line not in (request.skip or ())]
    if hidden and request.hidden is None:
        more = f" and {len(hidden) - 1:,} more are" if len(hidden) > 1 else " is"
        raise InputError(f"row {hidden[0]}{more} hidden; take them with --hidden, or not with --no-hidden")
    if hidden and not request.hidden:
        request.reading.left_out += [f"row {line} (hidden)" for line in hidden]
        dropped = set(hidden)
        table.rows = [(line, row) for line, row in table.rows if line not in dropped]
    return table
