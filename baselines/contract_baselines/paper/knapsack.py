"""Theorems 4 and 5: safe policies for matroid rank and additive rewards, and our repair of Theorem 4.

Each hires either one agent alone, or a knapsack of cheap agents whose solo prices add up to at most 2/3.
"""

import math
from abc import abstractmethod

import numpy as np

from contract_baselines.evaluation.playing import Arena
from contract_baselines.paper.contention import BestFitOcrs, ChainOcrs
from contract_baselines.paper.relaxation import relaxed_prophet
from contract_baselines.paper.submodular import SAMPLES, WORK, SingleThreshold, expected_best_agent
from contract_baselines.policy import NotApplicableError, Policy, offer
from contract_baselines.streams import seed_for, stream
from contract_env.common import ROUNDING, TOLERANCE, BoolArray, FloatArray
from contract_env.envs import Arrivals
from contract_env.instances import Instance, draw
from contract_env.rewards import MatroidRank
from contract_env.solvers import expected_budgeted

BUDGET = 2 / 3
SMALL = 1 / 2
"""An item is small if it takes at most this much of the budget, so also at a price of exactly 1/3."""
EPISODES = 1000


def small_items(instance: Instance) -> tuple[FloatArray, FloatArray]:
    """Each agent's solo price as a part of the budget, and its probability, which is 0 unless it is small."""
    values = instance.reward.singles
    small = (values > 0) & (instance.costs <= SMALL * BUDGET * values * (1 + TOLERANCE))
    sizes = np.divide(instance.costs, BUDGET * values, out=np.ones(instance.n), where=small)
    return sizes, instance.probabilities * small


def fits(arrivals: Arrivals) -> BoolArray:
    """Whether the budget has room for the arrival at its solo price."""
    return arrivals.spent + arrivals.solo_price <= BUDGET * (1 + TOLERANCE)


def _mean_utility(policy: Policy, instance: Instance, order: str) -> float:
    arena, agents, coins = Arena(instance, order), stream("branch"), stream("branch coins")
    sample, batches = draw(instance, EPISODES, agents)
    played = [arena.play(policy, rows, arena.orders(len(rows), agents), coins).utility for rows in batches]
    return float(np.concatenate(played) @ sample.weights)


def better_branch(knapsack: Policy, instance: Instance, order: str) -> Policy:
    """The knapsack policy or the single-agent threshold, whichever earns more on 1,000 separate episodes.

    The threshold counts for no less than its guarantee, which is known exactly.
    """
    single = SingleThreshold(instance)
    alone = max(_mean_utility(single, instance, order), expected_best_agent(instance) / 2)
    if _mean_utility(knapsack, instance, order) > alone:
        return knapsack
    single.notes = ["It hires one agent here, which earns more than its knapsack branch."]
    return single


UNIT_PRICE = 2 / 3
"""The whole knapsack is priced at this multiple of its expected optimum."""


class PricedKnapsack(Policy):
    """Hire a small agent who fits in the budget and is worth its size times one posted price.

    This is the policy of Dütting, Feldman, Kesselheim and Lucier. Its reward is a third of the optimum.
    """

    deterministic = True

    def __init__(self, instance: Instance) -> None:
        sizes, chances = small_items(instance)
        items = Instance(instance.costs, chances, instance.reward)
        self.optimum = expected_budgeted(items, SAMPLES, seed_for("knapsack"), budget=BUDGET, work_limit=WORK)
        prices = sizes * UNIT_PRICE * self.optimum.mean
        self.worth_its_price = (chances > 0) & (instance.reward.singles >= prices * (1 - TOLERANCE))

    def act(self, arrivals: Arrivals) -> FloatArray:
        return offer(self.worth_its_price[arrivals.agent] & fits(arrivals), arrivals.solo_price)


def additive_safe(instance: Instance, order: str) -> Policy:
    """Theorem 5: safe and 20-competitive for additive rewards."""
    reward = instance.reward
    # A submodular function is additive exactly when nothing is lost in the set of everyone.
    if not reward.submodular or reward(range(instance.n)) < math.fsum(reward.singles) * (1 - ROUNDING):
        raise NotApplicableError(f"it needs an additive reward, and this {reward.kind} is not known to be")
    return better_branch(PricedKnapsack(instance), instance, order)


class Rounding(Policy):
    """Rounds z, the solution of the relaxed prophet.

    Make active agent i available with probability `scale` · z_i. Hire it if the matroid's scheme accepts it
    and the knapsack has room. That scheme keeps its own accepted set, whatever the knapsack decides, as its
    guarantee requires.
    """

    scale: float

    def __init__(self, instance: Instance) -> None:
        reward = instance.reward
        if not isinstance(reward, MatroidRank):
            raise NotApplicableError(f"it needs a matroid rank reward, and this is {reward.kind}")
        self.sizes, chances = small_items(instance)
        self.available = self.scale * relaxed_prophet(reward.matroid, reward.singles, self.sizes, chances)
        self.chain = ChainOcrs(reward.matroid, chances * self.available, self.scale)

    def start(self, episodes: int, rng: np.random.Generator) -> None:
        self.rng = rng
        self.chain.start(episodes, rng)

    @abstractmethod
    def has_room(self, arrivals: Arrivals, available: BoolArray) -> BoolArray:
        """Bool (episodes,): whether the knapsack takes the arrival."""

    def act(self, arrivals: Arrivals) -> FloatArray:
        available = arrivals.active & (self.rng.random(len(arrivals)) < self.available[arrivals.agent])
        hire = self.chain.accept(arrivals.agent, available) & self.has_room(arrivals, available)
        return offer(hire, arrivals.solo_price)


class TwoSchemes(Rounding):
    """The paper's rounding: z is halved, and the knapsack has a scheme too, which is best fit."""

    scale = 1 / 2

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        self.knapsack = BestFitOcrs(self.sizes, self.chain.x)

    def start(self, episodes: int, rng: np.random.Generator) -> None:
        super().start(episodes, rng)
        self.knapsack.start(episodes, rng)

    def has_room(self, arrivals: Arrivals, available: BoolArray) -> BoolArray:
        return self.knapsack.accept(arrivals.agent, available)


def matroid_safe(instance: Instance, order: str) -> Policy:
    """Theorem 4: safe and 58.2-competitive for weighted matroid rank rewards, in fixed order."""
    knapsack = TwoSchemes(instance)
    if order != "fixed":
        raise NotApplicableError(
            "it needs a fixed order, which its knapsack scheme plans for; try matroid-union"
        )
    return better_branch(knapsack, instance, order)


class UnionBound(Rounding):
    """Our rounding: z is divided by 6, and the knapsack takes whoever fits.

    The proof of Theorem 4 multiplies the chances of two schemes that are not independent. Here the chances of
    being refused are added up instead: at most 1/6 by the matroid, and 1/3 by the knapsack.
    """

    scale = 1 / 6

    def has_room(self, arrivals: Arrivals, available: BoolArray) -> BoolArray:
        return fits(arrivals)


def matroid_union(instance: Instance, order: str) -> Policy:
    """Safe and 56-competitive for weighted matroid rank rewards, in any order."""
    return better_branch(UnionBound(instance), instance, order)
