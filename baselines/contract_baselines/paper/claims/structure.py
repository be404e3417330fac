"""The lemmas about the prophet and about XOS rewards, held against every set of some small instances."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.stats import poisson

from contract_baselines.paper.claims.claim import Claim
from contract_baselines.streams import seed_for
from contract_env.common import TOLERANCE, FloatArray
from contract_env.instances import Generator, Instance
from contract_env.solvers import optimal_values

AGENTS, DRAWS = 6, 6
SUBMODULAR = ("additive", "coverage", "k_demand", "partition", "graphic")
TEAMS = np.arange(2**AGENTS)
MEMBERS = TEAMS[:, None] >> np.arange(AGENTS) & 1 == 1


def _instances(kinds: tuple[str, ...], seed: int) -> list[Instance]:
    prices = np.geomspace(0.03, 0.5, DRAWS).tolist()
    return [
        Generator(kind, AGENTS, price=price).sample(seed_for(f"{kind} {price}", seed))
        for kind in kinds
        for price in prices
    ]


def tables(instance: Instance) -> tuple[FloatArray, FloatArray, FloatArray]:
    """For each team: its reward, each agent's marginal to it, and the least share that it needs."""
    rewards = np.array([instance.reward(team) for team in MEMBERS])
    bits = 1 << np.arange(AGENTS)
    margins = rewards[TEAMS[:, None] | bits] - rewards[TEAMS[:, None] & ~bits]
    prices = np.divide(instance.costs, margins, np.full(margins.shape, np.inf), where=margins > 0)
    return rewards, margins, np.where(MEMBERS, prices, 0).sum(axis=1)


def _most(above: FloatArray, below: FloatArray) -> float:
    return float(np.divide(above, below, np.where(above > TOLERANCE, np.inf, 0.0), where=below > 0).max())


def decomposition(instance: Instance) -> float:
    """The prophet over the better of the best single agent and the best team within half the reward."""
    rewards, _, paid = tables(instance)
    within = (TEAMS[:, None] & TEAMS == TEAMS) & (paid <= 1 / 2)
    best = np.where(within, rewards, -1).argmax(axis=1)
    single = (MEMBERS * np.maximum(instance.reward.singles - instance.costs, 0)).max(axis=1)
    return _most(optimal_values(instance, MEMBERS)[0], np.maximum((1 - paid[best]) * rewards[best], single))


def subadditivity(instance: Instance) -> float:
    """The prophet's utility from the agents of two sets together, over the sum of those from each."""
    prophet = optimal_values(instance, MEMBERS)[0]
    return _most(prophet[TEAMS[:, None] | TEAMS], prophet[:, None] + prophet)


def marginals(instance: Instance) -> float:
    """The marginals of a subset's members to a whole team, over the subset's reward."""
    rewards, margins, _ = tables(instance)
    return _most(margins @ MEMBERS.T * (TEAMS[:, None] & TEAMS == TEAMS), np.tile(rewards, (len(TEAMS), 1)))


def expected_marginals(instance: Instance) -> float:
    rewards, margins, _ = tables(instance)
    chances = np.where(MEMBERS, instance.probabilities, 1 - instance.probabilities).prod(axis=1)
    return float(chances @ margins @ instance.probabilities / (chances @ rewards))


def root_costs(instance: Instance) -> float:
    """The sum of the roots of a team's costs, over the root of its pay times its reward."""
    rewards, _, paid = tables(instance)
    paid_for = np.isfinite(paid)
    return _most((MEMBERS @ np.sqrt(instance.costs))[paid_for], np.sqrt(paid[paid_for] * rewards[paid_for]))


def _tail_ratio() -> float:
    """With Poisson loads, which the binomial ones of the grid tend to."""
    means = np.geomspace(1, 300, 40)
    return max(
        float(poisson.pmf(math.ceil(1.5 * m) + 1, m) / poisson.pmf(math.ceil(1.5 * m), m)) for m in means
    )


def claims(seed: int) -> Iterator[Claim]:
    submodular, xos = _instances(SUBMODULAR, seed), _instances(("xos", "coverage"), seed)
    for name, ratio, instances, bound in (
        ("Decomposition: prophet over budgeted team or one agent", decomposition, submodular, 3),
        ("Subadditivity: prophet of a union over the sum", subadditivity, submodular, 1),
        ("XOS: marginals over the reward", marginals, xos, 1),
        ("XOS: expected marginals over the expected reward", expected_marginals, xos, 1),
        ("XOS: Σ√cost over √(pay × reward)", root_costs, xos, 1),
    ):
        most = max(map(ratio, instances))
        yield Claim(name, f"≤ {bound}", f"≤ {most:.3f}", "exact", most <= bound * (1 + TOLERANCE))
    most = _tail_ratio()
    yield Claim(
        "Grid: Pr[Z = t + 1] / Pr[Z = t] from t = 3m/2",
        "≤ 2/3",
        f"≤ {most:.3f}",
        "illustration",
        most <= 2 / 3,
    )
