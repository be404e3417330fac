"""One step of policy improvement over the tuned price."""

from typing import Any

from contract_baselines.heuristics.rollouts import first_best, offer_values
from contract_baselines.heuristics.tuned_price import tune
from contract_baselines.policy import Policy
from contract_env.common import FloatArray, IntArray
from contract_env.envs import Arrivals, Settings
from contract_env.instances import Instance

FUTURES = 64


class Lookahead(Policy):
    """Try each level, finish the same sampled futures with the tuned price, and take the best mean.

    The futures are drawn from the probabilities, with the contracts so far as their seed. So this is one
    fixed policy, and it can be evaluated exactly.
    """

    settings = Settings()
    deterministic = True

    def __init__(self, instance: Instance, order: str, futures: int = FUTURES, **rules: Any) -> None:
        self.instance, self.futures, self.settings = instance, futures, Settings(order=order, **rules)
        self.rule = tune(instance, self.settings)
        self.bind(instance, order)

    def values(self, arrivals: Arrivals) -> FloatArray:
        """The mean utility after each level; -1 for those that are masked, repeated or hopeless."""
        settings = self.settings.replace(order=self._made_for_order)
        return offer_values(self.instance, settings, arrivals, self.rule, self.futures)

    def act(self, arrivals: Arrivals) -> IntArray:
        return first_best(self.values(arrivals))
