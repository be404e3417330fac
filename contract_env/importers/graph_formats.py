"""Graphs in formats that declare their nodes: GraphML, GEXF, GML, Matrix Market, Pajek and DIMACS."""

import io
import re
from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any, NamedTuple

from defusedxml import ElementTree

from contract_env.common.limits import MAX_AGENTS, MAX_ELEMENTS, MAX_ENTRIES
from contract_env.errors import InputError
from contract_env.importers.numbers import Cell, read_count
from contract_env.importers.source import Reading, within
from contract_env.importers.tables import parsing

Attributes = Mapping[Any, Any]
Edge = tuple[Any, Any, Attributes]
GRAPHML = "http://graphml.graphdrawing.org/xmlns"
PLACE = "placeInTheFile"
"""The attribute by which edges are put back in the file's order, which networkx forgets."""


class Graph(NamedTuple):
    """What every format comes down to. Nodes and edges are in their order of arrival."""

    form: str
    nodes: dict[Any, Attributes]
    edges: Sequence[Edge]
    directed: bool | None = None
    """None if the file does not say."""
    covered: Sequence[Any] = ()
    """The second side of a bipartite graph, whose edges lead from `nodes` to these."""
    mixed: bool = False
    """Whether only some edges are directed."""


def numbered(size: int) -> dict[Any, Attributes]:
    return {node + 1: {} for node in range(within(size, "nodes", MAX_AGENTS))}


def from_networkx(graph: Any, form: str = "networkx", place: str = PLACE) -> Graph:
    within(1 + graph.number_of_edges(), "edges", MAX_ENTRIES)
    for_nodes, for_edges = (graph.graph.get(f"{noun}_default", {}) for noun in ("node", "edge"))
    edges = [(tail, head, for_edges | data) for tail, head, data in graph.edges(data=True)]
    edges.sort(key=lambda edge: int(edge[2].pop(place, 0)))
    nodes = {node: for_nodes | data for node, data in graph.nodes(data=True)}
    return Graph(form, nodes, edges, graph.is_directed())


def _xml(text: str, reading: Reading) -> Graph:
    """GraphML or GEXF. Entities, which can expand without limit, are refused."""
    import networkx

    root = ElementTree.fromstring(text.lstrip().replace("<graphml>", f'<graphml xmlns="{GRAPHML}">'))
    # networkx would read the first graph alone.
    if (graphs := len(root.findall(".//{*}graph"))) != 1:
        raise InputError(f"holds {graphs:,} graphs, side by side or nested; save one flat graph")
    for at, edge in enumerate(root.iterfind(".//{*}edge")):
        edge.set("id", str(at))
    file = io.BytesIO(ElementTree.tostring(root))
    if root.tag.endswith("gexf"):
        return from_networkx(networkx.read_gexf(file), "GEXF", "id")
    graph = networkx.read_graphml(file, force_multigraph=True)
    for *_, place, data in graph.edges(keys=True, data=True):
        data[PLACE] = place
    for key in root.iterfind("{*}key"):  # networkx overlooks a default that is for nodes and edges alike.
        if key.get("for", "all") == "all" and (default := key.findtext("{*}default")):
            for noun in ("node", "edge"):
                graph.graph[f"{noun}_default"][key.get("attr.name")] = default
    return from_networkx(graph, "GraphML")


def _gml(text: str, reading: Reading) -> Graph:
    """networkx would read 1e-05 as 1, and refuse parallel edges that were not declared."""
    import networkx

    places = count()

    def mended(found: re.Match[str]) -> str:
        additions = {"edge": f" {PLACE} {next(places)} ", "graph": " multigraph 1 ", "digits": ".0"}
        return found[0] + additions.get(found.lastgroup or "", "")

    parts = r'"[^"]*"|(?P<edge>\bedge\s*\[)|(?P<graph>\bgraph\s*\[)|(?<![\w.])(?P<digits>\d+)(?=[eE][-+]?\d)'
    return from_networkx(networkx.parse_gml(re.sub(parts, mended, text), label=None), "GML")


def _multiline(text: str, reading: Reading) -> Graph:
    import networkx

    return from_networkx(networkx.parse_multiline_adjlist(iter(text.splitlines())), "adjacency list")


def _matrix_market(text: str, reading: Reading) -> Graph:
    """Entry (i, j) is an edge from i to j. A matrix that is not square is a bipartite graph."""
    from scipy.io import mminfo, mmread

    banner, *lines = text.strip().lstrip("%").split("\n")
    size, *lines = (line for line in lines if line.strip() and not line.startswith("%"))
    if "coordinate" not in banner.lower() or len(size.split()) != 3:
        raise InputError(
            "expected a banner that says coordinate, and then the numbers of rows, columns and entries"
        )
    height, width, declared, _, entry, symmetry = mminfo(io.StringIO(f"%%{banner}\n{size}\n"))
    nodes = numbered(height)
    reading.check_count(within(len(lines), "entries", MAX_ENTRIES), declared)
    matrix = mmread(io.StringIO("\n".join([f"%%{banner}", f"{height} {width} {len(lines)}", *lines, ""])))
    # SciPy mirrors a symmetric matrix, and lists the mirrored entries after those of the file.
    edges = [
        (row + 1, column + 1, {} if entry == "pattern" else {"weight": weight})
        for row, column, weight, _ in zip(matrix.row, matrix.col, matrix.data, lines, strict=False)
        if weight
    ]
    covered = () if height == width else range(1, within(width, "columns", MAX_ELEMENTS) + 1)
    return Graph("Matrix Market", nodes, edges, symmetry == "general", covered)


def words(line: str) -> list[str]:
    """The parts of a line between spaces. Quotes hold a part together, and so do the brackets of (0, 1)."""
    return [quoted or word for quoted, word in re.findall(r'"([^"]*)"|(\([^()]*\)(?!\S)|\S+)', line)]


def _node(line: int, text: str, among: int | None = None) -> int:
    return read_count(Cell(f"line {line}", "node", text), among)


def _edge(line: int, row: list[str], size: int) -> Edge:
    return _node(line, row[0], size), _node(line, row[1], size), {"weight": row[2]} if row[2:] else {}


def _pajek(text: str, reading: Reading) -> Graph:
    """Not by networkx, which takes `*Edges` below `*Arcs` for arcs, and needs a line for every vertex."""
    nodes, edges, section, sections = {}, [], "", set()
    for line, row in enumerate(map(words, text.split("\n")), 1):
        if not row or row[0].startswith("%") or row[0].lower() == "*network":
            continue
        if row[0].lower() in ("*vertices", "*arcs", "*edges"):
            section = row[0].lower()
            if section == "*vertices":
                nodes = numbered(_node(line, " ".join(row[1:])))
        elif section == "*vertices":
            nodes[_node(line, row[0], len(nodes))] = {"label": "".join(row[1:2])}
        else:
            edges.append(_edge(line, row, len(nodes)))
            sections.add(section)
    return Graph("Pajek", nodes, edges, "*arcs" in sections, mixed=len(sections) > 1)


def _dimacs(text: str, reading: Reading) -> Graph:
    """`p edge NODES EDGES`, and then `e U V` for each edge or `a U V WEIGHT` for each arc."""
    lines = enumerate(map(str.split, text.split("\n")), 1)
    (_, (_, _, size, declared)), *rows = (
        (line, row) for line, row in lines if row and row[0] not in ("c", "n")
    )
    edges = [_edge(line, row[row[0] in ("e", "a") :], int(size)) for line, row in rows]
    reading.check_count(len(edges), int(declared))
    return Graph("DIMACS", numbered(int(size)), edges, any(row[0] == "a" for _, row in rows))


FORMATS = {
    "GraphML or GEXF": (r"\s*<(?:[?!]|(?:\w+:)?(?:graphml|gexf)\b)", _xml),
    "GML": (r'(?:\s|#.*\n|(?:Creator|Version)[ \t]+(?:"[^"]*"|[\d.]+\s))*+graph\s*\[', _gml),
    "Matrix Market": (r"\s*%+MatrixMarket", _matrix_market),
    "Pajek": (r"(?i)(?:\s|%.*\n)*+\*(?:vertices|network)\b", _pajek),
    "adjacency lists": (r"(?:\s|#.*\n)*+(?:\S+ \d+\n)++\S+ \{", _multiline),
    "DIMACS": (r"(?:\s|c\b.*\n)*+p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+\s", _dimacs),
}
"""How each format starts, and its reader."""


def read_declared(text: object, reading: Reading) -> Graph | None:
    """The graph, if the text starts as one of the formats does."""
    for form, (start, read) in FORMATS.items():
        if isinstance(text, str) and re.match(start, text):
            with parsing(form):
                return read(text, reading)
    return None
