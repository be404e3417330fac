"""A two-parameter price rule, tuned on realisations of its own."""

from functools import lru_cache
from typing import Any

import numpy as np

from contract_baselines.heuristics.rollouts import draw_orders, efficient, price_rule_values
from contract_baselines.policy import Policy, offer
from contract_baselines.streams import stream
from contract_env.common import MULTIPLES, FloatArray
from contract_env.envs import Arrivals, Settings
from contract_env.instances import Instance, draw_all

ENUMERATED = 10
"""With no more uncertain agents than this, tuning weighs every realisation."""
AGENTS_SEEN = 150_000
LEAST_EPISODES, MOST_EPISODES = 16, 2000
COARSE, FINE = 16, 9


class TunedPrice(Policy):
    """Hire when marginal² ≥ threshold · cost, and pay a fixed multiple of break-even."""

    deterministic = True

    def __init__(self, instance: Instance, threshold: float, multiple: float) -> None:
        self.costs, self.threshold, self.multiple = instance.costs, threshold, multiple
        self.bind(instance)

    def act(self, arrivals: Arrivals) -> FloatArray:
        hire = efficient(arrivals.marginal, self.costs[arrivals.agent], self.threshold)  # type: ignore[arg-type]
        return offer(np.asarray(hire), self.multiple * arrivals.break_even)


@lru_cache(maxsize=4)
def tune(instance: Instance, settings: Settings) -> tuple[float, float]:
    """The best threshold and multiple: first from the agents' own efficiencies, then from close by."""
    rng, order = stream("tuning"), settings.order
    count = int(np.clip(AGENTS_SEEN // instance.n, LEAST_EPISODES, MOST_EPISODES))
    sample, active = draw_all(instance, count, rng, enumerate_up_to=ENUMERATED if order == "fixed" else -1)
    # Equal weights become exactly 1, so that rounding breaks no tie between two rules.
    weights = sample.weights if sample.complete else sample.weights / sample.weights.max()
    orders = draw_orders(instance.n, len(weights), order, rng)

    def best(thresholds: FloatArray) -> tuple[float, float]:
        rules = np.array(
            [(threshold, multiple) for threshold in np.unique(thresholds) for multiple in MULTIPLES]
        )
        threshold, multiple = rules[
            np.argmax(price_rule_values(instance, settings, rules, active, orders) @ weights)
        ]
        return float(threshold), float(multiple)

    values, useful = instance.reward.singles, (instance.costs > 0) & (instance.reward.singles > 0)
    ranked = np.sort(values[useful] ** 2 / instance.costs[useful])[::-1]
    if not len(ranked):
        return 0.0, MULTIPLES[0]
    picks = np.unique(np.geomspace(1, len(ranked), COARSE).round().astype(int) - 1)
    coarse, _ = best(np.append(ranked[picks], [0, ranked[-1] / 2]))
    return best(np.append(coarse * np.geomspace(2 / 3, 3 / 2, FINE), coarse))


def build(instance: Instance, order: str, **rules: Any) -> Policy:
    return TunedPrice(instance, *tune(instance, Settings(order=order, **rules)))
