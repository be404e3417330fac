"""networkx graphs, and the GraphML and GML files that it reads."""

import io
import re
import sys
import warnings
from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any
from xml.etree import ElementTree

from contract_env.common.extras import require
from contract_env.common.limits import MAX_ELEMENTS, MAX_ENTRIES
from contract_env.errors import InputError, suggestion
from contract_env.importers.graphs.edge_list import EdgeList
from contract_env.importers.source import ImportOptions, within
from contract_env.importers.tables.cells import as_cell
from contract_env.importers.tables.numbers import readings
from contract_env.storage.text import ENTITIES

_GML = re.compile(r'(?:\s|#[^\n]*\n|(?:Creator|Version)[ \t]+(?:"[^"]*"|[\d.]+\s))*+graph\s*\[')
GRAPHML = "http://graphml.graphdrawing.org/xmlns"
PLACE, OWN = "placeInTheFile", "directed"
"""An edge's attributes for its place among the file's edges, and for a direction of its own."""


def is_network(thing: object) -> bool:
    """Needs no import: whoever holds a graph has imported networkx."""
    return "networkx" in sys.modules and isinstance(thing, sys.modules["networkx"].Graph)


def network_form(text: str, name: str) -> str | None:
    name = name.lower().removesuffix(".gz")
    if re.match(r"\s*<(?:[?!]|(?:\w+:)?g(?:raphml|exf)\b)", text) or name.endswith(".graphml"):
        return "GraphML"
    return "GML" if _GML.match(text) or name.endswith(".gml") else None


def parse_network(text: str, form: str) -> Any:
    require("graphs")
    import networkx

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="networkx")
            if form == "GML":
                return _parse_gml(networkx, text)
            return _parse_graphml(networkx, text.lstrip())
    except (InputError, MemoryError):
        raise
    except Exception as error:  # On a damaged file, networkx raises almost anything.
        cause = " ".join(str(error).split())
        raise InputError(f"is not valid {form}, or is cut short: {cause:.200}") from None


def _parse_gml(networkx: Any, text: str) -> Any:
    """Other programs write parallel edges without declaring them, and labels that repeat.

    networkx would read 1e-05 as 1, and forget the order of the edges.
    """
    places = count()

    def mended(found: re.Match[str]) -> str:
        return (
            f"{found[0]} {PLACE} {next(places)} " if found[1] else f"{found[2]}.0" if found[2] else found[0]
        )

    text = re.sub(r'"[^"]*"|(\bedge\s*\[)|(?<![\w.])(\d+)(?=[eE][-+]?\d)', mended, text)
    try:
        return networkx.parse_gml(text, label=None)
    except networkx.NetworkXError as error:
        if not re.match("edge .* is duplicated", str(error)):
            raise
        return networkx.parse_gml(re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1), label=None)


def _parse_graphml(networkx: Any, text: str) -> Any:
    if "<!ENTITY" in text:
        raise InputError(ENTITIES)
    if not re.search(r"<(?:\w+:)?graphml\b", text):
        raise InputError("is XML, but not GraphML")
    # networkx would quietly read the first graph alone.
    if (graphs := len(re.findall(r"<(?:\w+:)?graph[\s>]", re.sub(r"<!--(?:[^-]|-(?!-))*+", "", text)))) > 1:
        raise InputError(f"holds {graphs:,} graphs, side by side or nested; save one flat graph")
    text = re.sub(r"^<\?xml[^>]*>", "", text).replace("<graphml>", f'<graphml xmlns="{GRAPHML}">')
    root = ElementTree.fromstring(text)
    space = root.tag.removesuffix("graphml")
    keys = {
        name: {"id": name, "for": "edge", "attr.name": name, "attr.type": "string"} for name in (PLACE, OWN)
    }
    root[:0] = [ElementTree.Element(f"{space}key", own) for own in keys.values()]
    for at, edge in enumerate(root.iter(f"{space}edge")):  # networkx would forget both of these.
        for name, value in ((PLACE, str(at)), (OWN, edge.attrib.pop("directed", None))):
            if value:
                ElementTree.SubElement(edge, f"{space}data", key=name).text = value
    graph = networkx.read_graphml(io.BytesIO(ElementTree.tostring(root)))
    for key in root.iter(f"{space}key"):
        if key.get("for", "all") == "all" and (default := key.findtext(f"{space}default")) is not None:
            for noun in ("node", "edge"):
                graph.graph.setdefault(f"{noun}_default", {})[key.get("attr.name")] = default
    return graph


def network_edges(graph: Any, form: str, request: ImportOptions) -> EdgeList:
    """Nodes and edges keep the graph's order. Attributes give names, weights, costs and probabilities."""
    within("size", len(graph), "nodes", MAX_ELEMENTS)
    within("size", max(1, graph.number_of_edges()), "edges", MAX_ENTRIES)
    numbers = {node: str(at) for at, node in enumerate(graph)}
    nodes = _attributes(graph, "node", [(str(node), data) for node, data in graph.nodes(data=True)])
    ends = sorted(graph.edges(data=True), key=lambda edge: int(edge[2].get(PLACE, 0)))
    links = _attributes(graph, "edge", [(f"{u}–{v}", data) for u, v, data in ends])
    edges = EdgeList(form, graph.is_directed(), nodes=list(numbers.values()), ordered=True)
    label = _find(nodes, "name", ("label", "name") if form != "networkx" else (), request)
    names = [as_cell(data.get(label)) or node for node, data in nodes]
    edges.labels = dict(zip(edges.nodes, map(str, names), strict=True))
    graphic, used = request.reward == "graphic", {label, PLACE, OWN}
    for role in ("cost", "probability", "weight"):
        holders, noun = (links, "edge") if graphic else (nodes, "node")
        if role == "weight" and (not graphic or request.value is not None):
            continue
        if attribute := _find(holders, role, ("weight", "value") if role == "weight" else (role,), request):
            edges.figures[role] = [_number(f"{noun} {who!r:.40}", attribute, data) for who, data in holders]
            used.add(attribute)
    edges.rows = [(at, [numbers[u], numbers[v]]) for at, (u, v, _) in enumerate(ends, 1)]
    own = {str(data.get(OWN, edges.directed)).lower() in ("true", "1") for _, data in links}
    if own - {edges.directed} and request.directed is None and not graphic:
        if len(own) > 1 or not edges.directed:  # An undirected graph has forgotten which end is which.
            raise InputError(
                "its edges differ from the graph in being directed; give --undirected, or make them agree"
            )
        edges.directed = False
    request.reading.form = f"a {form} graph"
    unused = {str(key) for _, data in (*nodes, *links) for key in data if key not in used}
    request.reading.left_out += [f"the attribute {key!r:.40}" for key in sorted(unused)]
    return edges


Holders = list[tuple[str, Mapping[Any, Any]]]


def _attributes(graph: Any, noun: str, holders: Holders) -> Holders:
    """GraphML may give an attribute a default."""
    default = graph.graph.get(f"{noun}_default")
    return [(who, default | dict(data)) for who, data in holders] if isinstance(default, dict) else holders


def _find(holders: Holders, role: str, usual: Sequence[str], request: ImportOptions) -> str | None:
    known = {key.casefold(): key for _, data in holders for key in data if isinstance(key, str)}
    for key in request.ignore or ():
        known.pop(key.casefold(), None)
    for wanted in request.chosen(role):
        if wanted.casefold() not in known:
            raise InputError(f"no attribute {wanted!r:.40}; {suggestion(wanted, known.values()):.200}")
    found = next(
        (known[key.casefold()] for key in (*request.chosen(role), *usual) if key.casefold() in known), None
    )
    if found:
        request.reading.roles[role] = f"the attribute {found!r:.40}"
    return found


def _number(who: str, attribute: str, data: Mapping[Any, Any]) -> float:
    if not (cell := as_cell(data.get(attribute))):
        raise InputError(f"{who}: has no {attribute}; give it one, or do without by --ignore {attribute}")
    values = set(readings(cell)[0].values())
    if len(values) != 1 or min(values) < 0:
        raise InputError(f"{who}: {attribute}: {cell!r:.40} is not plainly a number from 0")
    return values.pop()
