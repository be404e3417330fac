"""Adjacency matrices: a square block of numbers, bare or with the nodes' names along its sides."""

import re
from dataclasses import dataclass

import numpy as np

from contract_env.errors import InputError
from contract_env.importers.graphs.edge_list import EdgeList, is_whole, is_zero
from contract_env.importers.source import ImportOptions
from contract_env.importers.tables.cells import Row, cell_at, place
from contract_env.importers.tables.numbers import Cell, is_number, readings

_MARKS = {"": "0", "-": "0", "–": "0", "false": "0", "x": "1", "true": "1"}
_BIT = re.compile(r"[01](?:[.,]0*(?:e\+00)?)?")
_SETTLE = "give --layout matrix or --layout edges"


@dataclass
class _Block:
    top: list[str] | None
    side: list[str] | None
    rows: list[Row]
    width: int

    def entry(self, row: int, column: int) -> str:
        return _number(cell_at(self.rows[row][1], column))

    def binary(self) -> bool:
        return all(_BIT.fullmatch(_number(cell)) for _, row in self.rows for cell in row)

    def hollow(self) -> bool:
        return all(is_zero(self.entry(at, at)) for at in range(min(len(self.rows), self.width)))

    def symmetric(self) -> bool:
        size = min(len(self.rows), self.width)
        return all(self.entry(i, j) == self.entry(j, i) for i in range(size) for j in range(i))


def _number(cell: str) -> str:
    return _MARKS.get(cell.lower(), cell)


def _numeric(rows: list[Row], start: int = 0) -> bool:
    return all(is_number(_number(cell)) for _, row in rows for cell in row[start:])


def read_matrix(rows: list[Row], request: ImportOptions, *, headed: bool) -> EdgeList | None:
    """The graph, if the rows are a matrix."""
    width = max(len(row) for _, row in rows)
    if request.layout is None and len(rows) > width + 1:
        _refuse_incidence(rows, width)
        return None
    rows = _without_margins(rows, request)
    block = _labelled(rows, request) or _bare(rows, request, headed)
    if block is None:
        return None
    for line, row in block.rows:
        if len(row) > block.width:
            raise InputError(
                f"{place(line)}: has {len(row)} entries, but the matrix has {block.width} columns"
            )
        for cell in row:
            if not is_number(_number(cell)):
                raise Cell(line, "matrix", cell).fault("is not a number")
    *above, (line, last) = block.rows
    if above and len(last) < block.width and all(len(row) == block.width and all(row) for _, row in above):
        request.cut_short(f"{place(line)}: the matrix's last row has {len(last)} of {block.width} entries")
    return _edges(block, request)


def _refuse_incidence(rows: list[Row], width: int) -> None:
    start = int(not all(is_whole(row[0]) for _, row in rows[1:]))
    if width > 2 and all(cell in ("0", "1", "") for _, row in rows[1:] for cell in row[start:]):
        raise InputError(f"holds only 0 and 1, like a matrix whose rows cover its columns; {_SETTLE}")


def refuse_disordered(header: list[str], rows: list[Row]) -> None:
    """What is left of a matrix that has gained a column, or lost its names, is still no list of edges."""
    names = {cell for cell in header if cell and not is_number(cell)}
    recurring = names.intersection(cell for _, row in rows[: len(header)] for cell in row)
    bits = len(rows) > 2 and all(_BIT.fullmatch(_number(cell)) for _, row in rows for cell in row[1:3])
    if len(header) > 3 and (len(recurring) > 2 or bits):
        raise InputError(
            "looks like a matrix, but a matrix has its names in the first column and nothing else beside it; "
            "if it is a list of edges, give --layout edges"
        )


def _without_margins(rows: list[Row], request: ImportOptions) -> list[Row]:
    """A labelled matrix may end with a column of its rows' sums, and a row of its columns' sums."""
    header, body = rows[0][1], [row for _, row in rows[1:]]
    if len(body) < 3 or [row[0] for row in body[:2]] != header[1:3] or is_number(header[-1]):
        return rows
    if any(len(row) != len(header) for row in body) or not _numeric(rows[1:], 1):
        return rows
    numbers = np.array([[min(readings(_number(cell))[0].values()) for cell in row[1:]] for row in body])
    across = np.allclose(numbers[:, :-1].sum(axis=1), numbers[:, -1], atol=0)
    down = np.allclose(numbers[:-1].sum(axis=0), numbers[-1], atol=0)
    if not (across or down) or not numbers[-1, -1] or len(body) - down != len(header) - 1 - across:
        return rows
    request.warn("left out the matrix's last row or column, which sums up the others")
    return [(line, row[: len(header) - across]) for line, row in rows[: len(rows) - down]]


def _labelled(rows: list[Row], request: ImportOptions) -> _Block | None:
    """The header's names recur down the first column. The corner may be blank, filled or missing."""
    (_, header), body = rows[0], rows[1:]
    side, cells = [row[0] for _, row in body], [(line, row[1:]) for line, row in body]
    if request.header is False or not body or len(set(side)) < len(side) or not all(side):
        return None
    width, asked = max(len(row) for _, row in cells), request.layout == "matrix"
    cornerless = len(header) == width or (header[: len(side)] == side and not is_number(header[0]))
    top = header if cornerless else header[1:]
    block = _Block(top, side, cells, len(top))
    if len(set(top)) < len(top) or len(top) < 2 or not width:
        return None
    # Without its blank corner, a header of numbers could as well be an edge.
    clear = (width > 2 and (cornerless or block.hollow())) or not is_number(header[0])
    if clear and set(side) == set(top) and (_numeric(cells) or not header[0] or asked):
        return block
    if clear and side == top[: len(side)] and _numeric(cells) and (len(side) > 1 or not header[0]):
        request.cut_short(f"the matrix has {len(side):,} rows for its {len(top):,} columns")
        block.side, block.rows = top, cells + [(body[-1][0], [])] * (len(top) - len(side))
        return block
    if not _numeric(cells) or any(map(is_number, side)) or (_numeric(rows[:1], 1) and header[0]):
        return block if asked and not header[0] else None
    if not asked and (block.binary() or len(top) == len(side) > 2) and not is_number(top[0]):
        raise InputError(f"looks like a matrix, but its rows and columns have different names; {_SETTLE}")
    return block if asked else None


def _bare(rows: list[Row], request: ImportOptions, headed: bool) -> _Block | None:
    """At most one side has names."""
    top, side, first = None, None, rows[0][1]
    counting = first in ([str(at + start) for at in range(len(first))] for start in (0, 1))
    if headed or request.header or not _numeric(rows[:1], 1) or (counting and len(rows) == len(first) + 1):
        top, rows = (None, rows) if request.header is False else (first, rows[1:])
    if top is None and all(row[0] and not is_number(row[0]) for _, row in rows):
        side, rows = [row[0] for _, row in rows], [(line, row[1:]) for line, row in rows]
    if not rows:
        return None
    block = _Block(top, side, rows, len(top) if top else max(len(row) for _, row in rows))
    if request.layout == "matrix":
        return block
    if block.width < 3 or (len(rows) < 2 and block.width < 5) or not _numeric(rows) or (top and not all(top)):
        return None
    if any(len(row) > block.width for _, row in rows):
        return None
    if len({len(row) for _, row in rows[:-1]}) > 1 and not any("" in row for _, row in rows):
        return None
    binary, hollow, symmetric = block.binary(), block.hollow(), block.symmetric()
    square, size = len(rows) == block.width, f"{len(rows):,} rows of {block.width:,} numbers"
    if square and (binary or (hollow and symmetric) or (block.width > 3 and (hollow or symmetric))):
        return block
    if square and (hollow or (symmetric and top is None) or block.width > 4 or side):
        raise InputError(f"has {size}, which could be a matrix or a list of edges; {_SETTLE}")
    if square and block.width == 4 and top is None:
        request.warn(f"has {size}, and was read as a list of edges; {_SETTLE}")
    wide = block.width > max(3, len(rows)) and hollow and (symmetric or block.width > 4)
    if wide or (binary and (len(rows) + block.width > 5 or (hollow and symmetric))):
        raise InputError(f"has {size}, like a matrix that is cut short or not square; {_SETTLE}")
    return None


def _edges(block: _Block, request: ImportOptions) -> EdgeList:
    """Unless it is symmetric, an entry is an arc from its row to its column."""
    height, square = len(block.rows), len(block.rows) == block.width
    side = block.side or (block.top if square else None) or [str(at) for at in range(height)]
    top = block.top or (side if square else [str(at) for at in range(block.width)])
    if len(set(side)) < len(side) or len(set(top)) < len(top):
        raise InputError("the matrix gives one name to two rows or columns")
    entries = {
        (node, other): (line, entry)
        for node, (line, row) in zip(side, block.rows, strict=True)
        for other, entry in zip(top, map(_number, row), strict=False)
        if not is_zero(entry)
    }
    edges = EdgeList("matrix", bipartite=set(side) != set(top), nodes=side, ordered=True)
    rank = {node: at for at, node in enumerate(side)}
    if not edges.bipartite:
        mirrored = all(entries.get((v, u), (0, ""))[1] == entry for (u, v), (_, entry) in entries.items())
        triangular = len({rank[u] < rank[v] for u, v in entries if u != v}) == 1
        edges.directed = not mirrored and not triangular
        if triangular and request.directed is None and request.reward != "graphic":
            request.warn(
                "the matrix is a triangle, and was read as undirected; give --directed or --undirected"
            )
        if mirrored and not request.directed:
            entries = {(u, v): found for (u, v), found in entries.items() if rank[u] <= rank[v]}
    edges.rows = [(line, [u, v, entry]) for (u, v), (line, entry) in entries.items()]
    request.reading.form = "an adjacency matrix"
    return edges
