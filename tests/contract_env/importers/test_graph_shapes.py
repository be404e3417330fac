import io
import warnings

import networkx as nx
import pandas as pd
import pytest
from scipy.io import mmwrite

from contract_env.errors import InputError
from contract_env.importers.convert import import_instance
from contract_env.storage.text import InputWarning

PATH = {"A": "AB", "B": "ABC", "C": "BCD", "D": "CD"}
EDGES = ["AB", "BC", "CD"]


def neighbourhoods(instance):
    covers = instance.to_dict()["reward"]["covers"]
    return {
        name: {instance.names[at] for at in cover} for name, cover in zip(instance.names, covers, strict=True)
    }


def closed(graph):
    return {str(node): {str(other) for other in (node, *graph[node])} for node in graph}


def lines(head, form, nodes="ABCD"):
    rows = (form.format(u=nodes[at], v=nodes[at + 1], i=at, j=at + 1) for at in range(len(nodes) - 1))
    return "\n".join([head, *rows]) + "\n"


NAMES = ["Ann Lee", "Bo", "Cy", "Di"]
NUMBERS = ["1", "2", "3", "4"]


@pytest.mark.parametrize(
    ("head", "form", "nodes"),
    [
        ("mentor,mentee", "{u},{v}", "ABCD"),
        ("Von;Nach", "{u};{v}", NAMES),
        ("Откуда\tКуда", "{u}\t{v}", NAMES),
        ("发件人,收件人", "{u},{v}", ["张三", "李四", "王五", "赵六"]),
        ("mentor mentee", "{u} {v}", "ABCD"),
        ("u,v", "{u},{v}", "abcd"),
        ("Person 1,Person 2", "{u},{v}", NAMES),
        ("de,à,poids", "{u},{v},2", NAMES),
        ("de|à", "{u}|{v}", NUMBERS),
        (",source,target", "{i},{u},{v}", "ABCD"),
        (",von,nach", "{i},{u},{v}", NUMBERS),
        ("\tvon\tnach\tw", "{i}\t{u}\t{v}\t3", NUMBERS),
        ('"von" "nach"', '"{j}" "{u}" "{v}"', NAMES),
        ("id,from,to", "10{j},{u},{v}", NUMBERS),
        ("Nr;Von;Nach", "{j};{u};{v}", NUMBERS),
        ("weight,target,source", "7,{v},{u}", NUMBERS),
        ("Our network of 2024\n\nfrom,to", "{u},{v}", NAMES),
        ("", '"{u}","{v}"', ["Lee, Ann", "Ray, Bo", "Cy", "Di"]),
        ("", "{u} {v} {{'weight': 2, 'note': 'x, y; z'}}", "ABCD"),
        ("", "{u} {v} {{}}", ["(0, 0)", "(0, 1)", "(1, 1)", "(1, 2)"]),
        ("People,People,Tie\nsource,target,weight", "{u},{v},1", NAMES),
        ("0,1", "{u},{v}", "ABCD"),
        ("Unnamed: 0,id,von,nach", "{i},1{j},{u},{v}", "ABCD"),
        ("| from | to |\n|---|---|", "| {u} | {v} |", NAMES),
        ("c a path\np edge 4 3", "e {u} {v}", NUMBERS),
        ("# Nodes: 4 Edges: 3", "{u}\t{v}", NUMBERS),
    ],
)
def test_a_path_under_any_header_and_beside_any_column(saved, head, form, nodes):
    with warnings.catch_warnings(action="ignore"):
        instance = import_instance(saved(lines(head, form, nodes), "edges.csv"), "graph")
    assert neighbourhoods(instance) == closed(nx.path_graph(nodes))


def matrix_text(graph, **options):
    return nx.to_pandas_adjacency(graph, dtype=int).to_csv(**options)


def written(write, graph):
    write(graph, file := io.BytesIO())
    return file.getvalue().decode()


def as_r(graph, mark, corner):
    rows = [("from", "to"), *((at, *edge) for at, edge in enumerate(graph.edges, 1))]
    return corner + "\n".join(mark.join(f'"{cell}"' for cell in row) for row in rows)


WRITERS = {
    "edges": lambda g: "\n".join(nx.generate_edgelist(g)),
    "edges with commas": lambda g: "\n".join(nx.generate_edgelist(g, delimiter=",")),
    "lists": lambda g: written(nx.write_adjlist, g),
    "weighted edges": lambda g: written(nx.write_weighted_edgelist, g),
    "gexf": lambda g: written(nx.write_gexf, g),
    "pajek": lambda g: written(nx.write_pajek, g),
    "frame of edges with tabs": lambda g: nx.to_pandas_edgelist(g).to_csv(sep="\t"),
    "write.csv in R": lambda g: as_r(g, ",", '"",'),
    "write.table in R": lambda g: as_r(g, " ", ""),
    "multiline": lambda g: "\n".join(nx.generate_multiline_adjlist(g)),
    "graphml": lambda g: "\n".join(nx.generate_graphml(g)),
    "gml": lambda g: "\n".join(nx.generate_gml(g)),
    "matrix": matrix_text,
    "matrix with a corner": lambda g: matrix_text(g, index_label="who", sep=";"),
    "matrix with tabs": lambda g: matrix_text(g, sep="\t"),
    "matrix with blanks": lambda g: nx.to_pandas_adjacency(g, nonedge=float("nan")).to_csv(),
    "frame of edges": lambda g: nx.to_pandas_edgelist(g, "de", "para").to_csv(),
}
GRAPHS = [
    nx.karate_club_graph(),
    nx.florentine_families_graph(),
    nx.cycle_graph(5),
    nx.relabel_nodes(nx.star_graph(3), dict(enumerate("wxyz"))),
]


@pytest.mark.parametrize("graph", GRAPHS, ids=["karate", "families", "cycle", "star"])
@pytest.mark.parametrize("writer", WRITERS)
def test_what_networkx_and_pandas_write(imported, writer, graph):
    assert neighbourhoods(imported(WRITERS[writer](graph) + "\n", "graph")) == closed(graph)


@pytest.mark.parametrize("graph", [*GRAPHS, nx.gn_graph(9, seed=0)])
@pytest.mark.parametrize("held", [lambda g: g, nx.to_pandas_adjacency, nx.to_pandas_edgelist])
def test_objects(held, graph):
    instance = import_instance(held(graph), "graph", directed=graph.is_directed())
    assert neighbourhoods(instance) == closed(graph)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("a b c\na 0 1 0\nb 1 0 1\nc 0 1 0", [2, 3, 2]),
        (",c,b,a\na,,x,\nb,x,,x\nc,,,", [2, 3, 1]),
        (",a,b\na,0,1\nb,1,0", [2, 2]),
        ("% sym signed\n1 2 -1\n2 3 1", [2, 3, 2]),
        ("1 2\n1 3\n2 3", [3, 3, 3]),
        ("1,2,4\n1,3,4\n2,3,2", [3, 3, 3]),
        ("1 2.0\n2 3.0", [2, 3, 2]),
        ("1.000000e+00 2\n2E+00 3\n３ 1", [3, 3, 3]),
        ("from,to\nRene\u0301,a-b\nRen\u00e9,c\nc,d", [3, 2, 3, 2]),
        ("n1,n2\nn3,n4\nn4,n5", [2, 2, 2, 3, 2]),
    ],
)
def test_sizes_of_neighbourhoods(imported, text, values):
    assert imported(text, "graph").reward.singles.tolist() == values


@pytest.mark.parametrize(
    ("text", "cause", "options", "n"),
    [
        ("# Nodes: 6 Edges: 5\n0 1\n1 2", "says 5.*--partial", {"partial": True}, 3),
        ("# 6 vertices, 5 edges\n0 1\n1 2", "says 5.*--partial", {"partial": True}, 3),
        ("% sym unweighted\n% 5\n1 2", "says 5.*--partial", {"partial": True}, 2),
        ("p edge 4 3\ne 1 2", "says 3.*--partial", {"partial": True}, 4),
        (
            "%%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 2",
            "says 2.*--partial",
            {"partial": True},
            3,
        ),
        ("0,1,0,0\n1,0,1,0\n0,1,0,1", "--layout matrix", {"layout": "matrix"}, 3),
        ("#x\n# GMT Mon Jan  1\n#\na b c\nb d", "no list of its own", {"partial": True}, 4),
        ("from,to\na,b\nb,", "line 3: .* missing node.*--skip 3", {"skip": 3}, 2),
        ("from,to,w\na,b,1\nb,c,1\nc,d", "line 4: expected 3 entries", {"skip": 4}, 3),
        ('"from","to"\n"a","b"\n"c",NA', "'NA' may be a missing node", {"keep": 3}, 4),
        ("1 Ash\n2 Elm\n#\n1 2", "line 3: expected 2 entries", None, 0),
        ("n/a 1\n1 2\n2 3", "header or an edge", {"skip": 1}, 3),
        ("<graphml><graph/></graphml>", "at least|1 to", None, 0),
        ("4 3\n0 1\n1 2\n2 3", "header or an edge", {"header": True}, 4),
        ("% sym dynamic\n1 2 1 1\n1 2 -1 2", "removes edges", None, 0),
        ("nodedef>name,label\na,Ash\nb,Elm\nedgedef>node1,node2\na,b", "line [14]: ", None, 0),
        ("*Vertices 3\n*Arcs\n1 2\n*Edges\n2 3", "both directed and", {"directed": False}, 3),
        ("a b c\nb d", "--layout adjacency", {"layout": "adjacency"}, 4),
        (",x,y,z\nann,1,0,1\nbo,0,1,1", "--layout matrix", {"layout": "matrix"}, 2),
        ("Ann,Bob\nCyd,Dan\nEve,Fay", "header or an edge", {"header": False}, 6),
        ("Rand,Von,Nach\n1,2,3\n2,3,4\n3,4,5", "--column source", {"columns": {"source": 2, "target": 3}}, 4),
        ("101 1 2\n102 2 3\n103 3 4", "--column source", {"ignore": "1"}, 4),
        ("a,b\nb,c\n\nExported 2024", "line 4: .*--skip 4", {"skip": 4}, 3),
        ("c,b,a,who\n0,1,0,a\n1,0,1,b\n0,1,0,c", "may not be the nodes", None, 0),
        ("1-2\n2-3", "line 1: expected 2 entries", None, 0),
        ("graph G {\na -- b\n}", "line 3: ", None, 0),
        ("graph [ node [ id 0 ] node [", "not valid GML, or is cut short", None, 0),
        ("<graphml><graph><node id='a'/>", "not valid GraphML or GEXF, or is cut short", None, 0),
        ("<!DOCTYPE g [<!ENTITY a 'b'>]><graphml/>", "EntitiesForbidden", None, 0),
        ("<graphml><graph></graph><graph></graph></graphml>", "holds 2 graphs", None, 0),
    ],
)
def test_a_stop_names_the_option_that_settles_it(imported, heard, text, cause, options, n):
    with pytest.raises(InputError, match=cause):
        imported(text, "graph")
    if options:
        assert heard(text, "graph", **options)[0].n == n


def test_a_first_row_apart_from_the_rest_is_not_settled_silently(saved):
    text = "Ann,Bob\nCyd,Dan\nDan,Eve"
    with pytest.raises(InputError, match="--no-header"):
        import_instance(saved(text), "graph")
    with pytest.warns(InputWarning, match="--no-header"):
        assert import_instance(saved(text, "pairs.csv"), "graph").n == 3
    assert import_instance(saved(text, "pairs.csv"), "graph", header=False).n == 5


@pytest.mark.parametrize(
    "writer", ["edges", "multiline", "graphml", "gml", "gexf", "pajek", "matrix", "frame of edges"]
)
def test_weights_give_the_heaviest_forest(imported, writer):
    graph = nx.karate_club_graph()
    instance = imported(WRITERS[writer](graph), "graph", reward="graphic")
    assert instance.n == len(graph.edges)
    assert instance.reward(range(instance.n)) == nx.maximum_spanning_tree(graph).size("weight")


def test_attributes_give_costs_and_probabilities(imported):
    graph = nx.Graph()
    graph.add_nodes_from([("b", {"cost": 0.5, "p": 0.25}), ("a", {"cost": 1.125, "p": 1})])
    options = {"columns": {"probability": "p"}}
    for instance in (
        import_instance(graph, "graph", **options),
        imported(WRITERS["gml"](graph), "graph", **options),
    ):
        found = instance.names, instance.costs.tolist(), instance.probabilities.tolist()
        assert found == (("b", "a"), [0.5, 1.125], [0.25, 1])
    graph.add_node("c")
    with pytest.raises(InputError, match="'c': cost: '' is not a number"):
        import_instance(graph, "graph")
    assert import_instance(graph, "graph", ignore="cost").n == 3


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0,1,0,0\n1,0,1,0\n0,1,0,1\n0,0,1,0", [2, 3, 3, 2]),
        ("0 1 1\n1 0 0\n1 0 0", [3, 2, 2]),
        ("0 2.5 0\n2.5 0 4\n0 4 0", [2, 3, 2]),
        ("0 1 0\n0 0 1\n1 1 0", [2, 2, 3]),
        ("0.0e+00 1.0e+00 0.0e+00\n0.0e+00 0.0e+00 1.0e+00\n1.0e+00 1.0e+00 0.0e+00", [2, 2, 3]),
        ("a,0,1,0\nb,1,0,1\nc,0,1,0", [2, 3, 2]),
    ],
)
def test_a_matrix_without_names_is_read_only_when_asked(imported, text, values):
    with pytest.raises(InputError):
        imported(text, "graph")
    assert imported(text, "graph", layout="matrix").reward.singles.tolist() == values


@pytest.mark.parametrize("graph", [GRAPHS[0], nx.gn_graph(9, seed=0)])
def test_what_scipy_writes(imported, graph):
    mmwrite(file := io.BytesIO(), nx.to_scipy_sparse_array(graph))
    wanted = closed(nx.convert_node_labels_to_integers(graph, 1))
    assert neighbourhoods(imported(file.getvalue(), "graph")) == wanted


def test_a_matrix_with_margins(imported):
    with pytest.raises(InputError, match="totals"):
        imported(pd.crosstab(list("ABBC"), list("BACB"), margins=True).to_csv(), "graph")


def test_a_frame_without_headers():
    instance = import_instance(pd.DataFrame(map(tuple, EDGES)), "graph")
    assert import_instance(pd.DataFrame([[1, 2, 5], [2, 3, 1], [3, 4, 9]]), "graph").n == 4
    assert neighbourhoods(instance) == {node: set(near) for node, near in PATH.items()}


def test_a_frame_that_took_its_first_edge_for_a_header():
    frame = pd.DataFrame([["B", "C"], ["C", "D"]], columns=["A", "B"])
    with pytest.raises(InputError, match="--no-header"):
        import_instance(frame, "graph")
    assert import_instance(frame, "graph", header=False).names == tuple("ABCD")
