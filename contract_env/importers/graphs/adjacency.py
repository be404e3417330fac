"""Adjacency lists: each node once, followed by its neighbours."""

from contract_env.errors import InputError
from contract_env.importers.graphs.edge_list import EdgeList, is_whole
from contract_env.importers.graphs.edge_rows import Attribute
from contract_env.importers.source import ImportOptions
from contract_env.importers.tables.cells import Row, place
from contract_env.importers.tables.numbers import is_number


def read_adjacency(rows: list[Row], request: ImportOptions, *, marked: bool) -> EdgeList | None:
    """The graph, if the rows are adjacency lists. `marked` says that the file itself shows it."""
    if edges := _multiline(rows, request):
        return edges
    if any(isinstance(row[-1], Attribute) for _, row in rows):
        return None
    sure = marked or request.layout == "adjacency"
    if request.header or (request.header is None and _headed(rows)):
        if not sure and (max(len(row) for _, row in rows) < 3 or not _looks_like_lists(rows[1:], request)):
            return None
        request.reading.left_out.append(f"{place(rows[0][0])} (the header)")
        rows = rows[1:]
    elif not sure and not _looks_like_lists(rows, request):
        return None
    for line, row in rows:
        if not row[0]:
            raise InputError(f"{place(line)}: the first cell must name a node")
    edges = EdgeList("adjacency list", nodes=[row[0] for _, row in rows])
    edges.rows = [(line, [row[0], other]) for line, row in rows for other in row[1:] if other]
    request.reading.form = "adjacency lists"
    return edges


def _headed(rows: list[Row]) -> bool:
    """Whether the first row names nothing that recurs, while every other neighbour has a list."""
    heads = {row[0] for _, row in rows[1:]}
    return (
        len(rows[0][1]) > 1
        and heads.isdisjoint(rows[0][1])
        and not any(map(is_number, rows[0][1]))
        and all(heads.issuperset(filter(None, row)) for _, row in rows[1:])
    )


def _looks_like_lists(rows: list[Row], request: ImportOptions) -> bool:
    """Every neighbour has a list of its own, and no list repeats a node."""
    lists = {row[0]: set(filter(None, row[1:])) for _, row in rows}
    widths = [len(row) for _, row in rows]
    if len(lists) < max(2, len(rows)) or set(widths) in ({1}, {2}):
        return False
    if not all(others <= lists.keys() for others in lists.values()):
        return False
    if any(len(lists[row[0]]) < sum(map(bool, row[1:])) for _, row in rows):
        return False
    mutual = all(node in lists[other] for node, others in lists.items() for other in others)
    if len(set(widths)) > 1:
        if set(widths[:-1]) == {2} and widths[-1] == 1:
            request.warn(
                f"{place(rows[-1][0])}: has one node, so the file was read as adjacency lists; "
                "if it is not a list of edges cut short, give --layout adjacency"
            )
        return True
    if any(node in others for node, others in lists.items()):
        return False
    if mutual or not any(map(is_number, lists)):
        return True
    request.warn(
        "was read as edges with weights; give --layout edges, or --layout adjacency for adjacency lists"
    )
    return False


def _multiline(rows: list[Row], request: ImportOptions) -> EdgeList | None:
    """networkx's other form: a node and its degree, and then a line for each neighbour."""
    if not any(len(row) == 2 and isinstance(row[1], Attribute) for _, row in rows):
        return None
    edges, due = EdgeList("adjacency list"), 0
    for line, row in rows:
        if len(row) != 2 or (not isinstance(row[1], Attribute) if due else not is_whole(row[1])):
            raise InputError(f"line {line}: expected {'a neighbour' if due else 'a node and its degree'}")
        if due:
            edges.rows.append((line, [edges.nodes[-1], *row]))
        else:
            edges.nodes.append(row[0])
        due = due - 1 if due else int(row[1])
    if due:
        request.cut_short(f"{edges.nodes[-1]!r:.40} lacks {due:,} of its neighbours")
    request.reading.form = "adjacency lists"
    return edges


def check_closed(edges: EdgeList, request: ImportOptions) -> None:
    """networkx gives every node a list."""
    listed = set(edges.nodes)
    if missing := next((row[1] for _, row in edges.rows if row[1] not in listed), None):
        request.cut_short(f"the node {missing!r:.40} has no list of its own")
