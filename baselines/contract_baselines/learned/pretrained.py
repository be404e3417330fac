"""The agent that ships with the package: its network, or the planner on instances that the network misjudges.

The network sees the future through 24 unweighted scenarios.
"""

from typing import Any

import numpy as np

from contract_baselines.catalogue import LISTED_UP_TO
from contract_baselines.heuristics.planner import Planner
from contract_baselines.learned.pretrained_v1 import SETTINGS, Pretrained
from contract_baselines.policy import Policy
from contract_env.common import FloatArray
from contract_env.envs import Arrivals
from contract_env.instances import Instance, same_problem

NOTABLE = 0.05
"""Agents matter together if they have this part of all the expected surplus, or value."""
SELDOM, DEAR, RUINOUS = 0.05, 0.5, 0.9


def beyond_the_network(instance: Instance) -> str | None:
    """Why the network cannot be trusted with an instance, if it cannot."""
    values, costs, chances = instance.reward.singles, instance.costs, instance.probabilities
    if not instance.reward.subadditive and ((values <= costs) & (costs > 0)).any():
        return "some agents are worth their cost only together, so its levels cannot hire them"
    surplus = chances * np.maximum(values - costs, 0)
    if surplus[chances < SELDOM].sum() > NOTABLE * surplus.sum():
        return "agents who seldom come hold much of the value, and its scenarios would miss them"
    for price, amounts in ((DEAR, surplus), (RUINOUS, chances * values * (surplus > 0))):
        if amounts[costs > price * values].sum() > NOTABLE * amounts.sum():
            return "agents who ask for most of the reward hold much of the value, and it would hire them too soon"
    return None


class HandedOver(Policy):
    """The planner on one instance, and the network on any other."""

    settings = SETTINGS.replace(actions="share")
    deterministic = True

    def __init__(self, planner: Planner, cause: str) -> None:
        self._planner, self._network = planner, Pretrained()
        self.notes = [f"It hands this instance over to planner: {cause}. pretrained-v1 is the network alone."]

    def act(self, arrivals: Arrivals) -> FloatArray:
        if same_problem(arrivals._engine.instance(), self._planner.prices.instance):
            return self._planner.act(arrivals)
        offers: FloatArray = arrivals.offers[np.arange(len(arrivals)), self._network.act(arrivals)].clip(0, 1)
        return offers


def build(instance: Instance, order: str, **rules: Any) -> Policy:
    network, cause = Pretrained(), beyond_the_network(instance) if isinstance(instance, Instance) else None
    if cause and instance.n <= LISTED_UP_TO:
        return HandedOver(Planner(instance, order, **rules), cause)
    network.notes = [f"It may play badly here: {cause}."] if cause else []
    return network
