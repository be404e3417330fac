"""What a graph file declares about itself: its form, its direction and its counts."""

import re

from contract_env.common.limits import MAX_ELEMENTS, MAX_ENTRIES
from contract_env.errors import InputError
from contract_env.importers.graphs.edge_list import EdgeList, is_whole, is_zero
from contract_env.importers.source import ImportOptions, within
from contract_env.importers.tables.cells import Row, cell_at
from contract_env.importers.tables.numbers import Cell, read_count, readings

_UNWEIGHTED = ("unweighted", "positive", "dynamic")
"""The kinds of KONECT network whose third column is not a weight."""
_COUNT = r"\b([0-9]{1,3}(?:,[0-9]{3}){1,5}|[0-9]{1,18})\b"


def matrix_market(banner: list[str], rows: list[Row], request: ImportOptions) -> EdgeList:
    if "array" in banner or "complex" in banner:
        raise InputError("line 1: only coordinate matrices that are real, integer or a pattern can be read")
    line, row = rows[0]
    if len(row) != 3:
        raise InputError(
            f"line {line}: expected the numbers of rows, columns and entries; or else give --layout edges"
        )
    height, width, declared = (read_count(Cell(line, "size", entry)) for entry in row)
    within(f"line {line}", declared, "entries", MAX_ENTRIES)
    edges = EdgeList("Matrix Market", bipartite=height != width, weighted="pattern" not in banner)
    edges.sizes, edges.rows = _sizes(f"line {line}", height, width), rows[1:]
    if banner[:1] == ["matrixmarket"]:
        edges.directed = "general" in banner
    if len(edges.rows) > declared:
        raise InputError(_mismatch(len(edges.rows), declared))
    _check_count(len(edges.rows), declared, request)
    return edges


def without_zeros(edges: EdgeList) -> None:
    """A zero that a matrix stores is still no edge."""
    edges.rows = [(line, row) for line, row in edges.rows if len(row) < 3 or not is_zero(row[2])]


def konect(banner: list[str], following: str, rows: list[Row], request: ImportOptions) -> EdgeList:
    edges = EdgeList("KONECT", banner[0] == "asym", banner[0] == "bip", rows=rows)
    edges.weighted = not set(banner).intersection(_UNWEIGHTED)
    if counts := re.fullmatch(r"%\s*([0-9]{1,18})(?:\s+([0-9]{1,18}))?(?:\s+([0-9]{1,18}))?", following):
        _check_count(len(rows), int(counts[1]), request)
        left, right = int(counts[2] or 0), int(counts[3] or 0)
        if right or (left and not edges.bipartite):
            edges.sizes = _sizes(
                "the header", *((left, right) if edges.bipartite else [max(left, right)] * 2)
            )
    return edges


def apply_removals(edges: EdgeList, request: ImportOptions) -> None:
    """In KONECT's networks without weights, -1 removes an edge, at the time in the fourth column."""
    if edges.weighted or not any(cell_at(row, 2).startswith("-") for _, row in edges.rows):
        return
    times = [readings(cell_at(row, 3))[0].get(".") for _, row in edges.rows]
    order = range(len(times))
    alive: dict[tuple[str, ...], list[Row]] = {}
    for at in order if None in times else sorted(order, key=lambda at: times[at] or 0):
        line, row = edges.rows[at]
        copies = alive.setdefault(
            tuple(row[:2] if edges.directed or edges.bipartite else sorted(row[:2])), []
        )
        if cell_at(row, 2).startswith("-"):
            del copies[-1:]
        else:
            copies.append((line, row))
    edges.nodes = [node for _, row in edges.rows for node in row[: 1 if edges.bipartite else 2]]
    added = sum(not cell_at(row, 2).startswith("-") for _, row in edges.rows)
    edges.rows = sorted(row for copies in alive.values() for row in copies)
    request.reading.left_out.append(f"{added - len(edges.rows):,} of the edges, which the file removes again")


def dimacs(rows: list[Row], request: ImportOptions) -> EdgeList | None:
    """`p edge NODES EDGES`, and then `e U V` for each edge or `a U V WEIGHT` for each arc."""
    first = next((row for _, row in rows if row[0].split()[:1] != ["c"]), [])
    if len(first) != 4 or first[0] != "p" or not all(map(is_whole, first[2:])):
        return None
    (line, _), *rows = (row for row in rows if row[1][0].split()[:1] != ["c"])
    edges = EdgeList("DIMACS", any(row[0] == "a" for _, row in rows))
    edges.sizes = _sizes(f"line {line}", int(first[2]), int(first[2]))
    edges.rows = [(line, row[row[0] in ("e", "a") :]) for line, row in rows if row[0] != "n"]
    check_counts(edges, None, int(first[3]), request)
    return edges


def metis(rows: list[Row], name: str) -> EdgeList | None:
    """The numbers of nodes and edges, and then the neighbours of node k on the kth line after."""
    (top, counts), body = rows[0], rows[1:]
    if not 2 <= len(counts) <= 4 or not all(map(is_whole, counts)) or not body:
        return None
    arcs = [(line, [str(line - top), other]) for line, row in body for other in row]
    listed = {tuple(arc) for _, arc in arcs}
    if len(arcs) == 2 * int(counts[1]) and all(arc[::-1] in listed and arc[0] != arc[1] for arc in listed):
        sizes = _sizes(f"line {top}", int(counts[0]), int(counts[0]))
        return EdgeList(
            "METIS", False, sizes=sizes, rows=[arc for arc in arcs if int(arc[1][0]) < int(arc[1][1])]
        )
    if name.endswith(".metis") or (name.endswith(".graph") and len(body) == int(counts[0]) != int(counts[1])):
        raise InputError("seems a METIS file with weights, or a damaged one; if it is not, give --layout")
    return None


def counts_in(comments: str) -> list[int | None]:
    """The numbers of nodes and edges, as in SNAP's `Nodes: 6 Edges: 5`, or `6 vertices, 5 edges`."""
    after = re.search(rf"(?:nodes|vertices) +{_COUNT}\W+(?:edges|links|arcs) +[0-9]", comments)
    found = (
        re.search(rf"\b(?:{noun})[ \t]*[:={' ' if after else ''}][ \t]*{_COUNT}", comments)
        or re.search(rf"{_COUNT} (?:{noun})\b", comments)
        for noun in ("nodes|vertices", "edges|links|arcs")
    )
    return [int(match[1].replace(",", "")) if match else None for match in found]


def check_counts(edges: EdgeList, nodes: int | None, declared: int | None, request: ImportOptions) -> None:
    """A count may leave out repeats and loops, or take an edge that is listed both ways as one."""
    if declared is not None and declared != len(edges.rows):
        arcs = {tuple(row[:2]) for _, row in edges.rows}
        pairs = set(map(frozenset, arcs))
        if declared not in (len(arcs), len(pairs), sum(len(pair) == 2 for pair in pairs)):
            _check_count(len(edges.rows), declared, request)
            return
    found = len({*edges.nodes, *(node for _, row in edges.rows for node in row[:2])})
    if nodes is not None and found < nodes and declared is None:
        request.cut_short(f"has {found:,} nodes, but its header says {nodes:,}")
    elif nodes is not None and found != nodes:
        request.warn(f"its edges have {found:,} nodes, but its header says {nodes:,}; only those are agents")


def _mismatch(found: int, declared: int) -> str:
    return f"has {found:,} edges, but its header says {declared:,}"


def _check_count(found: int, declared: int, request: ImportOptions) -> None:
    if found < declared:
        request.cut_short(_mismatch(found, declared))
    elif found > declared:
        request.warn(f"{_mismatch(found, declared)}; all were read")


def _sizes(place: str, left: int, right: int) -> tuple[int, int]:
    return within(place, left, "nodes", MAX_ELEMENTS), within(place, right, "nodes", MAX_ELEMENTS)


def leading_counts(rows: list[Row], request: ImportOptions) -> tuple[int, int | None] | None:
    """The numbers of nodes and edges, if the first line gives them without any mark."""
    (line, first), body = rows[0], rows[1:]
    if request.header is False or not body or len(first) > 2 or not all(map(is_whole, first)):
        return None
    nodes, declared = int(first[0]), int(first[1]) if len(first) == 2 else None
    if not nodes or any(len(row) < 2 for _, row in body[:-1]):
        return None
    labels = {node for _, row in body for node in row[:2]}
    top = max(map(int, labels)) if all(map(is_whole, labels)) else None
    roomy = len(labels) <= nodes and (top or 0) <= nodes
    if declared is None:
        return (nodes, None) if roomy and len({len(row) for _, row in body}) == 1 else None
    if request.header:
        return (nodes, declared) if roomy else None
    widths = {len(row) for _, row in body}
    if roomy and len(widths) == 1 and (widths != {2} or not any(map(is_whole, labels))):
        return nodes, declared
    if roomy and declared == len(body) and (nodes == len(labels) or first[0] not in labels):
        request.warn(
            f"took line {line} as one that counts nodes and edges; if it is an edge, give --no-header"
        )
        return nodes, declared
    apart = labels.isdisjoint(first) or (declared > nodes == top)
    if roomy and apart and 1 < len(body) < declared <= nodes**2:
        raise InputError(
            f"line {line}: if it counts nodes and edges, the file is cut short after {len(body):,} edges, "
            "which --header --partial accepts; if it is an edge, give --no-header"
        )
    return None
