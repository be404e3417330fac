"""The reduction behind the safe policies: one agent alone, or a knapsack of cheap agents at solo prices."""

import numpy as np

from contract_baselines.evaluation.playing import Arena
from contract_baselines.paper.policies.single_threshold import SingleThreshold, expected_best_agent
from contract_baselines.policy import NotApplicableError, Policy
from contract_baselines.streams import stream
from contract_env.common import TOLERANCE, BoolArray, FloatArray
from contract_env.envs import Arrivals
from contract_env.instances import Instance, draw
from contract_env.rewards import Matroid, MatroidRank

BUDGET = 2 / 3
SMALL = 1 / 2
"""An item is small if it takes at most this much of the budget."""
EPISODES = 1000


def small_items(instance: Instance) -> tuple[FloatArray, FloatArray]:
    """Each agent's solo price as a part of the budget, and its probability, which is 0 unless it is small."""
    values = instance.reward.singles
    small = (values > 0) & (instance.costs <= SMALL * BUDGET * values * (1 + TOLERANCE))
    sizes = np.divide(instance.costs, BUDGET * values, out=np.ones(instance.n), where=small)
    return sizes, instance.probabilities * small


def fits(arrivals: Arrivals) -> BoolArray:
    """Whether the budget has room for the arrival at its solo price."""
    return arrivals.spent + arrivals.solo_price <= BUDGET * (1 + TOLERANCE)


def matroid_of(instance: Instance) -> Matroid:
    if not isinstance(instance.reward, MatroidRank):
        raise NotApplicableError(f"it needs a matroid rank reward, and this is {instance.reward.kind}")
    return instance.reward.matroid


def _mean_utility(policy: Policy, instance: Instance, order: str) -> float:
    arena, agents, coins = Arena(instance, order), stream("branch"), stream("branch coins")
    sample, batches = draw(instance, EPISODES, agents)
    played = [arena.play(policy, rows, arena.orders(len(rows), agents), coins).utility for rows in batches]
    return float(np.concatenate(played) @ sample.weights)


def better_branch(knapsack: Policy, instance: Instance, order: str) -> Policy:
    """The knapsack policy or the single-agent threshold, whichever earns more on a sample of its own.

    The threshold counts for no less than its guarantee, which is known exactly.
    """
    single = SingleThreshold(instance)
    alone = max(_mean_utility(single, instance, order), expected_best_agent(instance) / 2)
    if _mean_utility(knapsack, instance, order) > alone:
        return knapsack
    single.notes = ["It hires one agent here, which earns more than its knapsack branch."]
    return single
