import copy
import pickle
from collections import Counter

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from scipy.stats import chisquare

import contract_env as ce
from episodes import FIFTY, ID, SMALL, episodes, finish, same, steps

CHANCES = [0.5, 0.5, 0.2, 0.6, 0.9]
FIVE = {"costs": [0.01] * 5, "probabilities": CHANCES, "reward": {"kind": "additive", "values": [1] * 5}}


def drawn(rng):
    return ce.Generator("xos", 8)(rng)


KINDS = [
    {"instance": FIFTY},
    {"instance": SMALL, "order": "random", "observation": "full", "shaped": True},
    {"instance": SMALL, "order": "random", "include_inactive": True, "resample": True},
    {"instance": drawn, "info": "uniform"},
    {"instance": FIFTY, "observation": "rivals"},
    {"instance": SMALL, "observation": "rivals", "order": "random", "resample": True},
]


@pytest.mark.parametrize("include_inactive", [False, True])
@pytest.mark.parametrize("order", ["fixed", "random"])
def test_the_future_has_its_own_distribution(order, include_inactive):
    env = ce.OnlineContractEnv(FIVE, order=order, include_inactive=include_inactive)
    env.reset(options={"active": [1, 2], **({"order": [0, 1, 4, 2, 3]} if order == "random" else {})})
    if include_inactive:
        env.step(0)
    futures, orders = Counter(), Counter()
    for seed in range(1500):
        played = finish(env.fork(seed))
        active, came = played[-1][4]["active"], [step[4]["agent"] for step in played[:-1]]
        assert active[:2].tolist() == [False, True]
        assert sorted(came) == [agent for agent in (2, 3, 4) if include_inactive or active[agent]]
        futures[tuple(active[2:])] += 1
        orders[tuple(came)] += len(came) == 3
    expected = [1500 * np.where(flags, CHANCES[2:], np.subtract(1, CHANCES[2:])).prod() for flags in futures]
    assert chisquare(list(futures.values()), expected).pvalue > 1e-3
    assert len(+orders) == (6 if order == "random" else 1)
    assert order == "fixed" or chisquare(list((+orders).values())).pvalue > 1e-3


@pytest.mark.parametrize("order", ["fixed", "random"])
def test_nothing_of_the_future_reaches_a_fork_or_its_later_episodes(order):
    traces = []
    for seed, (active, rest) in enumerate([([1, 3], [4, 5, 6, 7]), ([1, 3, 4, 6, 7], [7, 5, 4, 6])]):
        env, replay = ce.OnlineContractEnv(SMALL, order=order), {"active": active}
        replay |= {"order": [2, 1, 0, 3, *rest]} if order == "random" else {}
        env.reset(seed=seed, options={"realisations": [replay] * 3})
        env.step(2)
        fork = env.fork(5)
        state = (
            fork.engine._pasts.data.tobytes() + fork.engine._realisations.data.tobytes(),
            fork.np_random.bit_generator.state,
        )
        traces.append((state, finish(fork), episodes(fork), fork.action_space.sample()))
    assert same(*traces)


@pytest.mark.parametrize("keywords", KINDS)
def test_a_fork_is_the_episode_that_its_realisation_would_have_been(keywords):
    env = ce.OnlineContractEnv(**keywords)
    env.reset(seed=1)
    env.step(3)
    fork = env.fork(0)
    schedule = fork.engine._realisations.data[0]
    replay = {"active": schedule["active"].copy()}
    replay |= {"order": schedule["order"].copy()} if "order" in keywords else {}
    env.reset(seed=1, options=replay)
    env.step(3)
    assert same(fork.instance.to_dict(), env.instance.to_dict())
    assert same(finish(pickle.loads(pickle.dumps(fork))), want := finish(env))
    assert same(finish(fork), want)


@pytest.mark.parametrize("keywords", KINDS)
def test_a_fork_and_its_parent_leave_each_other_alone(keywords):
    env = ce.OnlineContractEnv(**keywords)
    env.reset(seed=1)
    env.action_space.seed(0)
    env.step(2)
    exact, early, late = copy.deepcopy(env), env.fork(0), env.fork(0)
    first = finish(early), episodes(early), early.action_space.sample()
    assert same(*((finish(each), episodes(each), each.action_space.sample()) for each in (env, exact)))
    assert same((finish(late), episodes(late), late.action_space.sample()), first)


def test_one_seed_never_gives_away_a_future():
    env = ce.OnlineContractEnv(FIFTY)
    env.reset(seed=0)
    line = [env, fork := env.fork(0), fork.fork(0), env.fork(), env.fork()]
    assert len({finish(each)[-1][4]["active"].tobytes() for each in line}) == len(line)


def test_later_instances_are_drawn_again():
    env = ce.OnlineContractEnv(SMALL, resample=True)
    env.reset(seed=0)
    fork = env.fork(0)
    for each in (env, fork):
        each.reset()
    assert (fork.instance.costs != env.instance.costs).all()


def test_before_the_start_and_after_the_end():
    env = ce.OnlineContractEnv(SMALL)
    with pytest.raises(ResetNeeded):
        env.fork(0)
    env.reset(options={"active": []})
    assert not env.fork(0).step(0)[4]["active"].any()
    episodes(env, 1)
    with pytest.raises(ResetNeeded):
        env.fork(0).step(0)
    assert same(episodes(env.fork(0), seed=4), episodes(env, seed=4))
    with pytest.raises(ce.InputError, match="seed"):
        env.fork(-1)


def test_a_fork_renders_the_same_past():
    env = ce.OnlineContractEnv(FIFTY, render_mode="ansi")
    env.reset(seed=0)
    env.step(2)
    before, fork = env.render(), env.fork(0)
    assert fork.render() == before
    finish(fork)
    assert env.render() == before != fork.render()


def test_each_environment_of_a_batch_forks_as_a_single_one():
    envs, sources = gymnasium.make_vec(ID, 2, order="random"), [FIFTY, SMALL]
    envs.reset(seed=[3, 4], options={"instance": sources})
    for seed, source, fork in zip([3, 4], sources, envs.call("fork", 7), strict=True):
        single = ce.OnlineContractEnv(source, order="random")
        single.reset(seed=seed)
        assert same(*((finish(each), episodes(each)) for each in (fork, single.fork(7))))
    assert len(steps(envs)) == 30
