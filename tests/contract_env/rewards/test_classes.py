"""Every class with a generator, a newly added one too, against its own Python definition."""

import itertools
import json

import numpy as np
import pytest

import contract_env as ce
from contract_env.instances.generators import KINDS

N = 6
TEAMS = [team for size in range(N + 1) for team in itertools.combinations(range(N), size)]


@pytest.fixture(params=itertools.product(KINDS, range(3)), ids=str)
def instance(request):
    kind, seed = request.param
    return ce.Generator(kind, N, price=0.1).sample(seed)


def gain(reward, agent, team):
    return reward({*team, agent}) - reward({*team} - {agent})


def test_a_file_gives_the_same_reward(instance):
    again = ce.load_instance(json.loads(json.dumps(instance.to_dict())))
    assert type(again.reward) is type(instance.reward)
    assert list(map(again.reward, TEAMS)) == list(map(instance.reward, TEAMS))


def test_what_it_claims_holds(instance):
    f = instance.reward
    for team, (agent, other) in itertools.product(TEAMS[::3], itertools.permutations(range(N), 2)):
        before, after = gain(f, agent, team), gain(f, agent, {*team, other})
        assert before >= -1e-12
        assert not f.submodular or after <= before + 1e-12
        assert not f.additive or after == pytest.approx(before)


def test_the_prophet_is_the_best_of_all_teams(instance):
    def utility(team):
        gains = np.array([gain(instance.reward, agent, team) for agent in team])
        return (1 - sum(instance.costs[list(team)] / gains)) * instance.reward(team) if all(gains > 0) else 0

    assert ce.prophet(instance).value == pytest.approx(max(map(utility, TEAMS)))


def test_the_equilibrium_is_the_best_of_all_stable_teams(instance):
    shares = np.random.default_rng(0).uniform(0.08, 1 / N, N)

    def stable(team):
        pay = shares * [gain(instance.reward, agent, team) for agent in range(N)]
        return set(np.flatnonzero(pay > instance.costs)) == set(team)

    best = max(map(instance.reward, filter(stable, TEAMS)))
    assert ce.equilibrium(instance, shares).reward == pytest.approx(best)


@pytest.mark.parametrize("kind", KINDS)
def test_a_draw_in_compiled_code_plays_as_its_python_object_does(kind):
    drawn = ce.OnlineContractEnv(ce.Generator(kind, N, price=0.1, probabilities=(1, 1)))
    for seed in range(3):
        first = drawn.reset(seed=seed)[0]
        fixed = ce.OnlineContractEnv(drawn.instance)
        assert fixed.reset(seed=seed)[0] == pytest.approx(first, abs=1e-6)
        for level in (2, 3, 0, 1, 4, 2):
            assert np.hstack(drawn.step(level)[:3]) == pytest.approx(
                np.hstack(fixed.step(level)[:3]), abs=1e-6
            )
