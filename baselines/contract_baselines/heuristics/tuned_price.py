"""A price rule of two parameters, and one step of policy improvement over it."""

from functools import lru_cache
from typing import Any

import numpy as np

from contract_baselines.heuristics.planning import Rollouts, first_best
from contract_baselines.heuristics.rule import NEVER, efficient
from contract_baselines.heuristics.simulation import Tuned, draw, measure
from contract_baselines.policy import Policy, offer
from contract_baselines.streams import stream
from contract_env.common import MULTIPLES, FloatArray, IntArray
from contract_env.envs import Arrivals, Settings
from contract_env.instances import Instance

ENUMERATED = 10
"""With no more uncertain agents than this, tuning weighs every realisation."""
AGENTS_SEEN = 150_000
LEAST_EPISODES, MOST_EPISODES = 16, 2000
COARSE, FINE = 16, 9
FUTURES = 64


def flat_list(instance: Instance, threshold: float, multiple: float) -> Tuned:
    """The rule as a price list. If marginals never rise, one who fails alone is never hired."""
    tuned, reward = Tuned.blank(instance), instance.reward
    hopeful = efficient(reward.singles, instance.costs, threshold) | (not reward.submodular)  # type: ignore[arg-type]
    tuned.columns["flat"], tuned.columns["multiple"] = True, multiple
    tuned.columns["threshold"] = np.where(hopeful, threshold, NEVER)
    return tuned


@lru_cache(maxsize=4)
def tune(instance: Instance, settings: Settings) -> tuple[float, float]:
    """The best threshold and multiple: first from the agents' own efficiencies, then from close by."""
    count = int(np.clip(AGENTS_SEEN // instance.n, LEAST_EPISODES, MOST_EPISODES))
    enumerated = ENUMERATED if settings.order == "fixed" else -1
    draws = draw(instance, settings.order, count, stream("tuning"), enumerated)

    def utility(rule: tuple[float, float]) -> float:
        measure(instance, settings, tuned := flat_list(instance, *rule), draws)
        return tuned.utility

    def best(thresholds: FloatArray) -> tuple[float, float]:
        return max(
            ((each, multiple) for each in np.unique(thresholds) for multiple in MULTIPLES), key=utility
        )

    values, useful = instance.reward.singles, (instance.costs > 0) & (instance.reward.singles > 0)
    ranked = np.sort(values[useful] ** 2 / instance.costs[useful])[::-1]
    if not len(ranked):
        return 0.0, MULTIPLES[0]
    picks = np.unique(np.geomspace(1, len(ranked), COARSE).round().astype(int) - 1)
    coarse, _ = best(np.append(ranked[picks], [0, ranked[-1] / 2]))
    return best(np.append(coarse * np.geomspace(2 / 3, 3 / 2, FINE), coarse))


class TunedPrice(Policy):
    """Hire when marginal² ≥ threshold · cost, and pay a fixed multiple of break-even."""

    deterministic = True

    def __init__(self, instance: Instance, order: str, **rules: Any) -> None:
        self.costs = instance.costs
        self.threshold, self.multiple = tune(instance, Settings(order=order, **rules))

    def act(self, arrivals: Arrivals) -> FloatArray:
        hire = efficient(arrivals.marginal, self.costs[arrivals.agent], self.threshold)  # type: ignore[arg-type]
        return offer(np.asarray(hire), self.multiple * arrivals.break_even)


class Lookahead(Policy):
    """Try each level, finish the same sampled futures with the tuned price, and take the best mean.

    The futures are seeded by the episode so far. So this is one fixed policy, and can be evaluated exactly.
    """

    deterministic = True

    def __init__(self, instance: Instance, order: str, futures: int = FUTURES, **rules: Any) -> None:
        self.futures, self.settings = futures, Settings(order=order, **rules)
        self._rollouts = Rollouts(
            instance, self.settings, flat_list(instance, *tune(instance, self.settings))
        )
        self.bind(instance, order)

    def values(self, arrivals: Arrivals) -> FloatArray:
        """The mean utility after each level; -1 for those that are masked, repeated or hopeless."""
        return self._rollouts.level_values(arrivals, self.futures, None)

    def act(self, arrivals: Arrivals) -> IntArray:
        return first_best(self.values(arrivals))
