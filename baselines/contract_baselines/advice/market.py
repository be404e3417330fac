"""What the principal believes of the true costs, given who has accepted and who has declined."""

import numpy as np

from contract_env.common import FloatArray
from contract_env.instances import Instance, PrivateCosts, distribution
from contract_env.solvers import willing


class Market:
    """The exact posterior over the shared factor of the costs. Known costs have the one factor 1.

    Attributes:
        factors: Float (k,), the distinct shared factors, in rising order.
        prior: Float (k,), their probabilities before any answer.
        posterior: Float (k,), the same given the answers.
        answers: For each agent who has answered, the offer, its marginal then, and whether it accepted.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.private = instance.private or PrivateCosts(((1.0,),) * instance.n, (1.0,))
        self.factors, self.prior = distribution(self.private.shared)
        self.posterior, self.answers = self.prior, dict[int, tuple[float, float, bool]]()

    def costs(self, agent: int) -> FloatArray:
        """An agent's true costs, with a row for each shared factor and a column for each of its own."""
        return float(self.instance.costs[agent]) * np.outer(self.factors, self.private.own[agent])

    def cost_range(self, agent: int) -> tuple[float, float]:
        """The lowest and the highest cost that is still possible for an agent who has not answered."""
        costs = self.costs(agent)[self.posterior > 0]
        return float(costs.min()), float(costs.max())

    def chance(self, agent: int, offer: float, marginal: float) -> float:
        """The probability that this share of `marginal` covers the agent's true cost."""
        return float(self.posterior @ np.mean(willing(offer, marginal, self.costs(agent)), axis=1))  # type: ignore[arg-type]

    def _fits(self, agent: int, costs: FloatArray) -> FloatArray:
        offer, marginal, accepted = self.answers[agent]
        return np.where(willing(offer, marginal, costs) == accepted, 1.0, 0.0)  # type: ignore[arg-type]

    def learn(self, agent: int, offer: float, marginal: float, accepted: bool) -> bool:
        """Apply Bayes' rule to an answer. Returns False if no possible cost explains it."""
        self.answers[agent] = offer, marginal, accepted
        joint = self.posterior * self._fits(agent, self.costs(agent)).mean(axis=1)
        if joint.any():
            self.posterior = joint / joint.sum()
        return bool(joint.any())

    def draw(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Float (count, n): true costs, drawn given the answers."""
        shared = rng.choice(len(self.factors), count, p=self.posterior)
        costs = self.instance.costs * self.private.draw(count, rng, self.factors[shared])
        for agent in self.answers:
            own = self.costs(agent)[shared]
            chosen = (self._fits(agent, own) * (1 + rng.random(own.shape))).argmax(axis=1)
            costs[:, agent] = own[np.arange(count), chosen]
        return costs
