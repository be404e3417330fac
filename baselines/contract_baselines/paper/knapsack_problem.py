"""The reduction behind the safe policies: one agent alone, or a knapsack of cheap agents at solo prices."""

import numpy as np

from contract_baselines.evaluation.playing import Arena
from contract_baselines.paper.policies.single_threshold import SingleThreshold, expected_best_agent
from contract_baselines.policy import Policy
from contract_baselines.streams import stream
from contract_env.instances import Instance, sampled
from contract_env.numerics import TOLERANCE, FloatArray

BUDGET = 2 / 3
SMALL = 1 / 2
"""An item is small if it takes at most this much of the budget."""
EPISODES = 1000


def competitive_ratio(knapsack_ratio: float) -> float:
    return 4 * (knapsack_ratio + 2)


def small_items(instance: Instance) -> tuple[FloatArray, FloatArray]:
    """Each agent's solo price as a part of the budget, and its probability, which is 0 unless it is small."""
    values = instance.reward.singles
    small = (values > 0) & (instance.costs <= SMALL * BUDGET * values * (1 + TOLERANCE))
    return np.divide(instance.costs, BUDGET * values, out=np.ones(instance.n), where=small), (
        instance.probabilities * small
    )


def _mean_utility(policy: Policy, instance: Instance, order: str) -> float:
    arena, agents, coins = Arena(instance, order), stream("branch"), stream("branch coins")
    played = [
        arena.play(policy, active, arena.orders(len(active), agents), coins).utility
        for active in sampled(instance, EPISODES, agents)
    ]
    return float(np.concatenate(played).mean())


def better_branch(knapsack: Policy, instance: Instance, order: str) -> Policy:
    """The knapsack policy or the single-agent threshold, whichever earns more on a sample of its own.

    The threshold counts for no less than its guarantee, since a sample may miss the rare agent it waits for.
    """
    single = SingleThreshold(instance)
    alone = max(_mean_utility(single, instance, order), expected_best_agent(instance) / 2)
    if _mean_utility(knapsack, instance, order) > alone:
        return knapsack
    single.notes = ["It hires one agent here, which earns more than its knapsack branch."]
    return single
