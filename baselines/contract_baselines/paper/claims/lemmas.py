"""The lemmas about the prophet and about XOS rewards, held against every set of some small instances."""

from collections.abc import Iterator

import numpy as np

from contract_baselines.paper.claims.claim import Claim, within
from contract_baselines.paper.claims.instances import SUBMODULAR, generated
from contract_baselines.paper.submodular import solo_gains
from contract_env.common import TOLERANCE, FloatArray
from contract_env.instances import Instance
from contract_env.solvers import optimal_values

SHAPES = [(6, price, 0.8) for price in (0.03, 0.15, 0.4)]
TEAMS, BITS = np.arange(2**6), 1 << np.arange(6)
MEMBERS = TEAMS[:, None] & BITS > 0
WITHIN = TEAMS[:, None] & TEAMS == TEAMS
"""Whether the column's team is a subset of the row's."""


def _most(above: FloatArray, below: FloatArray) -> float:
    return float(np.divide(above, below, np.where(above > TOLERANCE, np.inf, 0.0), where=below > 0).max())


class Teams:
    """An instance, written out for every team. Each method returns the ratio that one lemma bounds.

    Attributes:
        rewards: Float (teams,), f.
        margins: Float (teams, agents), each agent's marginal to the team.
        paid: Float (teams,), the least share that makes the whole team work.
        prophet: Float (teams,), the solver's optimum when the team's agents are the active ones.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance, self.prophet = instance, optimal_values(instance, MEMBERS)[0]
        self.rewards = np.array([instance.reward(team) for team in MEMBERS])
        self.margins = self.rewards[TEAMS[:, None] | BITS] - self.rewards[TEAMS[:, None] & ~BITS]
        with np.errstate(divide="ignore"):
            self.paid = np.where(MEMBERS, instance.costs / self.margins, 0).sum(axis=1)

    def decomposition(self) -> float:
        """The prophet over the better of the best single agent and the best team within half the reward."""
        best = np.where(WITHIN & (self.paid <= 1 / 2), self.rewards, -1).argmax(axis=1)
        single = (MEMBERS * solo_gains(self.instance)).max(axis=1)
        return _most(self.prophet, np.maximum((1 - self.paid[best]) * self.rewards[best], single))

    def subadditivity(self) -> float:
        """The prophet's utility from the agents of two sets together, over the sum of those from each."""
        return _most(self.prophet[TEAMS[:, None] | TEAMS], self.prophet[:, None] + self.prophet)

    def marginals(self) -> float:
        """The marginals of a subset's members to a whole team, over the subset's reward."""
        return _most(self.margins @ MEMBERS.T * WITHIN, self.rewards)

    def expected_marginals(self) -> float:
        """The same in expectation, for the set of active agents."""
        p = self.instance.probabilities
        chances = np.where(MEMBERS, p, 1 - p).prod(axis=1)
        return float(chances @ self.margins @ p / (chances @ self.rewards))

    def root_costs(self) -> float:
        """The sum of the roots of a team's costs, over the root of its pay times its reward."""
        return _most(MEMBERS @ np.sqrt(self.instance.costs), np.sqrt(self.paid * self.rewards))


def structure(seed: int) -> Iterator[Claim]:
    """Each lemma's largest ratio over the instances of its class."""
    submodular, xos = (list(map(Teams, generated(kinds, seed, SHAPES))) for kinds in (SUBMODULAR, ["xos"]))
    for name, ratio, instances, bound in (
        ("Decomposition: prophet over budgeted team or one agent", Teams.decomposition, submodular, 3),
        ("Subadditivity: prophet of a union over the sum", Teams.subadditivity, submodular, 1),
        ("XOS: marginals over the reward", Teams.marginals, xos, 1),
        ("XOS: expected marginals over the expected reward", Teams.expected_marginals, xos, 1),
        ("XOS: Σ√cost over √(pay × reward)", Teams.root_costs, xos, 1),
    ):
        yield within(name, f"≤ {bound}", max(map(ratio, instances)), 0, bound)


CHECKS = (structure,)
