"""The lemmas about the prophet, safe offers and XOS rewards, on every team of some six-agent instances."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from contract_baselines.catalogue import make_policy
from contract_baselines.paper.claims.claim import Claim, finished, within
from contract_baselines.paper.claims.instances import MATROIDS, SLIGHT, generated, like
from contract_baselines.streams import stream
from contract_env.instances import Instance
from contract_env.solvers import optimal_values, prophet

SHAPES = [(6, price, 0.8) for price in (0.03, 0.15, 0.4)]
TIGHT = [
    like((6, 1, SLIGHT, 1e-3)),  # The marginals add up to the reward, and the variance is the mean.
    like((4, 1, SLIGHT, 1), (2, SLIGHT, 0.249, 1)),  # Worthless agents use up a budget of 1/2,
    like((4, 1, SLIGHT, 1), (2, SLIGHT, 0.333, 1)),  # or one of 2/3.
    like((3, 1, 0.333, 1), (3, 1, 0.334, 1)),  # Two are worth hiring together up to a price of 1/3.
]
TEAMS, BITS = np.arange(2**6), 1 << np.arange(6)
MEMBERS = TEAMS[:, None] & BITS > 0
WITHIN = TEAMS[:, None] & TEAMS == TEAMS
"""Whether the column's team is a subset of the row's."""


def _most(above: Any, below: Any) -> float:
    """The largest ratio of two arrays. 0 / 0 counts as 0."""
    return float(np.divide(above, below, np.where(above > 0, np.inf, 0.0), where=below > 0).max())


class Teams:
    """An instance, written out for every team. Each method returns the largest ratio that one lemma bounds.

    Attributes:
        chances: Float (teams,), the probability that just this team is active.
        rewards: Float (teams,), f.
        margins: Float (teams, agents), each agent's marginal to the team.
        paid: Float (teams,), the least share that makes the whole team work.
        utilities: Float (teams,), the paper's g: what the principal then keeps, or 0 if that is more.
        prophet: Float (teams,), the solver's optimum when the team's agents are the active ones.
        budgeted: Float (teams,), the paper's h: the solver's most reward from them, at a pay of at most 1/2.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance, p, f = instance, instance.probabilities, instance.reward
        self.chances = np.where(MEMBERS, p, 1 - p).prod(axis=1)
        self.rewards = np.array(list(map(f, MEMBERS)))
        self.margins = np.array([[f.marginal(agent, team) for agent in range(6)] for team in MEMBERS])
        with np.errstate(divide="ignore"):
            self.paid = np.where(MEMBERS, instance.costs / self.margins, 0).sum(axis=1)
        self.utilities = (1 - self.paid).clip(0) * self.rewards
        self.prophet, self.budgeted = (optimal_values(instance, MEMBERS, budget=b)[0] for b in (None, 1 / 2))

    def decomposition(self, budget: float = 1 / 2, price: float = 1 / 2) -> float:
        """The prophet over the better of one agent and the most rewarding team within budget and price."""
        cheap = ~(MEMBERS @ (self.paid[BITS] > price))
        best = np.where(WITHIN & cheap & (self.paid <= budget), self.rewards, -1).argmax(axis=1)
        single = (MEMBERS * self.utilities[BITS]).max(axis=1)
        return _most(self.prophet, np.maximum(self.utilities[best], single))

    def knapsack(self) -> float:
        """The same for the knapsack of Theorems 4 and 5."""
        return self.decomposition(2 / 3, 1 / 3)

    def subadditivity(self) -> float:
        """The prophet's utility from two sets together, over the sum of the largest g within each."""
        best = (WITHIN * self.utilities).max(axis=1)
        return _most(self.prophet[TEAMS[1:, None] | TEAMS[1:]], best[1:, None] + best[1:])

    def marginals(self) -> float:
        """The marginals of a subset's members to a whole team, over the subset's reward."""
        return _most(self.margins @ MEMBERS.T * WITHIN, self.rewards)

    def expected_marginals(self) -> float:
        """The same in expectation, for the set of active agents."""
        return _most(self.chances @ self.margins @ self.instance.probabilities, self.chances @ self.rewards)

    def root_costs(self) -> float:
        """The sum of the roots of a team's costs, over the root of its pay times its reward."""
        return _most(MEMBERS @ np.sqrt(self.instance.costs), np.sqrt(self.paid * self.rewards))

    def clauses(self) -> float:
        """How far h is from the XOS function of the paper's proof, as a ratio in either direction.

        Each team within the budget is a clause. It weighs a member by what it adds to the members before it.
        """
        weights = MEMBERS * self.margins[TEAMS[:, None] & BITS - 1, range(6)]
        xos = (weights[self.paid <= 1 / 2] @ MEMBERS.T).max(axis=0)
        return max(_most(xos, self.budgeted), _most(self.budgeted, xos))

    def variance(self) -> float:
        """The variance of h, over its mean times the largest value, which in the paper is μ*/14."""
        mean = self.chances @ self.budgeted
        return _most(self.chances @ (self.budgeted - mean) ** 2, mean * self.rewards[BITS].max())

    def second_price(self) -> float:
        """The second highest contract in a team of the prophet's.

        The lemma says that two agents with prices above 1/3 work alone. Its proof shows more: they are
        never in a best team together.
        """
        return max(float(np.sort(prophet(self.instance, team).contracts)[-2]) for team in MEMBERS)

    def dominance(self) -> float:
        """What a hire needs beside any subset of the hired, over its contract, under random safe offers."""
        policy = make_policy("random", self.instance, safe=True)
        contracts = finished(policy, self.instance, 200, stream("safe offers"))[2].contracts[:, None]
        hired = (contracts > 0) & WITHIN[(contracts[:, 0] > 0) @ BITS, :, None]
        return _most(hired * self.instance.costs, contracts * self.margins)


def lemmas(seed: int) -> Iterator[Claim]:
    """Each lemma's largest ratio over its class. It has to be at least what the `TIGHT` instances reach."""
    matroids = list(map(Teams, TIGHT + generated(MATROIDS, seed, SHAPES)))
    submodular = matroids + list(map(Teams, generated(["coverage"], seed, SHAPES)))
    xos = submodular + list(map(Teams, generated(["xos"], seed, SHAPES)))
    for name, ratio, instances, reached, bound in (
        ("Decomposition: prophet / budgeted team or one agent", Teams.decomposition, submodular, 1.99, 3),
        ("Matroid rank: prophet / knapsack or one agent", Teams.knapsack, matroids, 2.99, 4),
        ("Matroid rank: second highest price in a best team", Teams.second_price, matroids, 0.333, 1 / 3),
        ("Subadditivity: g of a union / the sum", Teams.subadditivity, submodular, 0.99, 1),
        ("Safe offers make work dominant: needed / offered", Teams.dominance, submodular, 1, 1),
        ("h is XOS: h / its clauses, either way", Teams.clauses, submodular, 1, 1),
        ("Efron-Stein: Var h / (E h × largest value)", Teams.variance, submodular, 0.99, 1),
        ("XOS: marginals / reward", Teams.marginals, xos, 1, 1),
        ("XOS: expected marginals / expected reward", Teams.expected_marginals, xos, 1, 1),
        ("XOS: Σ√cost / √(pay × reward)", Teams.root_costs, xos, 1, 1),
    ):
        yield within(name, f"≤ {bound:.3g}", max(map(ratio, instances)), reached, bound)


CHECKS = (lemmas,)
