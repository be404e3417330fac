"""Graphs as rewards: nodes that cover their neighbourhoods, or edges in a graphic matroid."""

from collections.abc import Mapping

from contract_env.errors import InputError
from contract_env.instances.importers.edges import EdgeList, read_edges
from contract_env.instances.importers.numbers import Cell, read_amounts, read_count
from contract_env.instances.importers.source import Request, Sets, Source, within
from contract_env.limits import MAX_AGENTS
from contract_env.rewards.matroid_rank import MatroidRank
from contract_env.rewards.matroids import GraphicMatroid

REWARDS = ("coverage", "graphic")


def read(text: str, request: Request) -> Source:
    edges = read_edges(text, request)
    if request.directed is not None and (edges.bipartite or request.reward == "graphic"):
        raise InputError("directed: has no meaning for a bipartite graph or a graphic matroid")
    return _graphic(edges, request) if request.reward == "graphic" else _neighbourhoods(edges, request)


def _nodes(edges: EdgeList, column: int) -> dict[str, int]:
    """Numbers the nodes that a column draws from: by size if they are all numbers, or as they appear."""
    columns = [column] if edges.bipartite else [0, 1]
    if edges.sizes is None:
        labels = list(dict.fromkeys(row[at] for _, row in edges.rows for at in columns))
        if all(label.isascii() and label.isdigit() for label in labels):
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
    return list(left), len(right), [(left[row[0]], right[row[1]]) for _, row in edges.rows]


def _neighbourhoods(edges: EdgeList, request: Request) -> Source:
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
    return Source(
        Sets(list(map(sorted, covers)), elements), names, facts={"form": edges.form, "graph": shape}
    )


def _graphic(edges: EdgeList, request: Request) -> Source:
    """Each line is an agent, worth its weight, and a team earns its heaviest forest."""
    n = within("the list", len(edges.rows), "edges", MAX_AGENTS)
    left, _, ends = _ends(edges)
    if edges.bipartite:
        ends = [(tail, len(left) + head) for tail, head in ends]
    if isinstance(request.value, Mapping):
        raise InputError("value: give one number for all edges")
    synthetic = {}
    if request.value is None and edges.weighted and any(len(row) > 2 for _, row in edges.rows):
        cells = [Cell(line, "weight", "".join(row[2:3])) for line, row in edges.rows]
        try:
            values = read_amounts(cells, request.decimal, usually_point=True)
        except InputError as error:
            raise InputError(f"{error}; --value gives all edges one worth instead") from None
    else:
        values = [request.value or 1.0] * n
        synthetic = {"values": f"every edge is worth {values[0]:g}"}
    names = [f"{row[0]}–{row[1]}" for _, row in edges.rows]
    return Source(
        MatroidRank(values, GraphicMatroid(ends)), names, facts={"form": edges.form}, synthetic=synthetic
    )
