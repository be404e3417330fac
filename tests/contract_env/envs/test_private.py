"""Private costs and declines in the environments, against brute force."""

import random
from collections import Counter
from fractions import Fraction
from itertools import product

import gymnasium
import numpy as np
import pytest

import contract_env as ce
from brute import KINDS, Brute, random_spec
from contract_env.envs import Arrivals
from episodes import ID, finish, same

LISTS = {"own": [0.5, 1, 1, 1.5], "shared": [0.5, 1, 2]}
TRIO = ce.Instance([0.1] * 3, [1] * 3, ce.Additive([1, 1, 1]), private=LISTS)


@pytest.mark.parametrize("declines", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_episodes_against_brute_force(kind, declines):
    rng = random.Random(kind)
    for _ in range(6):
        spec = random_spec(rng, kind, rng.randint(1, 6))
        env = ce.OnlineContractEnv(
            spec | {"format": 2, "private": LISTS}, actions="share", declines=declines, shaped=True
        )
        for seed in range(8):
            true, active = Brute(spec), [agent for agent in range(env.instance.n) if rng.random() < 0.85]
            true.costs = [cost * Fraction(rng.choice([1, 2, 3, 4]), 2) for cost in true.costs]
            env.reset(seed=seed, options={"active": active, "costs": list(map(float, true.costs))})
            contracts, paid = [Fraction(0)] * env.instance.n, 0.0
            for agent in active:
                margin = true.marginal(agent, frozenset(np.flatnonzero(contracts).tolist()))
                offer = true.costs[agent] / (margin or 1) * Fraction(rng.choice([0, 1, 2, 2, 2, 3]), 2)
                offer *= sum(contracts) + offer <= 1
                refused = bool(declines and offer and offer * margin < true.costs[agent])
                contracts[agent] = 0 if refused else offer
                _, reward, _, _, info = env.step(float(offer))
                assert info.get("declined", False) is refused
                paid += reward
            if active:
                assert paid == pytest.approx(float(max(true.utilities(contracts, active))), abs=1e-9)
                assert info["contracts"] == pytest.approx(list(map(float, contracts)))
                assert info["costs"].tolist() == list(map(float, true.costs))


def test_costs_are_drawn_from_the_lists_with_one_shared_factor():
    envs = gymnasium.make_vec(ID, 6000, instance=TRIO.replace(private={"own": [1, 1, 3], "shared": [1, 10]}))
    envs.reset(seed=0)
    costs = [envs.step(np.zeros(6000, int))[4] for _ in range(3)][-1]["costs"]
    seen = Counter(map(tuple, np.rint(10 * costs).tolist()))
    want = Counter(tuple(s * k for k in own) for s in (1, 10) for own in product([1, 1, 3], repeat=3))
    assert seen.keys() == want.keys()
    assert [seen[key] / 6000 for key in want] == pytest.approx([k / 54 for k in want.values()], abs=0.015)


def test_the_posterior_and_forks_follow_bayes_rule():
    env = ce.OnlineContractEnv(TRIO, actions="share", declines=True)
    env.reset(seed=0, options={"costs": [0.15, 0.05, 0.1]})
    assert [env.step(0.1)[4]["declined"] for _ in range(2)] == [True, False]
    fitting = [
        (s, s * a, s * b) for s, a, b in product(LISTS["shared"], *[LISTS["own"]] * 2) if s * a > 1 >= s * b
    ]
    shared, first, second = np.array(fitting).T
    assert Arrivals(env.engine).posterior[0] == pytest.approx([np.mean(shared == s) for s in LISTS["shared"]])
    last = env.fork(0).step(0)
    shown = dict(zip(env.settings.observation_names(3), last[0], strict=True))
    assert shown["shared_mean"] == pytest.approx(shared.mean() / (1 + shared.mean()))
    assert (shown["last_answer"], shown["lowest_accepted"], shown["highest_declined"]) == (1, 0.5, 0.5)
    drawn = 10 * np.array([env.fork(seed).step(0)[4]["costs"] for seed in range(1000)])
    assert drawn[:, 0].min() > 1 >= drawn[:, 1].max()
    assert drawn.mean(axis=0) == pytest.approx([first.mean(), second.mean(), shared.mean()], abs=0.07)


@pytest.mark.parametrize("actions", ["levels", "markup"])
def test_actions_reach_the_lowest_and_the_highest_true_cost(actions):
    instance = TRIO.replace(private={"own": [0.6, 1, 1.6], "shared": [0.5, 2]})
    env = ce.OnlineContractEnv(instance, actions=actions)
    env.reset()
    tried = range(1, env.action_space.n) if actions == "levels" else [0.05, 0.25, 1]
    offers = env.engine.contracts_of(0, list(tried))
    assert (offers.min(), offers.max()) == pytest.approx((0.03, 0.32))
    assert env.settings.multiples[:6] == ce.Settings().multiples


def test_a_generator_with_private_costs_gives_the_single_episodes_in_a_batch():
    keywords = {"instance": ce.Generator("coverage", 8, private=LISTS), "declines": True}
    env, envs = gymnasium.make(ID, **keywords), gymnasium.make_vec(ID, 3, **keywords)
    assert same(env.reset(seed=3)[0], envs.reset(seed=3)[0][0])
    for seen, reward, _, _, info in finish(env):
        batch = envs.step(np.full(3, 2))
        assert same(
            (seen, reward, info["declined"]),
            (batch[0][0], batch[1][0].item(), batch[4]["declined"][0].item()),
        )
    assert same(info["costs"], batch[4]["costs"][0])
    assert set(np.round(info["costs"] / env.unwrapped.instance.costs, 9)) <= set(
        np.outer(*LISTS.values()).flat
    )


def test_safe_offers_and_bad_costs_are_refused():
    with pytest.raises(ce.InputError, match=r"safe: .* true costs"):
        ce.OnlineContractEnv(TRIO, safe=True)
    safe = ce.OnlineContractEnv(TRIO.replace(private=None), safe=True)
    for options in ({"instance": TRIO}, {"costs": [1, 1, 1]}):
        with pytest.raises(ce.InputError, match=r"safe: .* true costs"):
            safe.reset(options=options)
    for costs in ([1, 1], [1, 1, -1], [1, 1, 0], [1, 1, np.nan]):
        with pytest.raises(ce.InputError, match="costs"):
            ce.OnlineContractEnv(TRIO).reset(options={"costs": costs})
