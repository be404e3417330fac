"""Graphs in text and in tables: works out their form, and gives their edges."""

import re
from itertools import islice, takewhile

from contract_env.common.limits import MAX_ENTRIES
from contract_env.errors import InputError
from contract_env.importers.graphs import declared
from contract_env.importers.graphs.adjacency import check_closed, read_adjacency
from contract_env.importers.graphs.edge_columns import choose_columns, stated_direction
from contract_env.importers.graphs.edge_header import has_header, is_second_header, without_titles
from contract_env.importers.graphs.edge_list import EdgeList
from contract_env.importers.graphs.edge_rows import Splitter
from contract_env.importers.graphs.matrices import read_matrix, refuse_disordered
from contract_env.importers.source import ImportOptions, check_end, within
from contract_env.importers.tables.cells import Broken, CellTable, Row, cell_at, place, trimmed
from contract_env.importers.tables.numbers import Cell, is_number, numbered_lines

LAYOUTS = ("edges", "adjacency", "matrix")
TABLE_OPTIONS = ("layout", "header", "columns", "ignore")
_FOREIGN = {
    r"(?i)\*(?:vertices|network)\b": "Pajek",
    r"(?i)(?:strict\s+)?(?:di)?graph\b[^\n{]*\s\{(?!['}])": "DOT",
    r"(?i)dl[ ,]+n ?=": "UCINET",
    r"""\{\s*"|\[\s*[\[{(]""": "JSON or Python",
}


def read_text_edges(text: str, request: ImportOptions) -> EdgeList:
    comments = [
        content.lower() for _, content in takewhile(lambda at: at[1][0] in "#%", numbered_lines(text))
    ]
    _refuse_foreign(text)
    splitter = Splitter()
    rows = list(islice(splitter.rows(numbered_lines(text)), MAX_ENTRIES + 1))
    rows = _unskipped(_with_empty_first_cells(rows, text), request)
    if splitter.hashed:
        request.warn(
            f"line {splitter.hashed[0]}: was left out as a comment; if it is an edge, quote its first node"
        )
    open_end, name = not text.endswith("\n"), request.path.lower().removesuffix(".gz")
    check_end(text, request)
    if edges := _declared_form(comments, rows, name, open_end, request):
        request.refuse(f"to {edges.form} files", *TABLE_OPTIONS)
        request.reading.form = f"a {edges.form} file"
        return edges
    said = "\n".join(comments)
    nodes, count = declared.counts_in(said)
    by_networkx = bool(re.search(r"(?m)^# gmt \w+ \w+", said))
    marked = by_networkx or name.endswith((".adjlist", ".adj")) or splitter.listings == len(rows)
    table = CellTable(rows, "," if splitter.delimited else " ", open_end=open_end)
    edges = _read_rows(rows, table, request, marked=marked)
    if edges.form == "plain":
        _refuse_remarks(edges, splitter.spaced)
    if edges.form == "adjacency list" and (by_networkx or name.endswith(".adjlist")):
        check_closed(edges, request)
    if direction := re.search(r"(?m)^# *(un)?directed\b", said):
        edges.form, edges.directed = "SNAP" if edges.form == "plain" else edges.form, not direction[1]
    edges.directed = splitter.directed if edges.directed is None else edges.directed
    declared.check_counts(edges, nodes, count, request)
    return edges


def read_table_edges(table: CellTable, request: ImportOptions) -> EdgeList:
    rows = _unskipped([(line, trimmed(row)) for line, row in table.rows], request)
    margin = min(next((at for at, cell in enumerate(row) if cell), 0) for _, row in rows)
    edges = _read_rows([(line, row[margin:]) for line, row in rows], table, request, marked=False)
    for line, row in edges.rows:
        for cell in row[:2]:
            if isinstance(cell, Broken):
                raise Cell(line, "node", cell).fault(cell.cause)
    return edges


def _with_empty_first_cells(rows: list[Row], text: str) -> list[Row]:
    """Lines lose their padding, but a tab before a row that is one cell short stands after an empty cell."""
    if "\n\t" not in text or not rows:
        return rows
    lines, width = text.split("\n"), len(rows[0][1])
    return [(at, [""] * (lines[at - 1][:1] == "\t" and len(row) == width - 1) + row) for at, row in rows]


def _refuse_foreign(text: str) -> None:
    start = next((content for _, content in numbered_lines(text) if content[0] not in "#%/"), "")
    for pattern, form in _FOREIGN.items():
        if re.match(pattern, text[(at := text.find(start)) : at + 200]):
            raise InputError(f"is a {form} file; save it as GraphML, GML or a list of edges")


def _refuse_remarks(edges: EdgeList, spaced: set[int]) -> None:
    """In a table with a delimiter, a line without one and without a known node is a remark."""
    if odd := [(line, row) for line, row in edges.rows if line in spaced] if len(spaced) <= 5 else []:
        known = {node for line, row in edges.rows if line not in spaced for node in row[:2]}
        for line, row in odd:
            if known and known.isdisjoint(row[:2]) and not all(map(is_number, row[:2])):
                raise InputError(
                    f"line {line}: lacks the other lines' delimiter; leave it out with --skip {line}"
                )


def _unskipped(rows: list[Row], request: ImportOptions) -> list[Row]:
    skip = set(request.skip or ())
    within("the list", len(rows), "edges", MAX_ENTRIES)
    if unseen := skip.difference(line for line, _ in rows):
        raise InputError(f"skip: {min(unseen)} is no row of the table")
    request.reading.left_out += [f"{place(line)} (as asked)" for line, _ in rows if line in skip]
    rows = [(line, row) for line, row in rows if row and line not in skip]
    within("the list", len(rows), "edges", MAX_ENTRIES)
    return rows


def _declared_form(
    comments: list[str], rows: list[Row], name: str, open_end: bool, request: ImportOptions
) -> EdgeList | None:
    banner = comments[0].lstrip("%").split() if comments and comments[0][0] == "%" else []
    if (
        request.layout
        and banner[:1] not in (["sym"], ["asym"], ["bip"])
        and rows[0][1][2:] != [str(len(rows) - 1)]
    ):  # No line counts the rest, so the user's word holds.
        return None
    if banner[:1] == ["matrixmarket"] or name.endswith(".mtx"):
        edges = declared.matrix_market(banner, rows, request)
        _check_widths(edges, request, ragged=False, open_end=open_end)
        declared.without_zeros(edges)
    elif banner[:1] in (["sym"], ["asym"], ["bip"]):
        edges = declared.konect(banner, "".join(comments[1:2]), rows, request)
        _check_widths(edges, request, ragged=True, open_end=open_end)
        declared.apply_removals(edges, request)
    elif found := declared.dimacs(rows, request):
        _check_widths(edges := found, request, ragged=False, open_end=open_end)
    else:
        return declared.metis(rows, name)
    return edges


def _read_rows(rows: list[Row], table: CellTable, request: ImportOptions, *, marked: bool) -> EdgeList:
    """Tries a matrix, then adjacency lists, and then a list of edges."""
    layout = request.layout or ("edges" if request.columns or request.ignore else None)
    if layout in ("matrix", "adjacency"):
        request.refuse(f"to the layout {layout}", "columns", "ignore")
    listed = layout == "adjacency" or (marked and layout is None)
    if not table.headed and not listed and request.header is not False:
        rows = without_titles(rows, request)
    if not listed and layout in (None, "matrix"):
        sized = len(rows) > 2 and rows[0][1] == [str(len(rows) - 1)] and len(rows[1][1]) == len(rows) - 1
        if edges := read_matrix(rows[sized:], request, headed=table.headed):
            return edges
        if layout:
            raise InputError("has no matrix below its header")
    if layout != "edges" and not table.headed and (edges := read_adjacency(rows, request, marked=listed)):
        return edges
    if layout == "adjacency" and (edges := read_adjacency(rows[1:], request, marked=True)):
        return edges
    counts = declared.leading_counts(rows, request) if table.delimiter else None
    if counts:
        request.reading.left_out.append(f"{place(rows[0][0])} (the counts)")
    edges = _edge_list(rows[bool(counts) :], table, request, may_be_headed=not counts)
    if counts:
        declared.check_counts(edges, *counts, request)
    return edges


def _edge_list(rows: list[Row], table: CellTable, request: ImportOptions, *, may_be_headed: bool) -> EdgeList:
    header, delimited = None, table.delimiter != " "
    known = table.headed and request.header is None
    if known or (may_be_headed and has_header(rows, request, delimited=delimited)):
        header = rows[0][1]
        rows = [(line, row) for line, row in rows[1:] if row != header]
        if known and len(header) == 2 and any(cell in header for _, row in rows for cell in row):
            request.warn("its columns' labels recur as nodes; if they are an edge, give --no-header")
        if len(rows) > 1 and is_second_header(rows):
            request.reading.left_out.append("the upper row of the header")
            header, rows = rows[0][1], rows[1:]
        within("the list", len(rows), "edges", MAX_ENTRIES)
        if len(rows[0][1]) == len(header) + 1 and _indexed(rows):
            header = ["", *header]
    edges = EdgeList(rows=rows, directed=stated_direction(header or [], rows, request))
    if table.delimiter:
        _check_widths(edges, request, ragged=delimited and header is not None, open_end=table.open_end)
    line, widest = max(rows, key=lambda row: len(row[1]))
    if (
        header
        and table.delimiter
        and len(widest) > len(header)
        and any(len(r) < len(widest) for _, r in rows)
    ):
        raise InputError(
            f"line {line}: has {len(widest)} cells, but the header has {len(header)}; "
            "put quotes around a name that holds the delimiter, or give --layout adjacency"
        )
    if header and request.layout is None and not request.columns:
        refuse_disordered(header, rows)
    columns = choose_columns(header, rows, request)
    if not any(cell_at(row, at) for _, row in rows for at in columns[2:]):
        del columns[2:]
    if columns != list(range(len(rows[0][1]))):
        edges.rows = [(line, [cell_at(row, at) for at in columns]) for line, row in rows]
    for line, row in edges.rows:
        _check_edge(line, row)
    request.reading.form = "a list of edges"
    return edges


def _indexed(rows: list[Row]) -> bool:
    """Whether the column that the header lacks is the first, as R and pandas leave it, not the last."""
    first = [row[0] for _, row in rows]
    return any(first == [str(at + start) for at in range(len(rows))] for start in (0, 1))


def _check_edge(line: int, row: list[str]) -> None:
    if len(row) < 2 or not all(row[:2]):
        raise InputError(
            f"{place(line)}: an edge needs two nodes, got {' '.join(row)!r:.40}; is the file cut short? "
            f"Leave it out with --skip {line}, or give --layout adjacency for adjacency lists"
        )


def _check_widths(edges: EdgeList, request: ImportOptions, *, ragged: bool, open_end: bool) -> None:
    if not edges.rows:
        return
    (first, model), (end, last) = edges.rows[0], edges.rows[-1]
    for line, row in edges.rows:
        if len(row) < 2 or edges.form != "plain":
            _check_edge(line, row)
        if len(row) != len(model) and not ragged:
            hint = "; for adjacency lists, give --layout adjacency" if edges.form == "plain" else ""
            raise InputError(f"line {line}: has {len(row)} entries, but line {first} has {len(model)}{hint}")
    if open_end and len(edges.rows) > 1 and all(len(row) > len(last) for _, row in edges.rows[:-1]):
        request.cut_short(f"line {end}: the last line has {len(last)} of {len(model)} entries")
