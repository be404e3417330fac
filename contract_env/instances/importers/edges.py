"""Edge lists in the forms of SNAP, KONECT and Matrix Market."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, islice

from contract_env.errors import InputError
from contract_env.instances.importers.numbers import Cell, numbered_lines, read_count, readings
from contract_env.instances.importers.source import Request, within
from contract_env.limits import MAX_ELEMENTS, MAX_ENTRIES

_HEADING = re.compile(
    r"(?:from|to|source|target|src|dst|tail|head|node|vertex|id)[ _]?(?:node)?[ _]?(?:id)?", re.IGNORECASE
)
_DECIMAL_COMMA = re.compile(r"[^\s,]+ +[^\s,]+ +[-+]?[0-9.]+,[0-9]")
_UNWEIGHTED = ("unweighted", "positive", "dynamic")
"""The kinds of KONECT network whose third column is not a weight."""

Row = tuple[int, list[str]]


@dataclass
class EdgeList:
    form: str = "plain"
    directed: bool | None = None
    """None if the file does not say."""
    bipartite: bool = False
    weighted: bool = True
    """False if a third column is known to be something other than a weight."""
    sizes: tuple[int, int] | None = None
    """How many nodes, numbered from 1, each column draws from, if the file says."""
    declared: int | None = None
    """How many edges the file says that it has."""
    rows: list[Row] = field(default_factory=list)


def read_edges(text: str, request: Request) -> EdgeList:
    edges, lines, comments = EdgeList(), numbered_lines(text), []
    for line, content in lines:
        if content[0] not in "#%":
            lines = chain([(line, content)], lines)
            break
        comments.append(content.lower())
    rows = _rows(lines)
    banner = comments[0].lstrip("%").split() if comments and comments[0][0] == "%" else []
    if banner[:1] == ["matrixmarket"] or request.path.lower().removesuffix(".gz").endswith(".mtx"):
        _matrix_market(edges, banner, next(rows, (1, [])))
    elif banner[:1] in (["sym"], ["asym"], ["bip"]):
        _konect(edges, banner, comments[1:2])
    elif said := re.search(r"(?m)^# *(un)?directed\b", "\n".join(comments)):
        edges.form, edges.directed = "SNAP", not said[1]
    if edges.form == "plain":
        rows = _without_heading(rows, request)
    for line, row in rows:
        if len(row) < 2 or not all(row[:2]):
            raise InputError(f"line {line}: an edge needs two nodes, got {' '.join(row)!r:.40}")
        if edges.rows and len(row) != len(edges.rows[0][1]) and edges.form != "KONECT":
            first, model = edges.rows[0]
            raise InputError(f"line {line}: has {len(row)} entries, but line {first} has {len(model)}")
        edges.rows.append((line, row))
        if len(edges.rows) > MAX_ENTRIES:
            break
    _check_count(edges, request)
    return edges


def _rows(lines: Iterator[tuple[int, str]]) -> Iterator[Row]:
    for line, content in lines:
        if content[0] in "#%" or not (content := content.partition(" #")[0].rstrip(",; \t")):
            continue
        row = content.split()
        for mark in (";", "\t", ","):
            if mark in content and not (mark == "," and _DECIMAL_COMMA.match(content)):
                cells = [cell.strip().strip('"') for cell in content.split(mark)]
                # Some files mix tabs and spaces between their numbers.
                row = row if mark == "\t" and "".join(row[:2]).isdigit() else cells
                break
        yield line, row


def _without_heading(rows: Iterator[Row], request: Request) -> Iterator[Row]:
    """Drops a row such as `source,target`, and rows of words above nodes that are otherwise all numbers."""
    top = list(islice(rows, 50))
    numeric = [len(row) > 1 and row[0].isdigit() and row[1].isdigit() for _, row in top]
    for at, (_, row) in enumerate(top[:5]):
        words = [re.sub(r"(?<=node)[ _]?[12ab]$|(?<=id)_?[12]$", "", cell.lower()) for cell in row[:2]]
        if len(words) == 2 and all(map(_HEADING.fullmatch, words)) and not any(numeric[:at]):
            named = {cell for _, later in top[at + 1 :] for cell in later[:2]}
            if named.isdisjoint(row[:2]):
                return chain(top[at + 1 :], rows)
    start = numeric.index(True) if any(numeric) else 0
    if (
        start
        and all(numeric[start:])
        and not any(cell.isdigit() for _, row in top[:start] for cell in row[:1])
    ):
        request.warn(f"took what is above line {top[start][0]} for a heading; start comments with #")
        return chain(top[start:], rows)
    return chain(top, rows)


def _matrix_market(edges: EdgeList, banner: list[str], size: Row) -> None:
    if "array" in banner or "complex" in banner:
        raise InputError("line 1: only coordinate matrices that are real, integer or a pattern can be read")
    line, row = size
    if len(row) != 3:
        raise InputError(f"line {line}: expected the numbers of rows, columns and entries")
    height, width, edges.declared = (read_count(Cell(line, "size", entry)) for entry in row)
    within(f"line {line}", edges.declared, "entries", MAX_ENTRIES)
    edges.form, edges.bipartite, edges.weighted = "Matrix Market", height != width, "pattern" not in banner
    edges.sizes = _sizes(f"line {line}", height, width)
    if banner[:1] == ["matrixmarket"]:
        edges.directed = "general" in banner


def _konect(edges: EdgeList, banner: list[str], following: list[str]) -> None:
    edges.form, edges.directed, edges.bipartite = "KONECT", banner[0] == "asym", banner[0] == "bip"
    edges.weighted = not set(banner).intersection(_UNWEIGHTED)
    if following and (counts := re.fullmatch(r"%" + r"\s*([0-9]{1,18})\b" * 3, following[0])):
        edges.declared, left, right = map(int, counts.groups())
        edges.sizes = _sizes("the header", *((left, right) if edges.bipartite else [max(left, right)] * 2))


def _sizes(place: str, left: int, right: int) -> tuple[int, int]:
    return within(place, left, "nodes", MAX_ELEMENTS), within(place, right, "nodes", MAX_ELEMENTS)


def _check_count(edges: EdgeList, request: Request) -> None:
    found = within("the list", len(edges.rows), "edges", MAX_ENTRIES)
    mismatch = f"has {found:,} edges, but its header says {edges.declared or 0:,}"
    if edges.form == "Matrix Market":
        if found != edges.declared:
            raise InputError(mismatch)
        # A zero that a matrix stores is still no edge.
        edges.rows = [(line, row) for line, row in edges.rows if not _is_zero(row[2:3])]
    elif edges.declared not in (None, found):
        request.warn(f"{mismatch}; is it complete?")
    elif edges.form == "plain" and _starts_with_counts(edges.rows):
        request.warn("line 1 was read as an edge; if it counts nodes and edges, start it with #")


def _starts_with_counts(rows: list[Row]) -> bool:
    line, (nodes, *rest) = rows[0]
    if line != 1 or rest != [str(len(rows) - 1)]:
        return False
    return nodes == str(len({node for _, row in rows[1:] for node in row[:2]}))


def _is_zero(entry: list[str]) -> bool:
    return bool(entry) and not entry[0].lstrip("-+0.,")[:1].isdigit() and 0 in readings(entry[0])[0].values()
