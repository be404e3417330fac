"""Whether the first row of a list of edges is a header."""

import re
from collections import Counter
from itertools import pairwise

from contract_env.errors import InputError
from contract_env.importers.graphs.edge_rows import Attribute
from contract_env.importers.source import ImportOptions
from contract_env.importers.tables.cells import Row, cell_at, place
from contract_env.importers.tables.headers import same, stem
from contract_env.importers.tables.numbers import is_number

SOURCES = ("from", "source", "src", "tail")
TARGETS = ("to", "target", "dst", "head")
_SETTLE = "settle it with --header or --no-header"
_TITLES = 5


def end_word(heading: str) -> str:
    """`source` for `Source`, `source_id` or `SourceNodeId`."""
    return re.sub(r" ?(?:node|vertex)? ?(?:id|name)?$", "", stem(heading))


def without_titles(rows: list[Row], request: ImportOptions) -> list[Row]:
    """Drops lines of words at the top that have not the table's shape, and that name no node."""
    top, width = 0, Counter(len(row) for _, row in rows[-50:][::-1]).most_common(1)[0][0]
    for (line, row), (following, _) in pairwise(rows[: _TITLES + 1]):
        below = [cells for _, cells in rows[top + 1 :]]
        words = [cell for cell in row if cell and not is_number(cell)]
        # R leaves out the header of its index, so such a header is one cell short.
        shaped = len(row) == width or (
            len(row) > 1 and following == line + 1 and len(below[0]) - len(row) == 1
        )
        before_header = len(below) > 2 and not any(map(is_number, below[0])) and is_number(below[1][0])
        if not words or is_number(row[0]) or isinstance(row[-1], Attribute) or (shaped and not before_header):
            break
        if len(row) > max(2, len(below[0])) and len(below[0]) > 2 and following == line + 1:
            break
        if any(not set(words).isdisjoint(cells) for cells in below):
            break
        request.reading.left_out.append(f"{place(line)} (a title)")
        top += 1
    if top:
        request.warn(f"took what is above {place(rows[top][0])} for a heading; start comments with #")
    return rows[top:]


def has_header(rows: list[Row], request: ImportOptions, *, delimited: bool) -> bool:
    """A header's words never recur as nodes, and it has words above numbers or a look of its own."""
    (line, first), body = rows[0], [row for _, row in rows[1:]]
    if request.header is not None:
        return request.header
    wanted = [header for role in request.columns or {} for header in request.chosen(role)]
    if any(same(cell, header) for cell in first for header in wanted if not header.isdigit()):
        return True
    if isinstance(first[-1], Attribute):
        return False
    sample, words = body[:1000], set(map(end_word, first))
    usual = _usual(first)
    if not body or not first[0]:
        return usual or bool(body)
    numeric = [
        all(is_number(cell) for row in sample if (cell := cell_at(row, at))) for at in range(len(first))
    ]
    nodes = Counter(cell for row in body if row != first for cell in set(row[:2]))
    if first[0] in nodes or cell_at(first, 1) in nodes:
        if usual and delimited and len(first) == 2:
            request.warn(f"{place(line)}: its words recur, so it was read as an edge; {_SETTLE}")
        return len(first) > 2 and numeric[2] and bool(first[2]) and _worded(first[2], sample, 2)
    if any(numeric[at] and cell and _worded(cell, sample, at) for at, cell in enumerate(first)):
        if len(first) == 2 and not delimited and not words & {*SOURCES, *TARGETS, "", "u"}:
            request.warn(f"took {place(line)} for a heading; if it is an edge, give --no-header")
        return True
    if delimited and first == list(map(str, range(len(first)))):  # As pandas heads columns without names.
        if all(numeric):
            request.warn(f"{place(line)}: its numbers never recur, but it was read as an edge; {_SETTLE}")
        return not all(numeric)
    if any(map(is_number, first)) or any(cell in row for row in body if row != first for cell in first[2:]):
        return False
    if usual or words <= {"", "node", "id", "u", "v"}:
        return True
    return _by_looks(line, first, body, nodes, request, delimited)


def is_second_header(rows: list[Row]) -> bool:
    """Whether the row below a header is the header proper, as under a row that groups the columns."""
    first = rows[0][1]
    if any(map(is_number, first)) or any(not set(first).isdisjoint(row) for _, row in rows[1:]):
        return False
    return _usual(first) or (len(rows) > 2 and all(any(map(is_number, row[:2])) for _, row in rows[1:1000]))


def _usual(row: list[str]) -> bool:
    words = set(map(end_word, row))
    return not words.isdisjoint(SOURCES) and not words.isdisjoint(TARGETS)


def _worded(cell: str, sample: list[list[str]], at: int) -> bool:
    return not is_number(cell) and any(cell_at(row, at) for row in sample)


def look(cell: str) -> tuple[bool, ...]:
    return cell[:1].isupper(), " " in cell, "@" in cell, len(cell) == 1, any(map(str.isdigit, cell))


def _by_looks(
    line: int,
    first: list[str],
    body: list[list[str]],
    nodes: Counter[str],
    request: ImportOptions,
    delimited: bool,
) -> bool:
    """The first row's words recur nowhere: it is a header, or an edge apart from all the others."""
    series = {re.sub(r"\d+", "#", node) for node in nodes}
    if all("#" in (form := re.sub(r"\d+", "#", cell)) and form in series for cell in first[:2]):
        return False
    looks = set(map(look, nodes))
    foreign = looks.isdisjoint(map(look, first[:2]))
    apart = sum(all(nodes[cell] == 1 for cell in row[:2]) for row in body)
    pair = f"{first[0]!r:.30} and {cell_at(first, 1)!r:.30}"
    if foreign and len(looks) == 1 and len(nodes) > 3:
        return True
    if not foreign and (not delimited or all(len(cell) == 1 for cell in first[:2])):
        if not apart or delimited:
            request.warn(f"{place(line)}: {pair} never recur, but were read as nodes; {_SETTLE}")
        return False
    if not foreign and 4 * apart > len(body) and len(first) == 2:
        raise InputError(f"{place(line)}: {pair} could be a header or an edge; {_SETTLE}")
    request.warn(f"{place(line)}: {pair} never recur, so they were read as a header; {_SETTLE}")
    return True
