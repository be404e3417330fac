"""How the episode is expected to end after an offer, and after a pass."""

import copy
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from contract_baselines.advice.effects import effects_of
from contract_baselines.advice.margins import least_reward
from contract_baselines.advice.situation import Situation
from contract_baselines.catalogue import POLICIES, make_policy
from contract_baselines.evaluation.playing import Arena
from contract_baselines.evaluation.replaying import Replay, toss
from contract_baselines.learned.importing import as_policy
from contract_baselines.optimal.induction import Optimal, given_in, optimal_policy
from contract_baselines.optimal.solving import FREE, QUICK_WORK, STEPWISE, quick_onward
from contract_baselines.policy import NotApplicableError, Policy
from contract_baselines.streams import stream
from contract_env.common import (
    DIGITS,
    TOLERANCE,
    BoolArray,
    FloatArray,
    IntArray,
    offer_percent,
    rounded_up,
    track,
)
from contract_env.envs import Engine
from contract_env.instances import MOST_ENUMERATED, Instance, realise
from contract_env.solvers import affordable, willing
from contract_env.statistics import Estimate, Sample

FUTURES, FEWEST = 2000, 32
AGENTS_PLAYED, PLAYED_ALONE = 1_000_000, 40_000
"""Futures are fewer where they would hold more agents than this; the second, if they are played singly."""
ENUMERATED = 11
"""So many uncertain agents have about as many futures."""
STAND_INS, FEW = {"planner": "price-list", "lookahead": "tuned-price"}, 8
"""These policies try futures at every step. With more than `FEW` to come, the rule that they try them with
makes the later offers."""
ALL_DIGITS, ROUNDING_LOSS = 11, 1e-3
"""Offers get all these digits, at which a tie is still a tie, if four would lose this part of the utility or
leave a good offer worse than a pass."""


@dataclass(frozen=True)
class Prospects:
    """What the principal expects to keep in the end, if all offers are made as they are printed.

    Each estimate is exact, or has a 95% interval. With a cost margin, `offering` and `passing` are lower
    bounds that hold for all costs within the margin.

    Attributes:
        share: The offer that is weighed: the one advised or, if that is a pass, the least that surely works.
        offering: Her utility after that offer.
        passing: Her utility after a pass.
        gain: The first less the second, paired on the same futures.
        pay: What the offer is expected to come to.
        later_policy: The policy that makes the later offers.
        works: The probability that the arrival signs that offer and works in the end.
        at_stated_costs: With a cost margin, her utility after the advice if the stated costs are true.
    """

    share: float
    offering: Estimate
    passing: Estimate
    gain: Estimate
    pay: Estimate
    later_policy: str
    works: Estimate
    at_stated_costs: Estimate | None


class Futures(NamedTuple):
    """Realisations that share the past. `orders` is None in fixed order, and `costs` unless private."""

    active: BoolArray
    orders: IntArray | None
    costs: FloatArray | None

    def rows(self, which: Any) -> "Futures":
        return Futures(*(None if part is None else part[which] for part in self))  # type: ignore[arg-type]


class Plan:
    """A policy's offer to the arrival, and what follows if it makes the later offers too.

    With a cost margin, a built-in policy plans for the highest costs. Any other plays at the stated costs,
    and its offers are multiplied by `scale`, which makes them worth the same at the highest costs.

    Attributes:
        policy: The policy, which by default is the optimum if that is quick to find, and else `planner`.
        share: Its offer, not rounded; 0 for a pass.
    """

    def __init__(self, situation: Situation, policy: Any, safe: bool, seed: int) -> None:
        self.situation, self.seed, terms = situation, seed, situation.terms
        declines = terms.declines and not terms.cost_margin  # Nobody declines a safe offer with a margin.
        self.rules: dict[str, Any] = {"order": terms.order, "safe": safe, "declines": declines}
        self.instance, self.scale = situation.instance, 1 + terms.cost_margin
        if policy is None or (isinstance(policy, str) and policy in POLICIES):
            with suppress(NotApplicableError):  # The policies for the paper's instances take no other costs.
                dearest = situation.dearest
                policy = make_policy(policy, dearest, **self.rules) if policy else self._default(dearest)
                self.instance, self.scale = dearest, 1
        self.policy: Policy = as_policy("planner" if policy is None else policy, self.instance, **self.rules)
        self._arena, self._coins = Arena(self.instance, **self.rules), stream("coins", seed)
        self._branch, history = toss(self.policy, self._coins), situation.history
        now = Futures(history.active, history.order, None).rows(np.newaxis)
        share = self.scale * self._replay(self._branch, now).choose().contract
        marginal = self.instance.reward.marginal(situation.arrival, situation.hired)
        hopeless = terms.declines and not situation.market.chance(situation.arrival, share, marginal)
        self.share = 0.0 if hopeless or not affordable(situation.contracts.sum() + share, 1.0) else share

    def _default(self, instance: Instance) -> Policy:
        """The size of the rest of the episode decides, so a large instance may end with the optimum."""
        situation, (order, safe, declines) = self.situation, self.rules.values()
        safety, before = STEPWISE if safe else FREE, situation.active.copy()
        before[situation.arrival] = False
        if order == "random" or declines or instance.private:  # Each new history is searched again.
            if planned := optimal_policy(instance, order, safety, QUICK_WORK // 4, declines):
                return planned
        elif best := quick_onward(
            instance, given_in(instance, situation.contracts, before), situation.arrival, safety
        ):
            policy = Optimal(instance, None, safety)
            if not best.exact:
                gap = offer_percent(best.upper_bound / best.value - 1)
                policy.notes = [f"It is proven to be within {gap} of the best from here."]
            return policy
        return make_policy("planner", instance, **self.rules)

    def _replay(self, policy: Policy, futures: Futures) -> Replay:
        """Episodes that have reached the arrival. Each meets the same coins of the policy."""
        engine, history = self._arena.engine(policy, len(futures.active)), self.situation.history
        replay = Replay(
            engine, policy, futures.active, futures.orders, copy.deepcopy(self._coins), futures.costs
        )
        replay.reach(history._replace(contracts=history.contracts / self.scale))
        return replay

    def _futures(self, policy: Policy) -> tuple[Sample, Futures]:
        """All that can still happen, if that is little, and else a sample of it."""
        situation, rng = self.situation, stream("prospects", self.seed)
        instance, history, later = situation.instance, situation.history, situation.later
        chances = (history.contracts > 0).astype(float)
        chances[later], chances[situation.arrival] = instance.probabilities[later], 1
        room = (AGENTS_PLAYED if policy.deterministic else PLAYED_ALONE) // instance.n
        count = min(FUTURES, max(FEWEST, room))
        most = min(
            MOST_ENUMERATED if isinstance(policy, Optimal) else ENUMERATED, max(count, room).bit_length()
        )
        if (answered := instance.private and situation.market.answers) or (
            history.order is not None and len(later) > 1
        ):
            most = -1
        sample, batches = realise(instance.replace(probabilities=chances), count, rng, enumerate_up_to=most)
        active, drawn = zip(*batches, strict=True)
        orders = costs = None
        if instance.private:
            costs = situation.market.draw(len(sample.weights), rng) if answered else np.concatenate(drawn)
        if history.order is not None:
            orders = np.tile(history.order, (len(sample.weights), 1))
            unknown = orders[:, history.position + 1 :]
            rng.permuted(unknown, axis=1, out=unknown)
        return sample, Futures(np.concatenate(active) | history.active, orders, costs)

    def _contracts(self, policy: Policy, futures: Futures, offer: float) -> FloatArray:
        """Float (futures, n): the final contracts, not rounded, if the arrival gets this offer."""
        arrival, size, signed = self.situation.arrival, 4096 if policy.deterministic else 1, []
        parts = [futures.rows(slice(at, at + size)) for at in range(0, len(futures.active), size)]
        for part in track(parts, "rollouts"):
            replay = self._replay(policy, part)
            cost = self.instance.costs[arrival] if part.costs is None else part.costs[:, arrival]
            signs = willing(rounded_up(offer), replay.arrivals.marginal, cost)  # type: ignore[arg-type]
            replay.sign(np.where(signs | (not self.rules["declines"]), offer, -offer) / self.scale)
            replay.finish()
            signed.append(self.scale * replay.arrivals.contracts)
        return np.concatenate(signed)

    def _ending(
        self, futures: Futures, signed: FloatArray, digits: int, margin: float
    ) -> tuple[FloatArray, FloatArray, BoolArray]:
        """By future, with the later offers rounded up: the utility, the arrival's pay, and whether it works.

        If all the hired work at the highest costs, they do at any lower ones too. If not, a lower cost can
        lower the reward.
        """
        situation, (shares, places) = self.situation, np.unique(signed, return_inverse=True)
        printed = np.array([rounded_up(share, digits) for share in shares.tolist()])[
            places.reshape(signed.shape)
        ]
        contracts = np.where(situation.contracts > 0, situation.contracts, printed)
        engine = Engine(
            situation.dearest if margin else situation.instance, len(signed), Policy.settings, observing=False
        )
        engine.reset(None, futures.active, None, futures.costs)
        rows = np.arange(len(signed))
        *_, end = engine.play(lambda arrivals: engine.load_contracts(contracts[rows, arrivals.agent]))
        rewards, working, bounds = end.working_reward.copy(), end.working, dict[bytes, float]()
        for row in np.flatnonzero(((contracts > 0) & ~working).any(axis=1)) if margin else ():
            if (key := contracts[row].tobytes() + working[row].tobytes()) not in bounds:
                workers = set(np.flatnonzero(working[row]).tolist())
                bounds[key] = least_reward(situation.instance, margin, contracts[row], workers)
            rewards[row] = bounds[key]
        left = np.maximum(0, 1 - contracts.sum(axis=1))
        return left * rewards, contracts[:, situation.arrival] * rewards, working[:, situation.arrival]

    @cached_property
    def prospects(self) -> Prospects:
        """What follows if the plan is kept to from here on."""
        situation, policy, name = self.situation, self._branch, self.policy.name
        margin = situation.terms.cost_margin
        if name in STAND_INS and np.count_nonzero(self.instance.probabilities[situation.later]) > FEW:
            policy = make_policy(name := STAND_INS[name], self.instance, **self.rules)
        least = effects_of(situation, 0).least or 0.0
        share = self.share or least * affordable(least, situation.left)
        sample, futures = self._futures(policy)
        signed = [self._contracts(policy, futures, offer) for offer in (share, 0.0)]

        rounded, exact = (
            np.array([self._ending(futures, each, digits, margin) for each in signed])
            for digits in (DIGITS, ALL_DIGITS)
        )
        kept, most = rounded[:, 0] @ sample.weights, exact[:, 0] @ sample.weights
        worse_than_a_pass = self.share and kept[0] < kept[1] and most[0] > most[1] * (1 + TOLERANCE)
        spoilt = worse_than_a_pass or (kept < (1 - ROUNDING_LOSS) * most).any()
        digits, ((offering, pay, works), (passing, _, _)) = (
            (ALL_DIGITS, exact) if spoilt else (DIGITS, rounded)
        )

        def mean(values: FloatArray) -> Estimate:
            return sample.mean(values, sample.complete)

        stated = mean(self._ending(futures, signed[not self.share], digits, 0)[0]) if margin else None
        means = mean(offering), mean(passing), mean(offering - passing), mean(pay)
        return Prospects(rounded_up(share, digits), *means, name, mean(works), stated)

    @property
    def value(self) -> float:
        """The expected utility after the plan's own offer."""
        return (self.prospects.offering if self.share else self.prospects.passing).mean
