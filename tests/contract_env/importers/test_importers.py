import doctest
import itertools
import json
import subprocess
import sys
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from contract_env.errors import InputError
from contract_env.importers import convert, synthetic_note
from contract_env.importers.convert import import_instance
from contract_env.instances.files import read_instance
from contract_env.storage.text import InputWarning

seeded = settings(derandomize=True, deadline=None, max_examples=60, database=None)
families = st.lists(st.sets(st.integers(0, 5), min_size=1), min_size=1, max_size=5)


def teams(n):
    return [list(team) for size in range(n + 1) for team in itertools.combinations(range(n), size)]


def assert_covers(instance, sets):
    assert instance.n == len(sets)
    for team in teams(len(sets)):
        assert instance.reward(team) == len(set().union(*(sets[agent] for agent in team)))


@seeded
@given(st.lists(st.tuples(st.integers(1, 5), st.integers(1, 5)), min_size=1), st.booleans(), st.data())
def test_every_form_of_a_graph_gives_its_neighbourhoods(imported, edges, directed, data):
    edges = edges + [(node, node) for node in range(1, 6)]
    m, symmetry = len(edges), "general" if directed else "symmetric"
    head, line, options = data.draw(
        st.sampled_from(
            [
                (f"# {'Directed' if directed else 'Undirected'} graph\n# FromNodeId\tToNodeId", "{}\t{}", {}),
                (f"% {'asym' if directed else 'sym'} posweighted\n% {m} 5 5", "{} {} 2", {}),
                (
                    f"%%MatrixMarket matrix coordinate real {symmetry}\n5 5 {m}",
                    "{} {} -1.5",
                    {},
                ),
                ("node_1,node_2", "{},{}", {"directed": directed}),
                ("Source;Target;Weight", '"{}";"{}";0,5', {"directed": directed}),
                ("", " {}  {} 0,5 # note", {"directed": directed}),
            ]
        )
    )
    instance = imported("\r\n".join([head, *(line.format(*edge) for edge in edges)]), "graph", **options)
    arcs = edges if directed else edges + [(v, u) for u, v in edges]
    assert instance.names == tuple("12345")
    assert_covers(instance, [{v for u, v in arcs if u == node} for node in range(1, 6)])


@pytest.mark.parametrize(
    ("text", "names", "sets"),
    [
        ("10 9\n9 0", "0 9 10", [{0, 1}, {0, 1, 2}, {1, 2}]),
        ("hub leaf 0,5\nhub end 1,5", "hub leaf end", [{0, 1, 2}, {0, 1}, {0, 2}]),
        ("% bip unweighted\n1 1\n1 2\n2 2", "1 2", [{1, 2}, {2}]),
        ("%%MatrixMarket matrix coordinate real general\n2 3 3\n1 3 1\n2 3 0.0\n2 1 4", "1 2", [{3}, {1}]),
        ("%MatrixMarket matrix coordinate pattern symmetric\n3 3 1\n2 1", "1 2 3", [{1, 2}, {1, 2}, {3}]),
    ],
)
def test_labels_sides_and_isolated_nodes(imported, text, names, sets):
    instance = imported(text, "graph")
    assert instance.names == tuple(names.split())
    assert_covers(instance, sets)


@pytest.mark.parametrize(
    ("head", "options", "total"),
    [("", {}, 6), ("% sym unweighted", {}, 2), ("% bip weighted", {}, 7), ("", {"value": 5}, 10)],
)
def test_a_triangle_as_a_graphic_matroid(imported, head, options, total):
    instance = imported(f"{head}\n1 2 1\n2 3 2\n3 1 4", "graph", reward="graphic", **options)
    assert instance.reward([0, 1, 2]) == total


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("1 2\n2 1\n2 3", "--directed or --undirected"),
        ("% sym unweighted\n% 1 3 3\n1 2\n2 3", "its header says 1"),
    ],
)
def test_doubtful_graphs_get_a_warning(imported, text, warning):
    with pytest.warns(InputWarning, match=warning):
        imported(text, "graph")


@seeded
@given(families, st.integers(1, 9))
def test_orlib_however_it_wraps(imported, sets, width):
    costs = [(agent + 1) / 8 for agent in range(len(sets))]
    tokens = [6, len(sets), *costs]
    for row in range(6):
        columns = [agent + 1 for agent, cover in enumerate(sets) if row in cover]
        tokens += [len(columns), *columns]
    text = "".join(f" {token}" + "\n" * (at % width == 0) for at, token in enumerate(tokens))
    instance = imported(text, "orlib", value=1)
    assert instance.costs.tolist() == costs
    assert_covers(instance, sets)


def test_orlib_rail_layout(imported):
    instance = imported("3 2\n1 2 1 3\n2 3 1 2 3", "orlib", value=1)
    assert instance.costs.tolist() == [1, 2]
    assert_covers(instance, [{1, 3}, {1, 2, 3}])


@seeded
@given(families, st.booleans())
def test_skill_lists(imported, sets, named):
    rows = [[skill if agent % 2 else str(skill) for skill in cover] for agent, cover in enumerate(sets)]
    instance = imported(json.dumps(dict(enumerate(rows)) if named else rows), "skills")
    assert instance.names == (tuple(map(str, range(len(sets)))) if named else None)
    assert_covers(instance, sets)


@seeded
@given(
    st.lists(st.tuples(st.integers(1, 99), st.integers(0, 20)), min_size=1, max_size=6),
    st.integers(11, 40),
    st.sampled_from(["{} {}", "{},{}", "{},0;{},0", "{}.0\t{}\r"]),
    st.booleans(),
)
def test_teams_within_half_the_budget_are_the_packings(imported, items, capacity, line, solved):
    lines = [f"{len(items)} {capacity}", *(line.format(*item) for item in items), "0 " * len(items) * solved]
    instance = imported("\n".join(lines), "knapsack")
    assert (instance.probabilities == 1).all()
    for team in teams(len(items)):
        assert instance.reward(team) == sum(items[agent][0] for agent in team)
        share = sum(instance.costs[agent] / instance.reward.marginal(agent, team) for agent in team)
        assert (share <= 0.5 + 1e-9) == (sum(items[agent][1] for agent in team) <= capacity)


SAMPLES = [
    ("roster", 'name,cost,p (%),skills\na,1.5,50,"x,y"\nb,2,25,y\n'),
    ("roster", "cost;value\n1,5;4\n"),
    ("graph", "%%MatrixMarket matrix coordinate real general\n2 2 2\n1 2 1\n2 1 3\n"),
    ("graph", "% bip weighted\n% 2 2 2\n1 2 1\n2 1 3\n"),
    ("graph", "from,to\na,b\n"),
    ("orlib", "2 2\n1 2\n1 1\n2 1 2\n"),
    ("knapsack", "2 5\n3 4\n2 1\n1 1\n"),
    ("skills", '{"a": ["x", 1], "b": []}'),
]
JUNK = [*'\n\t ,;"%#-.0²٣e/', "", "1e999", "1e-200", "9" * 30, "nan", "[", "1/0"]


@pytest.mark.parametrize(("kind", "text"), SAMPLES, ids=[kind for kind, _ in SAMPLES])
@seeded
@given(edits=st.lists(st.tuples(st.integers(0, 99), st.integers(0, 2), st.sampled_from(JUNK)), max_size=3))
def test_a_damaged_file_is_read_or_refused_in_one_line(imported, kind, text, edits):
    for at, cut, junk in edits:
        text = text[: at % len(text)] + junk + text[at % len(text) + cut :]
    for options in [{}, {"reward": "graphic"}][: 1 + (kind == "graph")]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            try:
                outcome = repr(imported(text, kind, **options))
            except InputError as error:
                outcome = str(error).partition("file.txt: ")[2]
        assert len(outcome.splitlines()) == 1


@pytest.mark.parametrize(
    ("kind", "text", "cause"),
    [
        ("graph", "1 2\n3", "line 2: expected 2 entries, got 1"),
        ("graph", "1 2 3 4\n2 1", "line 2: expected 4 entries"),
        ("graph", "# nothing", "0 edges"),
        ("graph", "%%MatrixMarket matrix array real general\n1 1\n1", "says coordinate"),
        (
            "graph",
            "%%MatrixMarket matrix coordinate pattern general\n2 2 2\n1 2",
            "has 1 edges, but its header says 2",
        ),
        (
            "graph",
            "%%MatrixMarket matrix coordinate pattern general\n2 2 1\n0 1",
            "Line 3: Row index out of bounds",
        ),
        (
            "graph",
            "%%MatrixMarket matrix coordinate pattern general\n9999999 9999999 1\n1 2",
            "must be 1 to 1,000,000",
        ),
        ("orlib", "2 2\n5 5\n1 1", "ends early, at the columns of row 2"),
        ("orlib", "1 2\n5 5\n1 3", "line 3: the columns of row 1: '3' is out of range"),
        ("orlib", "1 1\n5\n1 1\n7", "line 4: the file goes on"),
        ("orlib", "99999999999 1", "must be 1 to 10,000,000"),
        ("knapsack", "2 5\n1 1", "ends after 1 of its 2 items"),
        ("knapsack", "1 5\n1 1\n2 2", "line 3: the file goes on"),
        ("knapsack", "1 5\n1 2 3", "line 2: expected a value and a weight"),
        ("knapsack", "1 0\n1 1", "capacity: '0' must be positive"),
        ("knapsack", "1 5\n1 -1", "line 2: weight: '-1' is negative"),
        ("skills", '["a", "b"]', r"skills\[0\]: expected a list"),
        ("skills", "[[null]]", r"skills\[0\]: expected text"),
        ("skills", '{"a": [1], "a": [2]}', "duplicate key"),
        ("skills", "[[]]", "no agent has any"),
    ],
)
def test_faults_name_their_place(imported, kind, text, cause):
    with pytest.raises(InputError, match=rf"file\.txt: .*{cause}"):
        imported(text, kind)


@pytest.mark.parametrize(
    "options",
    [
        {"price": 0},
        {"probability": 2},
        {"probability": (0.9, 0.1)},
        {"seed": -1},
        {"directed": True},
        {"reward": "xos"},
    ],
)
def test_bad_options_are_named(imported, options):
    with pytest.raises(InputError, match=f"^{next(iter(options))}: "):
        imported("[[1]]", "skills", **options)


def test_synthetic_numbers_follow_their_options_and_seed(imported):
    text = json.dumps([[agent, agent + 1] for agent in range(2000)])
    first = imported(text, "skills", price=0.1, probability=(0.2, 0.4), seed=1)
    logs = np.log(first.costs / first.reward.singles)
    assert (logs.mean(), logs.std()) == pytest.approx((np.log(0.1), 0.7), abs=4 * 0.7 / 2000**0.5)
    assert 0.2 <= first.probabilities.min() < 0.21 < 0.39 < first.probabilities.max() <= 0.4
    assert set(first.metadata["synthetic"]) == {"weights", "costs", "probabilities"}
    record = first.metadata["source"]
    assert (
        imported(text, record["kind"], seed=record["seed"], **record["options"]).to_dict() == first.to_dict()
    )
    assert (imported(text, "skills", price=0.1, probability=1, seed=1).costs == first.costs).all()
    assert (imported(text, "skills", price=0.1, seed=2).costs != first.costs).all()


def test_real_costs_are_kept_and_the_worth_is_fitted(imported):
    instance = imported("cost,skills\n10,a\n40,a;b\n90,c", "roster", price=0.2)
    assert (instance.costs.tolist(), instance.reward.singles.tolist()) == ([10, 40, 90], [100, 200, 100])


def test_a_roster_gets_made_up_costs_only_when_asked(imported):
    text = "name,probability,value\nAna,0.5,900\nBen,0.2,400"
    with pytest.raises(InputError, match=r"no column of costs.*--price"):
        imported(text, "roster")
    assert synthetic_note(imported(text, "roster", price=0.1)).endswith("made up this instance's costs.")
    assert synthetic_note(imported("cost,skills\n1,x", "roster")).endswith("values, probabilities.")
    assert synthetic_note(imported("cost,skills\n1,x", "roster", value=5, probability=1)) is None


def test_the_docstrings_example():
    assert doctest.testmod(convert) == (0, 2)


def test_command(saved, tmp_path):
    def run(*options):
        command = [sys.executable, "-c", "from contract_cli.main import main; main()", "import", source]
        return subprocess.run(
            [*command, "--as", "roster", "--out", out, *options], capture_output=True, text=True
        )

    source, out = saved("who,fee,skills\na,1,x\nb,2,x;y"), tmp_path / "team.yaml"
    done = run(
        "--column=cost=fee", "--column=name=who", "--value=x=5", "--value=y=1/2", "--probability=0.2:0.4"
    )
    assert "Synthetic probabilities: uniform from 0.2 to 0.4." in done.stdout
    options = {
        "columns": {"cost": "fee", "name": "who"},
        "value": {"x": 5, "y": 0.5},
        "probability": (0.2, 0.4),
    }
    refused = run("--price=0.1")
    assert (refused.returncode, refused.stderr.count("\n")) == (2, 1)
    assert "already exists" in refused.stderr
    assert read_instance(out).to_dict() == import_instance(source, "roster", **options).to_dict()
