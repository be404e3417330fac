"""When an agent works, and what the principal keeps. Every tie in the model is judged here."""

from contract_env.common import TOLERANCE
from contract_env.native import inlined


@inlined
def willing(contract: float, marginal: float, cost: float) -> bool:
    """Working is a best response."""
    return contract * marginal >= cost * (1.0 - TOLERANCE)


@inlined
def eager(contract: float, marginal: float, cost: float) -> bool:
    """Working is the only best response."""
    return contract * marginal > cost * (1.0 + TOLERANCE)


@inlined
def affordable(total: float, budget: float) -> bool:
    return total <= budget * (1.0 + TOLERANCE)


@inlined
def kept(spent: float) -> float:
    """The principal's share; negative only if the contracts really add up to more than 1."""
    return max(0.0, 1.0 - spent) if affordable(spent, 1.0) else 1.0 - spent


@inlined
def price(cost: float, marginal: float) -> float:
    """The least share for which an agent works: 0 if it is free, infinite if no share will do."""
    return cost / marginal if cost > 0 else 0.0
