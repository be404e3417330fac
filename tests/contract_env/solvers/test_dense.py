"""Many agents share few elements of one weight: searches are deep, and proofs may be out of reach."""

from functools import cache
from itertools import combinations

import numpy as np
import pytest

import contract_env as ce
from contract_env.common.progress import reporting
from contract_env.solvers.prophets import optimum
from contract_env.solvers.prophets.optimum import Allowance, allowance, optimal_values

AGENTS, ELEMENTS, LEAST_PRICE, MOST_MEMBERS = 56, 40, 0.11, 4
CROWDED = ce.Generator(
    "coverage", 300, groups=50, size=10, size_spread=0.2, value_spread=0, price=0.06, price_spread=0.1
)


@cache
def teams_of(size):
    return np.array(list(combinations(range(AGENTS), size)), np.int8).T


def small_teams(covers, costs):
    """The reward and the payments of every team of up to four, from sets of elements as bits."""
    bits, found = covers @ (1 << np.arange(ELEMENTS)), []
    for size in range(1, MOST_MEMBERS + 1):
        sets, paid = bits[teams_of(size)], 0
        for at in range(size):
            others = np.bitwise_or.reduce(np.delete(sets, at, axis=0), axis=0)
            paid += costs[teams_of(size)[at]] / np.maximum(np.bitwise_count(sets[at] & ~others), 1e-9)
        found.append((np.bitwise_count(np.bitwise_or.reduce(sets, axis=0)), paid))
    return np.concatenate(found, axis=1)


@pytest.mark.parametrize("seed", range(12))
def test_every_bracket_holds_the_best_of_all_teams(seed):
    rng = np.random.default_rng(seed)
    covers = rng.permuted(np.tile(np.arange(ELEMENTS) < 10 + seed % 4, (AGENTS, 1)), axis=1)
    costs = covers.sum(axis=1) * rng.uniform(LEAST_PRICE, LEAST_PRICE + 0.01, AGENTS)
    reward = ce.Coverage(np.ones(ELEMENTS), [np.flatnonzero(row) for row in covers])
    instance, (rewards, paid) = ce.Instance(costs, np.ones(AGENTS), reward), small_teams(covers, costs)
    utility = ((1 - paid) * rewards).max()
    assert utility > (1 - LEAST_PRICE * (MOST_MEMBERS + 1)) * ELEMENTS, "a larger team could be better"
    for solve, best in ((ce.prophet, utility), (ce.budgeted, rewards[paid <= 0.5].max())):
        for limit in np.geomspace(1e3, 1e7, 17).astype(int).tolist():
            found = solve(instance, work_limit=limit)
            assert found.value * (1 - 1e-9) <= best <= found.upper_bound * (1 + 1e-9)
        assert solve(instance).exact
        assert solve(instance).value == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_a_long_search_never_rules_out_a_team_that_covers_everything(seed):
    rng = np.random.default_rng(seed)
    covers = [np.flatnonzero(row) for row in rng.random((500, 50)) < 0.2]
    covers[-5:] = rng.permutation(50).reshape(5, 10)
    instance = ce.Instance(np.full(500, 0.9), np.ones(500), ce.Coverage(np.ones(50), covers))
    assert ce.budgeted(instance, work_limit=60_000_000).upper_bound == pytest.approx(50)


def test_a_sample_keeps_its_work_where_proofs_are_near():
    assert allowance(ce.Generator("coverage", 200).sample(0), 4_000_000, 2000) == Allowance(4_000_000)


@pytest.mark.slow
def test_a_ceiling_narrows_brackets_and_lies_above_every_proven_optimum():
    instance = CROWDED.sample(0)
    allowed = allowance(instance, 2_000_000, 2000)
    assert allowed.limit == optimum.LEAST_SPARED_WORK
    rows = np.random.default_rng(1).random((4, instance.n)) < instance.probabilities
    hasty = optimal_values(instance, rows, work_limit=allowed.limit)
    values, bounds = allowed.narrowed(*hasty)
    best, proven = optimal_values(instance, rows)
    assert (best == proven).all()
    assert ((values <= best * (1 + 1e-9)) & (best <= bounds * (1 + 1e-9))).all()
    assert bounds.mean() < hasty[1].mean()


def test_a_team_that_meets_the_ceiling_is_proven():
    values, bounds = Allowance(1, 5.0).narrowed(np.array([5.0, 4.0, 3.0]), np.array([7.0, 6.0, 3.5]))
    assert (values.tolist(), bounds.tolist()) == ([5, 4, 3], [5, 5, 3.5])


def test_equal_realisations_are_solved_once(monkeypatch):
    instance, solve, sizes = ce.Generator("coverage", 30).sample(0), optimum.solve_rows, []
    rows = (np.random.default_rng(0).random((3, 30)) < 0.5)[[0, 1, 0, 2, 1, 0]]
    apart = [ce.prophet(instance, np.flatnonzero(row)).value for row in rows]
    monkeypatch.setattr(optimum, "solve_rows", lambda *given: (sizes.append(len(given[1])), solve(*given))[1])
    assert optimal_values(instance, rows)[0].tolist() == apart
    assert sizes == [3]


@pytest.mark.parametrize("threads", ["1", "3"])
def test_progress_moves_within_a_batch_and_threads_change_no_bracket(monkeypatch, threads):
    instance, seen = CROWDED.sample(0), []
    alone = ce.expected_prophet(instance, 60, work_limit=200_000)
    monkeypatch.setenv("CONTRACT_ENV_THREADS", threads)
    with reporting(lambda _, done, total: seen.append(done / total)):
        assert ce.expected_prophet(instance, 60, work_limit=200_000) == alone
    assert (seen[0], seen[-1], seen) == (0, 1, sorted(seen))
    assert len(set(seen)) > 2
