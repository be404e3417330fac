"""A false claim of submodularity is refused, also where few teams show it."""

import doctest
import math

import numpy as np
import pytest

import contract_env as ce
from contract_env.rewards import function


def concave(team):
    return math.sqrt(len(team))


FAULTS = {
    "a pair wins what any other wins alone": lambda n, team: (
        {n - 2, n - 1} <= team or min(team, default=n) < n - 2
    ),
    "a trio wins what one wins alone": lambda n, team: 0 in team or {3, 7, n - 1} <= team,
    "half of them win together": lambda n, team: team >= set(range(0, n, 2)),
    "only the full team wins": lambda n, team: len(team) == n,
    "a slight step in the middle": lambda n, team: (len(team) > n // 2) * n**-1.5,
    "a slight bonus for a pair": lambda n, team: ({4, n - 1} <= team) * n**-1.5,
}


@pytest.mark.parametrize("n", [11, 17, 200])
@pytest.mark.parametrize("bonus", FAULTS.values(), ids=FAULTS)
def test_a_rare_fault_is_found(bonus, n):
    with pytest.raises(ce.InputError, match="not submodular"):
        ce.SetFunction(n, lambda team: concave(team) + bonus(n, team), submodular=True)


def test_one_wrong_team_of_sixteen_agents_is_found_beside_a_giant():
    odd = frozenset([1, 2, 4, 7, 8, 11, 13, 14])
    with pytest.raises(ce.InputError, match="not submodular"):
        ce.SetFunction(
            16, lambda team: concave(team) + 0.1 * (team == odd) + 1e12 * (0 in team), submodular=True
        )


def test_a_fault_that_escapes_at_first_is_found_when_its_team_is_asked_about(monkeypatch):
    monkeypatch.setitem(function.PAIRS, True, 100)
    odd = frozenset(range(0, 30, 2))
    reward = ce.SetFunction(30, lambda team: len(team) + 0.5 * (team == odd), submodular=True)
    with pytest.raises(ce.InputError, match=r"agent 0 adds more to \[2, 4, .*\] than to \[\]"):
        reward.marginal(0, odd)


@pytest.mark.parametrize("n", [12, 5000])
def test_rounding_is_no_fault_and_the_calls_are_few(n):
    values, calls = np.random.default_rng(0).lognormal(0, 5, n).tolist(), []

    def total(team):
        calls.append(1)
        return sum(map(values.__getitem__, team))

    assert ce.SetFunction(n, total, submodular=True).submodular
    assert len(calls) < 20_000


def test_the_example_in_the_docstring():
    assert doctest.testmod(function) == (0, 1)
