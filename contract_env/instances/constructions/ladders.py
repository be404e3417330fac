"""Lower bounds for additive rewards: the paper's four agents, and the ladder that extends them."""

import numpy as np

from contract_env.common.checks import real, whole
from contract_env.common.limits import MAX_AGENTS
from contract_env.instances.instance import Instance
from contract_env.rewards.additive import Additive
from contract_env.rewards.demand import KDemand

LEAST_M, MOST_M = 2, 1e7
"""The last two agents leave the principal a share of 1/M, which must stay well above the tolerance."""


def ladder(*, rungs: int = 5, M: float = 1e6) -> Instance:
    """Rung j of k has value j/k, probability 1/j and the solo price 2/M. Two costly agents follow.

    The rungs together, the sure costly agent and the rare one are each worth about 1 to an online policy,
    which can afford only one of the three.
    """
    rungs, M = whole("rungs", rungs, 1, MAX_AGENTS - 2), real("M", M, LEAST_M, MOST_M)
    steps = np.arange(1, rungs + 1)
    values = steps / rungs
    return Instance(
        [*(2 * values / M), M - 1, M**2 - M],
        [*(1 / steps), 1, 1 / M],
        Additive([*values, M, M**2]),
        name=f"ladder of {rungs}, M = {M:g}",
    )


def four_agents(*, M: float = 1000) -> Instance:
    """The ladder of two rungs. The prophet's ratio tends to 9/4 as M grows."""
    two = ladder(rungs=2, M=M)
    return Instance(two.costs, two.probabilities, two.reward, name=f"four agents, M = {M:g}")


def four_agents_two_demand(*, M: float = 1000) -> Instance:
    """The same four agents, of whom only the best two count."""
    four = four_agents(M=M)
    reward = KDemand(four.reward.singles, 2)
    return Instance(four.costs, four.probabilities, reward, name=f"{four.name}, 2-demand")
