import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

import contract_env as ce
from brute import is_independent, powerset
from contract_baselines.paper import relaxation
from contract_baselines.paper.claims.claim import frequency_bounds
from contract_baselines.paper.claims.knapsack import hat, selections
from contract_baselines.paper.contention import BestFitOcrs, ChainOcrs
from contract_baselines.paper.relaxation import relaxed_prophet

GAMMA = 1 / (3 + np.exp(-2))
KINDS = ["uniform", "partition", "graphic", "own graphic", "vectors"]


class Own(ce.Matroid):
    def __init__(self, independent):
        self.rule = independent

    def independent(self, team):
        return self.rule(team)


def random_matroid(kind, n, rng):
    """A matroid, and a test of independence that shares nothing with it."""
    if kind == "vectors":
        vectors = rng.integers(-1, 2, (n, 3))
        own = Own(lambda team: not team or np.linalg.matrix_rank(vectors[list(team)]) == len(team))
        return own, own.rule
    labels = rng.integers(4, size=n)
    spec = {
        "kind": kind.removeprefix("own "),
        "rank": int(rng.integers(1, 4)),
        "blocks": [np.flatnonzero(labels == block).tolist() for block in range(3)],
        "capacities": rng.integers(3, size=3).tolist(),
        "edges": rng.integers(5, size=(n, 2)).tolist(),
    }
    matroid = {
        "uniform": ce.UniformMatroid(spec["rank"]),
        "partition": ce.PartitionMatroid(spec["blocks"], spec["capacities"]),
        "graphic": ce.GraphicMatroid(spec["edges"]),
        "own graphic": Own(ce.GraphicMatroid(spec["edges"]).independent),
    }[kind]
    return matroid, lambda team: is_independent(spec, team)


@pytest.mark.parametrize("kind", KINDS)
def test_the_relaxation_matches_the_lp_with_every_rank_written_out(kind):
    rng, n = np.random.default_rng(0), 9
    for case in range(15):
        matroid, independent = random_matroid(kind, n, rng)
        ranks = {}
        for team in powerset(range(n)):
            ranks[team] = len(team) if independent(team) else max(ranks[team - {i}] for i in team)
        values = rng.integers(1, 6, n) * np.array([ranks[frozenset([i])] for i in range(n)], float)
        sizes, chances = rng.random(n) * (0.5 if case % 2 else 0.01), rng.integers(5, size=n) / 4
        rows = np.array([sizes, *([i in team for i in range(n)] for team in ranks)])
        limits = np.array([1, *ranks.values()])
        best = -linprog(-values, rows, limits, bounds=[(0, p) for p in chances]).fun
        y = chances * relaxed_prophet(matroid, values * 10.0 ** rng.choice([-12, 0, 12]), sizes, chances)
        assert values @ y == pytest.approx(best, rel=1e-6)
        assert np.all(rows @ y <= limits + 1e-6)


def test_the_relaxation_bounds_the_prophet_where_the_printed_one_does_not():
    """With x itself in the polytope, ten agents with p = 1/10 would be worth 1/10; the prophet gets 0.65."""
    x = relaxed_prophet(ce.UniformMatroid(1), np.ones(10), np.zeros(10), np.full(10, 0.1))
    assert x == pytest.approx(1)


def test_flows_and_greedy_bases_find_the_same_optimum():
    instance = ce.Generator("graphic", 100, groups=30).sample(0)
    graph, values, chances = instance.reward.matroid, instance.reward.singles, instance.probabilities
    flows, bases = (
        values * chances @ relaxed_prophet(matroid, values, np.full(100, 0.01), chances)
        for matroid in (graph, Own(graph.independent))
    )
    assert flows == pytest.approx(bases, rel=1e-6)


def test_a_search_for_cuts_that_is_too_long_is_refused(monkeypatch):
    monkeypatch.setattr(relaxation, "WORK", 1)
    with pytest.raises(ce.WorkLimitError, match="too many for a matroid defined in Python"):
        relaxed_prophet(Own(lambda team: len(team) < 2), np.ones(3), np.zeros(3), np.ones(3))


def exact_selection(scheme, x, independent):
    """Each agent's chance of being accepted if it comes, over every set of comers."""
    came = np.array(list(itertools.product([False, True], repeat=len(x))))
    chances = np.where(came, x, 1 - x).prod(axis=1)
    came, chances = came[chances > 0], chances[chances > 0]
    scheme.start(len(came), None)
    taken = np.transpose([scheme.accept(np.full(len(came), i), came[:, i]) for i in range(len(x))])
    assert all(independent(frozenset(np.flatnonzero(row).tolist())) for row in np.unique(taken, axis=0))
    return (chances @ taken)[x > 0] / x[x > 0]


@pytest.mark.parametrize("kind", KINDS)
def test_the_chain_accepts_each_agent_half_the_time(kind):
    rng, n = np.random.default_rng(1), 9
    for _ in range(4):
        matroid, independent = random_matroid(kind, n, rng)
        bases = [np.isin(range(n), matroid.basis(rng.permutation(n).tolist())) for _ in range(6)]
        x = np.mean(bases, axis=0) / 2
        assert exact_selection(ChainOcrs(matroid, x, 1 / 2), x, independent).min() >= 1 / 2


@pytest.mark.parametrize("own", [False, True])
@pytest.mark.slow
def test_the_chain_protects_an_edge_that_greed_would_span(own):
    graph, x = hat(20)
    scheme, rng, episodes = (
        ChainOcrs(Own(graph.independent) if own else graph, x, 1 / 2),
        np.random.default_rng(2),
        3000,
    )
    assert scheme.layer.tolist() == [0] * 40 + [1]
    scheme.start(episodes, rng)
    came = rng.random((episodes, len(x))) < x
    taken = np.transpose([scheme.accept(np.full(episodes, i), came[:, i]) for i in range(len(x))])
    assert all(graph.independent(frozenset(np.flatnonzero(row).tolist())) for row in taken)
    assert frequency_bounds(taken.sum(axis=0), came.sum(axis=0))[0].min() >= 1 / 2
    greedy = ChainOcrs(graph, x, 1 / 2)
    greedy.layer[:] = 0
    assert frequency_bounds(*selections(greedy, x, 2))[1][-1] < 1 / 2


@pytest.mark.parametrize(
    ("sizes", "x"),
    [
        ([0.001, 1, 0.5, 0.51], [1, 0.3, 0.6, 0.7]),
        ([0.5, 0.001, 0.5, 1], [0.9, 1, 0.9, 0.09]),
        ([0, 0.25, 0.25, 0.25, 0.25], [1, 1, 1, 1, 1]),
        (np.linspace(0.01, 0.5, 30), [0.125] * 30),
    ],
)
def test_best_fit_accepts_each_item_with_chance_gamma_and_never_overfills(sizes, x):
    sizes, x, rng, episodes = np.array(sizes), np.array(x, float), np.random.default_rng(3), 100_000
    scheme, came = BestFitOcrs(sizes, x), rng.random((len(x), episodes)) < x[:, None]
    scheme.start(episodes, rng)
    taken = np.array([scheme.accept(np.full(episodes, i), rows) for i, rows in enumerate(came)])
    low, high = frequency_bounds(taken.sum(axis=1), came.sum(axis=1))
    assert low.max() <= GAMMA <= high.min()
    assert (sizes @ taken).max() <= 1


def test_best_fit_refuses_a_load_that_it_cannot_serve():
    with pytest.raises(ce.InputError, match="too high to serve item 3"):
        BestFitOcrs(np.ones(4), np.ones(4))


def test_the_two_schemes_do_not_multiply_agent_by_agent():
    """Best fit prefers the full states, in which the matroid is blocked: γ/(4 - 2γ) instead of γ/2."""
    x, rng, episodes = np.array([0.5, 1e-9]), np.random.default_rng(4), 100_000
    matroid, knapsack = ChainOcrs(ce.UniformMatroid(1), x, 1 / 2), BestFitOcrs(np.full(2, 0.1), x)
    matroid.start(episodes, rng)
    knapsack.start(episodes, rng)
    for agent, chance in enumerate([0.5, 1]):
        agents, came = np.full(episodes, agent), rng.random(episodes) < chance
        both = matroid.accept(agents, came) & knapsack.accept(agents, came)
    low, high = frequency_bounds(both.sum(keepdims=True), episodes)
    assert low <= GAMMA / (2 * (2 - GAMMA)) <= high < GAMMA / 2
