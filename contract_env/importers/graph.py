"""Graphs as rewards: nodes that cover their neighbourhoods, or edges in a graphic matroid."""

import re
from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import Any

from contract_env.common.checks import real
from contract_env.errors import InputError, suggestion
from contract_env.importers.graph_formats import Graph, from_networkx, read_declared
from contract_env.importers.graph_tables import WEIGHTS, Rows, split_lines
from contract_env.importers.numbers import Cell, read_amounts
from contract_env.importers.source import Reading, Sets, Source, folded, refuse
from contract_env.importers.tables import as_cell, is_a, without
from contract_env.rewards.matroid_rank import MatroidRank
from contract_env.rewards.matroids import GraphicMatroid

REWARDS = ("coverage", "graphic")
ROLES = ("source", "target", "name", "cost", "probability", "weight")
_USUAL = {"name": ("label", "name"), "weight": WEIGHTS}
_FOREIGN = r"\.(dot|gv|gdf|tgf|dl|json|metis|graph|gw|lgl|[gsd]6|vna|tlp|mtx|gml|gexf|graphml)(\.gz)?$"
"""The suffixes of formats that cannot be read, or whose text did not start as it should."""


def read(
    content: Any,
    reading: Reading,
    *,
    reward: str | None = None,
    value: Any = None,
    directed: bool | None = None,
    layout: str | None = None,
    header: bool | None = None,
    columns: Mapping[str, Sequence[str]] = {},
    ignore: Sequence[str] = (),
    skip: Sequence[int] = (),
    keep: Sequence[int] = (),
    decimal: str | None = None,
) -> Source:
    """Reads text, a table or a networkx graph. See `import_instance` for the keywords."""
    graph = from_networkx(content) if is_a(content, "networkx", "Graph") else read_declared(content, reading)
    if graph:
        refuse(
            f"to {graph.form} graphs", layout=layout, header=header, skip=skip, source=columns.get("source")
        )
    else:
        if isinstance(content, str):
            if (suffix := re.search(_FOREIGN, reading.path.lower())) and not layout:
                raise InputError(
                    f"cannot be read in the format of the suffix .{suffix[1]}; save it as GraphML or as a "
                    "list of edges, or give --layout if it is rows of nodes"
                )
            table, comments = split_lines(content)
        else:
            table, comments = content, ""
        rows = Rows(without(table, skip, reading), comments, reading, keep)
        listed = rows.says("gmt") or re.search(r"\.adj(list)?(\.gz)?$", reading.path)
        layout = layout or ("edges" if columns or ignore else "adjacency" if listed else None)
        if layout != "edges":
            refuse(f"to the layout {layout}", columns=columns, ignore=ignore)
            graph = (
                rows.adjacency(header) if layout == "adjacency" else rows.matrix(header, layout == "matrix")
            )
        graph, columns = graph or rows.edge_list(header, columns, ignore, layout == "edges"), {}
    graphic = reward == "graphic"
    if graphic or graph.covered:
        refuse("to a bipartite graph or a graphic matroid", directed=directed)
    reading.form = f"a graph ({graph.form}), with an agent for each {'edge' if graphic else 'node'}"
    nodes, links = list(graph.nodes.values()), [data for *_, data in graph.edges]
    unused = set().union(*nodes, *links)

    def cells(role: str, holders: list[Any]) -> list[str]:
        """The attribute that plays a role, of each node or edge. Empty if there is none."""
        known = {folded(str(name)): name for name in set().union(*holders)}
        for wanted in map(folded, columns.get(role) or _USUAL.get(role, [role])):
            if wanted in known and wanted not in map(folded, ignore):
                reading.roles[role] = repr(known[wanted])
                unused.discard(known[wanted])
                return [as_cell(data.get(known[wanted])) for data in holders]
        if role in columns:
            raise InputError(f"no attribute {wanted!r:.40}; {suggestion(wanted, known):.200}")
        return []

    def numbers(role: str) -> list[float] | None:
        found = zip(names, cells(role, links if graphic else nodes), strict=False)
        return read_amounts([Cell(f"{name!r:.40}", role, cell) for name, cell in found], decimal) or None

    given = cells("name", nodes) if graph.form != "networkx" or "name" in columns else []
    labels = {node: str(label or node) for node, label in zip_longest(graph.nodes, given)}
    left = {node: at for at, node in enumerate(graph.nodes)}
    right = {node: at for at, node in enumerate(graph.covered)} or left
    ends = [(left[tail], right[head]) for tail, head, _ in graph.edges]
    names, facts, uniform = list(labels.values()), {"form": graph.form}, ""
    worth: Sets | MatroidRank
    if graphic:
        names = [f"{labels[tail]}–{head if graph.covered else labels[head]}" for tail, head, _ in graph.edges]
        apart = len(left) if graph.covered else 0
        if not (weights := None if value else numbers("weight")):
            weights = [real("value", value or 1)] * len(ends)
            uniform = f"every edge is worth {value or 1:g}"
        worth = MatroidRank(weights, GraphicMatroid([(tail, apart + head) for tail, head in ends]))
    else:
        facts["graph"] = reading.roles["graph"] = _direction(graph, ends, directed, reading)
        covers = [set() if graph.covered else {node} for node in range(len(left))]
        for tail, head in ends:
            covers[tail].add(head)
            if facts["graph"] == "undirected":
                covers[head].add(tail)
        worth = Sets(covers, len(right))
    source = Source(worth, names, numbers("cost"), numbers("probability"), facts, uniform=uniform)
    reading.left_out += [f"the column or attribute {name!r:.40}" for name in sorted(unused, key=str)]
    return source


def _direction(graph: Graph, ends: list[tuple[int, int]], asked: bool | None, reading: Reading) -> str:
    if graph.covered:
        return "bipartite"
    if graph.mixed and asked is not False:
        raise InputError("has both directed and undirected edges; give --undirected, or make them agree")
    if asked and graph.directed is False and graph.form not in ("plain", "SNAP", "KONECT"):
        raise InputError("directed: does not apply, since the graph does not say which way its edges point")
    if asked is None and graph.directed is None:
        arcs = {(tail, head) for tail, head in ends if tail != head}
        if 0 < sum((head, tail) in arcs for tail, head in arcs) < len(arcs):
            reading.warn(
                "was read as undirected, but lists only some of its edges both ways; "
                "settle it with --directed or --undirected"
            )
    return "directed" if (graph.directed if asked is None else asked) else "undirected"
