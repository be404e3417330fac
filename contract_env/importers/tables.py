"""Delimited text, workbooks and pandas frames as rows of text, and the columns under their headers."""

import io
import math
import re
import sys
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence, Set
from contextlib import contextmanager
from decimal import Decimal
from itertools import accumulate, chain, islice, product
from numbers import Real
from typing import Any

from contract_env.common.limits import MAX_ENTRIES, MAX_FILE_BYTES
from contract_env.errors import InputError, suggestion
from contract_env.importers.numbers import Stored
from contract_env.importers.source import Reading, folded, within
from contract_env.storage.text import TOO_LARGE

Table = dict[int, list[str]]
"""The cells of each row that is not blank, by the number of its line or row."""

INDEXES = ("", "id", "index", "no", "nr", "row", "edge", "edge id", "unnamed 0")
"""The headers of a column that only counts the rows."""
TOP = 50
"""A header is among this many rows at the top."""
ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]")
"""What a spreadsheet shows in a cell that has no value."""
UNIT = re.compile(
    r"[(\[](?!min|max|low|high)([^()\[\]]*)[)\]]"
    r"|(?:\bin )?([%$€£¥]|\bper ?cent\b|\bpct\b|\b(?:usd|eur|gbp)\b)"
)


def is_a(thing: object, library: str, name: str) -> bool:
    """Whether `thing` is of a library's class. Whoever holds one has imported the library."""
    return isinstance(thing, getattr(sys.modules.get(library), name, ()))


@contextmanager
def parsing(form: str) -> Iterator[None]:
    """On a damaged file the libraries raise almost anything, and they warn of parts that we do not use."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error.__cause__ or error).split())
        raise InputError(f"is not valid {form}, or is cut short: {cause:.200}") from None


def as_cell(value: Any) -> str:
    """A value as text. A list is spelt as Python prints it."""
    if isinstance(value, Stored):
        return value
    if isinstance(value, Collection) and not isinstance(value, str | dict):
        items = [str(as_cell(item)) for item in value]
        return repr(sorted(items) if isinstance(value, Set) else items)
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        return "" if value != value else Stored(str(value).removesuffix(".0"))
    # A spreadsheet keeps ="007" as text, and stores a carriage return as _x000D_.
    text = "" if value is None else str(value).replace("_x000D_", "").strip().strip("\u200b\ufeff")
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def _table(rows: Iterable[tuple[int, Iterable[Any]]]) -> Table:
    """Blank rows go, and so does the rule under the header of a Markdown table."""
    return {line: cells for line, row in rows if "".join(cells := list(map(as_cell, row))).strip("-:")}


def split_text(text: str, delimiter: str, first: int = 1) -> Table:
    """The rows of CSV text whose first line has the number `first`."""
    import pandas

    lines = re.sub(r'"[^"]*"', "", text).split("\n")
    width = 1 + max(line.count(delimiter) for line in lines)
    within(width * len(lines), "cells", MAX_ENTRIES)
    with parsing("CSV, by its quotes"):
        rows = pandas.read_csv(
            io.StringIO(text),
            sep=delimiter,
            names=range(width),
            dtype=object,
            engine="python",  # Unlike the C engine, it refuses a stray quote.
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        ).to_numpy()
    rows = [[cell for cell in row if isinstance(cell, str)] for row in rows]
    starts = accumulate((1 + "".join(row).count("\n") for row in rows), initial=first)
    return _table(zip(starts, rows, strict=False))


def read_text_table(text: str, reading: Reading, fit: Callable[[list[str]], int]) -> tuple[Table, str]:
    """The table that starts at the line which best `fit`s a header, and the delimiter that makes it fit."""
    lines = text.split("\n", TOP)
    start, delimiter = max(
        product(range(len(lines))[:TOP], ",;\t| "),
        key=lambda choice: fit(lines[choice[0]].split(choice[1])),
    )
    reading.left_out += [f"line {at + 1} (above the header)" for at in range(start) if lines[at].strip()]
    return split_text("\n".join(lines[start:]), delimiter, start + 1), delimiter


def read_frame(frame: Any, reading: Reading) -> Table:
    """A frame's rows, from 1, below its labels as row 0. Any index of names comes first."""
    reading.unit = "row"
    within(frame.size, "cells", MAX_ENTRIES)
    labels, index = list(frame.columns), frame.index
    unlabelled = labels == list(range(len(labels)))
    matrix = set(index) == set(labels) and (not unlabelled or len(labels) > 3 or frame.equals(frame.T))
    if matrix or index.name is not None or index.dtype.kind not in "iu":
        labels, unlabelled = [*index.names, *labels], False
        frame = frame.reset_index(allow_duplicates=True)
    header = [re.sub(r"Unnamed: \w+", "", as_cell(label)) for label in labels]
    columns = [
        [None if gap else cell for cell, gap in zip(column.array, column.isna(), strict=True)]
        for _, column in frame.items()
    ]
    return _table(enumerate([[] if unlabelled else header, *zip(*columns, strict=True)]))


def read_workbook(
    data: bytes,
    reading: Reading,
    headers: set[str],
    *,
    sheet: str | None = None,
    hidden: bool | None = None,
) -> Table:
    """The values on the sheet that was asked for, or else on the only one with some of the `headers`.

    This calls openpyxl, the engine of `pandas.read_excel`, since a frame does not show hidden rows, merged
    cells, percent formats or errors. It parses with defusedxml, which refuses XML entities.
    """
    from openpyxl import load_workbook

    with parsing(".xlsx"):
        stale = _check_archive(zipfile.ZipFile(io.BytesIO(data)))
        book = load_workbook(io.BytesIO(data), data_only=True, keep_links=False)
        formulas = load_workbook(io.BytesIO(data), keep_links=False) if stale else book
        pages = [page for page in book if page.sheet_state == "visible"]
        if sheet is not None:
            pages = [book.worksheets[locate(sheet, book.sheetnames, "sheet")[0]]]
        tables = {page.title: _sheet_table(page, formulas[page.title]) for page in pages}
    titles = [
        title
        for title, table in tables.items()
        if headers & set(map(key, chain(*islice(table.values(), TOP))))
    ]
    title, *others = titles or sorted(tables, key=lambda title: not tables[title])
    if any(map(tables.get, others)):
        raise InputError(f"has the sheets {book.sheetnames!s:.300}; choose one with --sheet")
    reading.unit, reading.roles["sheet"] = "row", repr(title)
    reading.left_out += [f"the sheet {other!r}" for other in book.sheetnames if other != title]
    # A filter may hide people who left, or people who are merely out of view.
    unseen = [line for line in tables[title] if book[title].row_dimensions[line].hidden and not hidden]
    if unseen and hidden is None:
        raise InputError(
            f"row {unseen[0]} is hidden; read hidden rows with --hidden, or not with --no-hidden"
        )
    return without(tables[title], unseen, reading, "hidden")


def _check_archive(archive: zipfile.ZipFile) -> bool:
    """Refuse what would fill the memory, and say whether the formulas still wait to be calculated."""
    from openpyxl.worksheet.cell_range import CellRange

    if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
        raise InputError(f"{TOO_LARGE} once unpacked")
    xml = b"".join(map(archive.read, archive.namelist()))
    if b"schemas.openxmlformats.org/spreadsheetml" not in xml:
        raise InputError("is a zip archive, an .ods file or Strict Open XML; save it as plain .xlsx or CSV")
    spans = re.findall(rb"""(?:mergeCell|hyperlink)\s[^>]*?ref=["']([\w:]+)""", xml)
    within(
        1 + sum(math.prod(CellRange(span.decode()).size.values()) for span in spans), "merged cells", 10**6
    )
    return bool(re.search(rb'fullCalcOnLoad="(1|true)"', xml)) and b"f>" in xml


def _sheet_table(page: Any, formulas: Any) -> Table:
    within(page.max_row * page.max_column, f"cells in {page.dimensions}", MAX_ENTRIES)
    rows = [[_shown(cell, formulas) for cell in row] for row in page.iter_rows()]
    for span in page.merged_cells.ranges:  # A cell that is merged down a column holds for each row.
        for row in rows[span.min_row : span.max_row]:
            row[span.min_col - 1] = rows[span.min_row - 1][span.min_col - 1]
    return _table(enumerate((row[page.min_column - 1 :] for row in rows), 1))


def _shown(cell: Any, formulas: Any) -> Any:
    """Libraries store nothing, or 0, as the value of a formula. A percentage or money keeps its sign."""
    if not cell.value and formulas.cell(cell.row, cell.column).data_type == "f":
        return "#FORMULA!"
    style = re.sub(r"[_*].", "", cell.number_format)  # These only pad.
    signs = re.findall(r"[%€£¥]|(?<!\[)\$", style)
    if type(cell.value) not in (int, float) or not signs:
        return cell.value
    literal = "%" not in re.sub(r'"[^"]*"|\\.', "", style)
    number = Decimal(str(cell.value)).scaleb(0 if literal else 2)
    return Stored(f"{number:f}{signs[0]}")


def without(table: Table, lines: Iterable[int], reading: Reading, why: str = "as asked") -> Table:
    """The table less some rows, which the preview lists."""
    for line in sorted(set(lines)):
        if table.pop(line, None) is None:
            raise InputError(f"skip: {line} is no row of the table")
        reading.left_out.append(f"{reading.place(line)} ({why})")
    return table


def key(header: str) -> str:
    """A header's words in lower case, without its unit: `cost` for `Cost (EUR)`."""
    return " ".join(re.findall(r"[^\W_]+", UNIT.sub(" ", folded(header[:200]).replace("_", " "))))


def locate(wanted: str, header: Sequence[str], noun: str = "column") -> list[int]:
    """The columns with the header `wanted`, or else the one with that number, from 1."""
    if found := [at for at, cell in enumerate(header) if folded(cell) == folded(wanted)]:
        return found
    if wanted in map(str, range(1, len(header) + 1)):
        return [int(wanted) - 1]
    choices = [cell or str(at) for at, cell in enumerate(header, 1)]
    raise InputError(f"no {noun} {wanted!r:.60}; {suggestion(wanted, choices):.300}")


def title(header: Sequence[str], column: int) -> str:
    """How a column is called in a message."""
    return f"{header[column]!r:.40}" if header[column] else f"column {column + 1}"
