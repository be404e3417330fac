import networkx as nx
import pandas as pd
import pytest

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
        ("Kante;Von;Nach", "10{j};{u};{v}", NUMBERS),
        ("arista,origen,destino", "e{j},{u},{v}", NAMES),
        ("Datum,Absender,Empfänger", "2024-01-01,{u},{v}", NAMES),
        ("Datum,Absender,Empfänger", "2024-01-01,{u},{v}", NUMBERS),
        ("wer,wie,wen", "{u},kennt,{v}", NAMES),
        ("weight,target,source", "7,{v},{u}", NUMBERS),
        ("", "{i},{u},{v}", "ABCD"),
        ("Our network of 2024\n\nfrom,to", "{u},{v}", NAMES),
        ("Netz\nvon,nach", "{u},{v}", NUMBERS),
        ("", "{u} -- {v}", NAMES),
        ("", '"{u}","{v}"', ["Lee, Ann", "Ray; Bo", "Cy", "Di"]),
        ("", "{u} {v} {{'weight': 2, 'note': 'x, y; z'}}", "ABCD"),
        ("", "{u} {v} {{}}", ["(0, 0)", "(0, 1)", "(1, 1)", "(1, 2)"]),
        ("People,People,Tie\nsource,target,weight", "{u},{v},1", NAMES),
        ("0,1", "{u},{v}", "ABCD"),
        ("Unnamed: 0,id,von,nach", "{i},1{j},{u},{v}", "ABCD"),
        ("| from | to |\n|---|---|", "| {u} | {v} |", NAMES),
        ("", "('{u}', '{v}')", NAMES),
        ("4 3", "{u} {v} 7", NUMBERS),
        ("4 3", "{u} {v}", "ABCD"),
        ("4 3", "{u} {v}", "0123"),
        ("4", "{u} {v}", NUMBERS),
        ("c a path\np edge 4 3", "e {u} {v}", NUMBERS),
        ("# Nodes: 4 Edges: 3", "{u}\t{v}", NUMBERS),
    ],
)
def test_a_path_under_any_header_and_beside_any_column(heard, head, form, nodes):
    assert neighbourhoods(heard(lines(head, form, nodes), "graph")[0]) == closed(nx.path_graph(nodes))


def matrix_text(graph, **options):
    return nx.to_pandas_adjacency(graph, dtype=int).to_csv(**options)


WRITERS = {
    "edges": lambda g: "\n".join(nx.generate_edgelist(g)),
    "edges with commas": lambda g: "\n".join(nx.generate_edgelist(g, delimiter=",")),
    "lists": lambda g: "\n".join(nx.generate_adjlist(g)),
    "full lists": lambda g: "\n".join(" ".join(map(str, [u, *g[u]])) for u in g),
    "colons": lambda g: "\n".join(f"{u}: {', '.join(map(str, g[u]))}" for u in g),
    "multiline": lambda g: "\n".join(nx.generate_multiline_adjlist(g)),
    "graphml": lambda g: "\n".join(nx.generate_graphml(g)),
    "gml": lambda g: "\n".join(nx.generate_gml(g)),
    "matrix": matrix_text,
    "matrix with a corner": lambda g: matrix_text(g, index_label="who", sep=";"),
    "matrix with tabs": lambda g: matrix_text(g, sep="\t"),
    "matrix with a top": lambda g: matrix_text(g, index=False),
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
        ("0,1,0,0\n1,0,1,0\n0,1,0,1\n0,0,1,0", [2, 3, 3, 2]),
        ("0 1 1\n1 0 0\n1 0 0", [3, 2, 2]),
        ("3\n0 1 1\n1 0 0\n1 0 0", [3, 2, 2]),
        ("0 2.5 0\n2.5 0 4\n0 4 0", [2, 3, 2]),
        ("0 1 0\n0 0 1\n1 1 0", [2, 2, 3]),
        ("0.0e+00 1.0e+00 0.0e+00\n0.0e+00 0.0e+00 1.0e+00\n1.0e+00 1.0e+00 0.0e+00", [2, 2, 3]),
        ("a,0,1,0\nb,1,0,1\nc,0,1,0", [2, 3, 2]),
        ("a b c\na 0 1 0\nb 1 0 1\nc 0 1 0", [2, 3, 2]),
        (",c,b,a\na,,x,\nb,x,,x\nc,,,", [2, 3, 1]),
        (",a,b\na,0,1\nb,1,0", [2, 2]),
        ("% sym dynamic\n1 2 -1 30\n2 3 1 20\n2 1 1 10", [1, 2, 2]),
        ("% asym dynamic\n1 2 1 1\n1 2 -1 2\n1 2 1 3\n2 1 -1 4", [2, 1]),
        ("% sym signed\n1 2 -1\n2 3 1", [2, 3, 2]),
        ("# Undirected\n# Nodes: 2 Edges: 1\n0 1\n1 0", [2, 2]),
        ("1 2\n1 3\n2 3", [3, 3, 3]),
        ("1,2,4\n1,3,4\n2,3,2", [3, 3, 3]),
        ("1 2.0\n2 3.0", [2, 3, 2]),
        ("from,to\nRene\u0301,a;b\nRen\u00e9,c\nc,d", [3, 2, 3, 2]),
        ("a -> b\nb -> c", [2, 2, 1]),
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
        ("% sym unweighted\n% 5 4 4\n1 2", "says 5.*--partial", {"partial": True}, 4),
        ("% sym unweighted\n% 5\n1 2", "says 5.*--partial", {"partial": True}, 2),
        ("p edge 4 3\ne 1 2", "says 3.*--partial", {"partial": True}, 4),
        ("%%MatrixMarket matrix coordinate\n3 3 2\n1 2", "says 2.*--partial", {"partial": True}, 3),
        ("6 9\n0 1\n1 2", "cut short.*--header --partial", {"header": True, "partial": True}, 3),
        (",a,b,c\na,0,1,0\nb,1,0,1", "2 rows for its 3 columns", {"partial": True}, 3),
        ("0,1,0,1\n1,0,1,0\n0,1,0,1\n1,0", "last row has 2 of 4", {"partial": True}, 4),
        ("0,1,0,0\n1,0,1,0\n0,1,0,1", "matrix that is cut short", {"layout": "matrix"}, 3),
        ("#x\n# GMT Mon Jan  1\n#\na b c\nb d", "no list of its own", {"partial": True}, 4),
        ("a 2\nb {}\n", "lacks 1 of its neighbours", {"partial": True}, 2),
        ("a b {}\nb c {'wei", "closing brace", None, 0),
        ("from,to\na,b\nb,", "line 3: an edge needs two nodes.*--skip 3", {"skip": 3}, 2),
        ("from,to,w\na,b,1\nb,c,1\nc,d", "cut short", {"partial": True}, 4),
        ("a b c\nb d", "--layout adjacency", {"layout": "adjacency"}, 4),
        (",x,y,z\nann,1,0,1\nbo,0,1,1", "different names.*--layout matrix", {"layout": "matrix"}, 2),
        ("0 1 5\n1 0 3\n2 1 0", "matrix or a list", {"layout": "edges"}, 3),
        ("Ann,Bob\nCyd,Dan\nEve,Fay", "header or an edge", {"header": False}, 6),
        ("Rand,Von,Nach\n1,2,3\n2,3,4\n3,4,5", "--column source", {"columns": {"source": 2, "target": 3}}, 4),
        ("101 1 2\n102 2 3\n103 3 4", "--column source", {"ignore": "1"}, 4),
        ("a,b\nb,c\n\nExported 2024", "line 4: .*--skip 4", {"skip": 4}, 3),
        ("c,b,a,who\n0,1,0,a\n1,0,1,b\n0,1,0,c", "looks like a matrix", None, 0),
        ("1-2\n2-3", "an edge needs two nodes", None, 0),
        ("*Vertices 2\n1 a\n2 b\n*Edges\n1 2", "Pajek", None, 0),
        ("graph G {\na -- b\n}", "DOT", None, 0),
        ("graph [ node [ id 0 ] node [", "not valid GML, or is cut short", None, 0),
        ("<graphml><graph><node id='a'/>", "not valid GraphML, or is cut short", None, 0),
        ("<!DOCTYPE g [<!ENTITY a 'b'>]><graphml/>", "XML entities", None, 0),
        ("<graphml><graph></graph><graph></graph></graphml>", "holds 2 graphs", None, 0),
    ],
)
def test_a_stop_names_the_option_that_settles_it(imported, heard, text, cause, options, n):
    with pytest.raises(InputError, match=cause):
        imported(text, "graph")
    if options:
        assert heard(text, "graph", **options)[0].n == n


@pytest.mark.parametrize(
    ("text", "n", "options"),
    [("Ann,Bob\nCyd,Dan\nDan,Eve", 3, {"header": False}), ("ann bob\ncyd dan\ndan eve", 5, {"header": True})],
)
def test_a_first_row_apart_from_the_rest_is_not_settled_silently(imported, heard, text, n, options):
    instance, warning = heard(text, "graph")
    assert instance.n == n
    assert "--no-header" in warning
    assert imported(text, "graph", **options).n == 8 - n


@pytest.mark.parametrize("writer", ["edges", "multiline", "graphml", "gml", "matrix", "frame of edges"])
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
    with pytest.raises(InputError, match="node 'c': has no cost"):
        import_instance(graph, "graph")
    assert import_instance(graph, "graph", ignore="cost").n == 3


def test_a_matrix_with_margins(heard):
    instance, warning = heard(",A,B,C,Kokku\nA,0,1,0,1\nB,1,0,1,2\nC,0,1,0,1\nKokku,1,2,1,4", "graph")
    assert (instance.reward.singles.tolist(), "sums up" in warning) == ([2, 3, 2], True)


def test_a_frame_without_headers():
    instance = import_instance(pd.DataFrame(map(tuple, EDGES)), "graph")
    assert import_instance(pd.DataFrame([[1, 2, 5], [2, 3, 1], [3, 4, 9]]), "graph").n == 4
    assert neighbourhoods(instance) == {node: set(near) for node, near in PATH.items()}


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("graph", "# Nodes: 4 Edges: 4\n10\t12\n10\t11\n11\t12\n10\t13"),
        ("graph", "% sym weighted\n% 4 4 4\n1 3 11\n1 2 10\n2 3 25\n3 4 12"),
        ("graph", "%%MatrixMarket matrix coordinate real general\n4 4 3\n1 2 10\n2 3 25\n3 4 12"),
        ("graph", "p edge 13 3\ne 10 11\ne 11 12\ne 10 13"),
        ("graph", WRITERS["gml"](nx.path_graph(2))),
        ("knapsack", "3 50\n10 20\n30 25\n12 14"),
    ],
)
def test_no_cut_in_a_file_that_declares_its_size_goes_unnoticed(heard, kind, text):
    assert heard(text, kind)[1] == ""
    for end in range(text.index("\n") + 1, len(text)):
        try:
            warning = heard(text[:end], kind)[1]
        except InputError:
            continue
        assert "cut short" in warning, text[:end]


def test_a_frame_that_took_its_first_edge_for_a_header():
    frame = pd.DataFrame([["B", "C"], ["C", "D"]], columns=["A", "B"])
    with pytest.warns(InputWarning, match="--no-header"):
        import_instance(frame, "graph")
    assert import_instance(frame, "graph", header=False).names == tuple("ABCD")
