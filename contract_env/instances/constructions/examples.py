"""The paper's examples with two and three agents."""

from contract_env.common.checks import real
from contract_env.instances.instance import Instance
from contract_env.rewards.demand import UnitDemand
from contract_env.rewards.xos import XOS

LEAST_EPSILON = 1e-7
"""Below this, the differences that the examples turn on come near the tolerance of a tie."""


def not_safe(*, epsilon: float = 0.1) -> Instance:
    """A sure small agent, then a rare large one. The best policy hires both and lets the first ride free."""
    epsilon = real("epsilon", epsilon, LEAST_EPSILON, 1)
    name = f"not safe, ε = {epsilon:g}"
    return Instance([epsilon**2, epsilon], [1, epsilon], UnitDemand([epsilon, 1]), name=name)


def unit_demand_bound(*, epsilon: float = 0.1) -> Instance:
    """Each of two agents asks for half, so hiring both leaves nothing. The prophet's ratio is 2 - ε."""
    epsilon = real("epsilon", epsilon, LEAST_EPSILON, 1)
    name = f"unit-demand bound, ε = {epsilon:g}"
    return Instance([epsilon / 2, 1 / 2], [1, epsilon], UnitDemand([epsilon, 1]), name=name)


def three_xos() -> Instance:
    """The contracts 1/6, 1/8 and 1/8 are safe here, yet working is not dominant for the first agent."""
    reward = XOS([[0, 4 / 9, 0], [4 / 9, 1 / 9, 4 / 9]])
    return Instance([2 / 27, 1 / 72, 1 / 18], [1, 1, 1], reward, name="three XOS agents")
