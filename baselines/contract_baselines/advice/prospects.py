"""How an episode is expected to end after an offer, and after a pass, on the same futures."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from contract_baselines.advice.situation import Situation
from contract_baselines.catalogue import make_policy
from contract_baselines.evaluation.playing import Arena
from contract_baselines.evaluation.replaying import Replay, toss
from contract_baselines.optimal.induction import Optimal
from contract_baselines.policy import Policy
from contract_baselines.streams import stream
from contract_env.common import BoolArray, FloatArray, track
from contract_env.instances import MOST_ENUMERATED, Instance, draw
from contract_env.statistics import Estimate

FUTURES, FEWEST = 2000, 32
AGENTS_PLAYED, PLAYED_ALONE = 1_000_000, 40_000
"""Futures are fewer where they would hold more agents than this; the second, if they are played singly."""
ENUMERATED = 11
"""So many uncertain agents have about as many futures."""
STAND_INS, FEW = {"planner": "price-list", "lookahead": "tuned-price"}, 8
"""These policies try futures at every step. With more than `FEW` to come, the rule that they try them with
makes the later offers."""


@dataclass(frozen=True)
class Prospects:
    """What the principal expects to keep in the end. Each estimate is exact, or has a 95% interval.

    Attributes:
        share: The offer that is weighed: the one advised or, if that is a pass, the least that would work.
        offering: Her utility after that offer.
        passing: Her utility after a pass.
        gain: The first less the second, paired on the same futures.
        pay: What the offer is expected to come to.
        later_policy: The policy that makes the later offers.
    """

    share: float
    offering: Estimate
    passing: Estimate
    gain: Estimate
    pay: Estimate
    later_policy: str


def _endings(
    situation: Situation,
    arena: Arena,
    policy: Policy,
    share: float,
    future: BoolArray,
    orders: Any,
    coins: Any,
) -> FloatArray:
    """For each future: the utility after the offer, its pay, and the utility after a pass."""
    history, columns = situation.history(), []
    for offer in (share, 0.0):
        engine = arena.engine(policy, len(future))
        replay = Replay(engine, policy, future | history.active, orders, copy.deepcopy(coins))
        replay.reach(history)
        replay.sign(offer)
        replay.finish()
        columns += [engine.returns.copy(), offer * replay.arrivals.working_reward]
    return np.array(columns[:3])


def prospects_of(situation: Situation, policy: Policy, name: str, share: float, seed: int) -> Prospects:
    """What follows if the advice of `policy` is taken from here on, always with this `seed`.

    The seed settles all the policy's coins. So that each future meets the same ones, a policy that tosses any
    plays its futures one by one.
    """
    instance, later, history = situation.instance, situation.later, situation.history()
    chances, coins = np.zeros(instance.n), stream("coins", seed)
    chances[later], policy = instance.probabilities[later], toss(policy, coins)
    if name in STAND_INS and np.count_nonzero(chances) > FEW:
        policy = make_policy(name := STAND_INS[name], instance, situation.order, situation.safe)
    count = int(
        np.clip((AGENTS_PLAYED if policy.deterministic else PLAYED_ALONE) // instance.n, FEWEST, FUTURES)
    )
    most = MOST_ENUMERATED if isinstance(policy, Optimal) else min(ENUMERATED, count.bit_length())
    rng, arena, ends = stream("prospects", seed), Arena(instance, situation.order, situation.safe), []
    known_order = history.order is None or len(later) <= 1
    rest = Instance(instance.costs, chances, instance.reward)
    sample, batches = draw(rest, count, rng, enumerate_up_to=most if known_order else -1)
    futures = batches if policy.deterministic else (row[None] for batch in batches for row in batch)
    for future in track(futures, "rollouts", len(sample.weights), len):
        orders = None if history.order is None else np.tile(history.order, (len(future), 1))
        if orders is not None:
            orders[:, history.position + 1 :] = rng.permuted(orders[:, history.position + 1 :], axis=1)
        ends.append(_endings(situation, arena, policy, share, future, orders, coins))
    offering, pay, passing = np.concatenate(ends, axis=1)
    means = (sample.mean(values, sample.complete) for values in (offering, passing, offering - passing, pay))
    return Prospects(share, next(means), next(means), next(means), next(means), name)
