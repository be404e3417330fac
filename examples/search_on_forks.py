"""Improve a simple rule by search: try each offer on forks, and make the one that ends best on average."""

import gymnasium
import numpy as np

import contract_env as ce

ID, EPISODES, FUTURES = "OnlineContract-Coverage8-v0", 200, 12
PASS, BREAK_EVEN, GENEROUS = 0, 2, 4


def rule(observation):
    return BREAK_EVEN if observation[ce.FEATURES.index("gain")] > 0 else PASS


def finish(env, action, choose):
    observation, reward, ended, _, _ = env.step(action)
    while not ended:
        observation, reward, ended, _, _ = env.step(choose(observation))
    return reward


def search(observation):
    # Every offer meets the same futures. On copy.deepcopy(env) they would all be the true one.
    seeds = rng.integers(2**32, size=FUTURES)
    totals = {
        action: sum(finish(env.unwrapped.fork(seed), action, rule) for seed in seeds)
        for action in (PASS, BREAK_EVEN, GENEROUS)
    }
    return max(totals, key=totals.get)


env, rng = gymnasium.make(ID), np.random.default_rng(0)
plain, searched = (
    np.array([finish(env, choose(env.reset(seed=seed)[0]), choose) for seed in range(EPISODES)])
    for choose in (rule, search)
)
gain, margin = (searched - plain).mean(), 1.96 * (searched - plain).std(ddof=1) / EPISODES**0.5
print(
    f"the rule earns {plain.mean():.3f}; search adds {gain:.3f} ({gain - margin:.3f} to {gain + margin:.3f})"
)
