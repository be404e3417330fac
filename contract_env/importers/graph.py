"""Graphs as rewards: nodes that cover their neighbourhoods, or edges in a graphic matroid."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from contract_env.common.checks import amounts
from contract_env.common.limits import MAX_AGENTS
from contract_env.errors import InputError
from contract_env.importers.graphs.edge_columns import ROLES as TABLE_ROLES
from contract_env.importers.graphs.edge_list import EdgeList
from contract_env.importers.graphs.edges import read_table_edges, read_text_edges
from contract_env.importers.graphs.networks import network_edges, network_form, parse_network
from contract_env.importers.graphs.spellings import unify
from contract_env.importers.source import ImportOptions, Sets, Source, within
from contract_env.importers.tables.cells import CellTable, cell_at
from contract_env.importers.tables.numbers import Cell, read_amounts, read_count
from contract_env.rewards.matroid_rank import MatroidRank
from contract_env.rewards.matroids import GraphicMatroid

REWARDS = ("coverage", "graphic")
NETWORK_ROLES = ("name", "cost", "probability", "weight")
ROLES = tuple(dict.fromkeys(TABLE_ROLES + NETWORK_ROLES))


def read(content: Any, request: ImportOptions) -> Source:
    """Reads text, a table or a networkx graph."""
    edges = _edges(content, request)
    if edges.sizes is None and not edges.labels:
        unify(edges, request)
    graphic = request.reward == "graphic"
    if request.directed is not None and (edges.bipartite or graphic):
        raise InputError("directed: has no meaning for a bipartite graph or a graphic matroid")
    if request.chosen("weight") and (not graphic or request.value is not None):
        raise InputError("columns.weight: applies only with the reward graphic, and without a value")
    source = _graphic(edges, request) if graphic else _neighbourhoods(edges, request)
    request.reading.form += f", with an agent for each {'edge' if graphic else 'node'}"
    costs, chances = edges.figures.get("cost"), edges.figures.get("probability")
    return replace(
        source,
        costs=None if costs is None else amounts("cost", costs),
        probabilities=None if chances is None else amounts("probability", chances, most=1),
    )


def _edges(content: Any, request: ImportOptions) -> EdgeList:
    form = network_form(content, request.path) if isinstance(content, str) else None
    tabular = form is None and isinstance(content, str | CellTable)
    for role in request.columns or {}:
        if role not in (roles := TABLE_ROLES if tabular else NETWORK_ROLES):
            raise InputError(f"columns.{role}: does not apply; this graph's roles are {', '.join(roles)}")
    if tabular:
        return (
            read_text_edges(content, request)
            if isinstance(content, str)
            else read_table_edges(content, request)
        )
    request.refuse(f"to {form or 'networkx'} graphs", "layout", "header", "skip", "decimal")
    return network_edges(parse_network(content, form) if form else content, form or "networkx", request)


def _nodes(edges: EdgeList, column: int) -> dict[str, int]:
    """Numbers the nodes that a column draws from: by size if they are all numbers, or as they appear."""
    columns = [column] if edges.bipartite else [0, 1]
    if edges.sizes is None:
        listed = edges.nodes if column == 0 else []
        labels = list(dict.fromkeys([*listed, *(row[at] for _, row in edges.rows for at in columns)]))
        if not edges.ordered and all(label.isascii() and label.isdigit() for label in labels):
            labels.sort(key=lambda label: (len(label.lstrip("0")), label.lstrip("0")))
        return {label: number for number, label in enumerate(labels)}
    size = edges.sizes[column]
    for line, row in edges.rows:
        for at in columns:
            if not 1 <= (node := read_count(cell := Cell(line, "node", row[at]))) <= size:
                raise cell.fault(f"is out of range: there are {size:,}, numbered from 1")
            row[at] = str(node)
    return {str(node + 1): node for node in range(size)}


def _ends(edges: EdgeList) -> tuple[list[str], int, list[tuple[int, int]]]:
    """The names of the first column's nodes, the number of the second's, and each edge by number."""
    left = _nodes(edges, 0)
    right = _nodes(edges, 1) if edges.bipartite else left
    names = [edges.labels.get(node, node) for node in left]
    return names, len(right), [(left[row[0]], right[row[1]]) for _, row in edges.rows]


def _neighbourhoods(edges: EdgeList, request: ImportOptions) -> Source:
    """A node covers itself and its neighbours. In a bipartite graph, the first side covers the second."""
    if edges.sizes:
        within("the header", edges.sizes[0], "nodes", MAX_AGENTS)
    names, elements, ends = _ends(edges)
    within("the list", len(names), "nodes", MAX_AGENTS)
    directed = edges.bipartite or (edges.directed if request.directed is None else request.directed)
    if directed is None:
        arcs = {(tail, head) for tail, head in ends if tail != head}
        if 0 < sum((head, tail) in arcs for tail, head in arcs) < len(arcs):
            request.warn(
                "was read as undirected, but lists only some of its edges both ways; "
                "settle it with --directed or --undirected"
            )
    covers = [set() if edges.bipartite else {node} for node in range(len(names))]
    for tail, head in ends:
        covers[tail].add(head)
        if not directed:
            covers[head].add(tail)
    shape = "bipartite" if edges.bipartite else "directed" if directed else "undirected"
    request.reading.roles["graph"] = f"{shape}, {len(ends):,} edges"
    return Source(
        Sets(list(map(sorted, covers)), elements), names, facts={"form": edges.form, "graph": shape}
    )


def _graphic(edges: EdgeList, request: ImportOptions) -> Source:
    """Each line is an agent, worth its weight, and a team earns its heaviest forest."""
    n = within("the list", len(edges.rows), "edges", MAX_AGENTS)
    left, _, ends = _ends(edges)
    if edges.bipartite:
        ends = [(tail, len(left) + head) for tail, head in ends]
    if isinstance(request.value, Mapping):
        raise InputError("value: give one number for all edges")
    synthetic = {}
    if "weight" in edges.figures:
        values = edges.figures["weight"]
    elif request.value is None and edges.weighted and any(cell_at(row, 2) for _, row in edges.rows):
        cells = [Cell(line, "weight", cell_at(row, 2)) for line, row in edges.rows]
        try:
            values = read_amounts(cells, request.decimal, usually_point=True)
        except InputError as error:
            raise InputError(f"{error}; --value gives all edges one worth instead") from None
    else:
        values = [request.value or 1.0] * n
        synthetic = {"values": f"every edge is worth {values[0]:g}"}
    names = ["–".join(edges.labels.get(node, node) for node in row[:2]) for _, row in edges.rows]
    return Source(
        MatroidRank(values, GraphicMatroid(ends)), names, facts={"form": edges.form}, synthetic=synthetic
    )
