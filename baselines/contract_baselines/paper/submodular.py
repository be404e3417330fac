"""Theorem 1: a 174-competitive policy for submodular rewards, and the three policies that it chooses among.

With a small chance it hires one agent by a threshold. Otherwise it solves the budgeted problem, which asks
for the most reward at half the pay: by Algorithm 1 if small agents hold nearly all of it, and else with one
large agent.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from contract_baselines.policy import Mixture, NotApplicableError, Policy, offer
from contract_baselines.streams import seed_for
from contract_env.common import TOLERANCE, BoolArray, FloatArray
from contract_env.envs import Arrivals
from contract_env.instances import Instance
from contract_env.solvers import Expectation, allowance, expected_optimum

BUDGET = 1 / 2
SMALL = 1 / 14
"""An agent is small if it is worth at most this fraction of μ*."""
CROWD = 13 / 14
"""Algorithm 1 runs when ν*/μ* is at least this."""
SINGLE_CHANCE = 2 / (56 + 2)
"""The threshold is 2-competitive for one agent, and the budgeted policy is 56-competitive."""
SAMPLES, WORK = 400, 20_000_000


@dataclass(frozen=True)
class BudgetedProblem:
    """The numbers that Theorem 1 takes as given.

    Attributes:
        mu: μ*, the expected reward of the best team whose contracts add up to at most 1/2.
        nu: ν*, the same among the small agents, from the same seed.
        small: Bool (n,). The solo price is at most 1/2, and the value at most μ*/14.
        large: Bool (n,). The solo price is at most 1/2, and the value is above μ*/14.
    """

    mu: Expectation
    nu: Expectation
    small: BoolArray
    large: BoolArray

    @property
    def is_crowd(self) -> bool:
        """Whether Theorem 1 runs Algorithm 1."""
        return self.nu.mean >= CROWD * self.mu.mean * (1 - TOLERANCE)

    @property
    def notes(self) -> list[str]:
        if self.mu.proven and self.nu.proven:
            return []
        return [
            f"μ* and ν* are from teams not all proven best: {self.mu.mean:.4g} and {self.nu.mean:.4g}, "
            f"against the bounds {self.mu.upper_bound:.4g} and {self.nu.upper_bound:.4g}."
        ]


@lru_cache(maxsize=4)
def budgeted_problem(instance: Instance) -> BudgetedProblem:
    """Solve the budgeted problem: exactly with up to 16 uncertain agents, and else on 400 realisations.

    Raises:
        NotApplicableError: Unless the reward is submodular.
    """
    if not instance.reward.submodular:
        raise NotApplicableError(
            f"it needs a submodular reward, and this {instance.reward.kind} is not known to be"
        )

    def optimum(among: Instance) -> Expectation:
        # These only set prices, so they get little work where proofs are far off.
        allowed = allowance(among, WORK, SAMPLES, BUDGET, frugal=True)
        return expected_optimum(among, BUDGET, SAMPLES, seed_for("budgeted problem"), lambda _: allowed)

    values, mu = instance.reward.singles, optimum(instance)
    cheap = (values > 0) & (instance.costs <= BUDGET * values * (1 + TOLERANCE))
    small = cheap & (values <= SMALL * mu.mean * (1 + TOLERANCE))
    large = cheap & ~small
    nu = optimum(instance.replace(probabilities=instance.probabilities * small)) if large.any() else mu
    return BudgetedProblem(mu, nu, small, large)


def solo_gains(instance: Instance) -> FloatArray:
    """What the principal keeps from each agent alone at its solo price."""
    return np.maximum(instance.reward.singles - instance.costs, 0)


def expected_best_agent(instance: Instance) -> float:
    """E[max of the solo gains over the active agents], exactly."""
    gains = solo_gains(instance)
    ranked = np.argsort(-gains)
    chances = instance.probabilities[ranked]
    none_better = np.cumprod(np.append(1, 1 - chances[:-1]))
    return float(np.sum(gains[ranked] * chances * none_better))


class OneAgent(Policy):
    """Hires at most one agent, at its solo price."""

    def start(self, episodes: int, rng: np.random.Generator) -> None:
        self.rng, self.looking = rng, np.ones(episodes, np.bool_)

    @abstractmethod
    def takes(self, arrivals: Arrivals, free: BoolArray) -> BoolArray:
        """Bool (episodes,): whether to hire, among those that are `free` to hire an active arrival."""

    def act(self, arrivals: Arrivals) -> FloatArray:
        hire = self.takes(arrivals, self.looking & (arrivals.hired_count == 0) & arrivals.active)
        self.looking &= ~(hire & (arrivals.solo_price == 0))  # Taking a free agent signs no contract.
        return offer(hire, arrivals.solo_price)


class SingleThreshold(OneAgent):
    """Hire the first agent whose solo gain is at least half the expected best (Kleinberg and Weinberg)."""

    deterministic = True

    def __init__(self, instance: Instance) -> None:
        gains = solo_gains(instance)
        self.good_enough = (gains > 0) & (gains >= expected_best_agent(instance) / 2 * (1 - TOLERANCE))

    def takes(self, arrivals: Arrivals, free: BoolArray) -> BoolArray:
        return free & self.good_enough[arrivals.agent]


SELECTABILITY = 1 / 2


class SingleOcrs(OneAgent):
    """One large agent, by Alaei's online contention resolution scheme.

    z maximises Σ z_i (f_i - c_i) with Σ z_i ≤ 1 and z_i ≤ p_i, a constraint that the paper leaves out. While
    nobody is hired, take active agent i with probability (z_i/p_i) · ½ / (1 - ½ Σ_{j before i} z_j). Each
    agent is then hired with probability exactly z_i/2.
    """

    def __init__(self, instance: Instance) -> None:
        problem, ranked = budgeted_problem(instance), np.argsort(-solo_gains(instance), kind="stable")
        chances = (instance.probabilities * problem.large)[ranked]
        self.z, self.notes = np.zeros(instance.n), problem.notes
        self.z[ranked] = np.clip(1 - (np.cumsum(chances) - chances), 0, chances)
        self.wanted = np.divide(self.z, instance.probabilities, out=np.zeros(instance.n), where=self.z > 0)

    def takes(self, arrivals: Arrivals, free: BoolArray) -> BoolArray:
        wanted = self.wanted[arrivals.agent] * free
        still_looking = 1 - SELECTABILITY * (arrivals.passed @ self.z) if wanted.any() else 1
        taken: BoolArray = self.rng.random(len(arrivals)) < wanted * SELECTABILITY / still_looking
        return taken


PRICE = 2 / math.sqrt(5)
CAP = 1 / 5
MARKUP = 2


class TeamPricing(Policy):
    """Algorithm 1: hire a small agent if its marginal reaches 2/√5 · √(cost · ν*) and f stays within ν*/5.

    Pay twice break-even, so that those who work in the end make at least half of f(hired).
    """

    deterministic = True

    def __init__(self, instance: Instance) -> None:
        problem = budgeted_problem(instance)
        self.small, self.notes = problem.small, problem.notes
        self.prices = PRICE * np.sqrt(instance.costs * problem.nu.mean)
        self.cap = CAP * problem.nu.mean

    def act(self, arrivals: Arrivals) -> FloatArray:
        worth_its_price = arrivals.marginal >= self.prices[arrivals.agent] * (1 - TOLERANCE)
        within_cap = arrivals.hired_reward + arrivals.marginal <= self.cap * (1 + TOLERANCE)
        return offer(self.small[arrivals.agent] & worth_its_price & within_cap, MARKUP * arrivals.break_even)


def submodular(instance: Instance) -> Policy:
    """Theorem 1, whole. Its guarantee needs positive costs."""
    budgeted = TeamPricing(instance) if budgeted_problem(instance).is_crowd else SingleOcrs(instance)
    policy = Mixture(
        "submodular", [(SINGLE_CHANCE, SingleThreshold(instance)), (1 - SINGLE_CHANCE, budgeted)]
    )
    if (instance.costs == 0).any():
        policy.notes = [*policy.notes, "Its guarantee needs positive costs; zero-cost extends it."]
    return policy


class OfferNothing(Policy):
    """Those who cost nothing work all the same."""

    deterministic = True

    def act(self, arrivals: Arrivals) -> FloatArray:
        return np.zeros(len(arrivals))


def zero_cost(instance: Instance) -> Policy:
    """A fair coin between no offers and Theorem 1, which extends it to free agents at twice the ratio.

    Theorem 1 is told that a free agent never comes, and that it is too dear to be noticed if it does.
    """
    if not (paid := instance.costs > 0).all():
        costs = np.where(paid, instance.costs, np.maximum(instance.reward.singles, 1))
        instance = Instance(costs, instance.probabilities * paid, instance.reward)
    return Mixture("zero-cost", [(1 / 2, OfferNothing()), (1 / 2, submodular(instance))])
