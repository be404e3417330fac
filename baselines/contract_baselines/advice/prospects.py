"""What an offer does at once, and how the episode is expected to end after it and after a pass."""

import copy
from dataclasses import dataclass

import numpy as np

from contract_baselines.advice.situation import Situation
from contract_baselines.catalogue import make_policy
from contract_baselines.evaluation.playing import Arena
from contract_baselines.evaluation.replaying import Replay, toss
from contract_baselines.optimal.induction import Optimal
from contract_baselines.policy import Policy
from contract_baselines.streams import stream
from contract_env.common import rounded_up, track
from contract_env.instances import MOST_ENUMERATED, realise
from contract_env.solvers import agents_who_matter, equilibrium, price, willing
from contract_env.statistics import Estimate

MOST_EXAMINED = 2000
"""Later agents who are examined one by one: the likeliest."""
FUTURES, FEWEST = 2000, 32
AGENTS_PLAYED, PLAYED_ALONE = 1_000_000, 40_000
"""Futures are fewer where they would hold more agents than this; the second, if they are played singly."""
ENUMERATED = 11
"""So many uncertain agents have about as many futures."""
STAND_INS, FEW = {"planner": "price-list", "lookahead": "tuned-price"}, 8
"""These policies try futures at every step. With more than `FEW` to come, the rule that they try them with
makes the later offers."""


@dataclass(frozen=True)
class Effects:
    """What an offer does if nobody else is hired. Agents are numbers, and shares are fractions.

    Attributes:
        works: Whether the arrival works.
        beside: The others who work.
        marginal: What the arrival adds to them.
        least: The least share that makes it work beside them; None if it adds nothing and costs something.
        margin: The offer less `least`, or 0.
        guards: Later agents beside whom it would stop working at `least`, and goes on at this offer.
        threats: Later agents beside whom it would stop working even so.
        stops: Those who work now, and would stop.
        reward: The reward of all who work.
        pay: The arrival's share of that.
        threat_chances: For each of `threats`, the probability that it comes.
        underpaid: Those whose earlier offer was too low to make them work, even when it was made.
    """

    works: bool
    beside: list[int]
    marginal: float
    least: float | None
    margin: float
    guards: list[int]
    threats: list[int]
    stops: list[int]
    reward: float
    pay: float
    threat_chances: list[float]
    underpaid: list[int]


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


def rivals_of(situation: Situation) -> list[int]:
    """The later agents who may come and work, the likeliest first."""
    instance, reward = situation.instance, situation.instance.reward
    possible = np.intersect1d(situation.later, agents_who_matter(instance)).tolist()
    return [] if reward.additive else sorted(possible, key=lambda agent: -instance.probabilities[agent])


def effects_of(situation: Situation, share: float) -> Effects:
    """Who works is judged at the offer as it is printed, since that is the one that will be made."""
    instance, arrival, cost = situation.instance, situation.arrival, situation.cost
    contracts, adds = situation.contracts.copy(), instance.reward.marginal
    before = equilibrium(instance, contracts, situation.active & (np.arange(instance.n) != arrival)).workers
    earlier, underpaid, guards, threats = (list[int]() for _ in range(4))
    for agent, paid in situation.shares.items():
        if agent in before:
            earlier.append(agent)
        elif paid and not willing(paid, adds(agent, earlier), instance.costs[agent]):
            underpaid.append(agent)
    contracts[arrival] = min(rounded_up(share), situation.left)
    after = equilibrium(instance, contracts, situation.active)
    works, beside = arrival in after.workers, [agent for agent in after.workers if agent != arrival]
    marginal = adds(arrival, beside)
    least = price(cost, marginal) if marginal > 0 or cost == 0 else None
    for rival in rivals_of(situation)[:MOST_EXAMINED] if works and least else ():
        if not willing(least or 0, left := adds(arrival, [*beside, rival]), cost):
            (guards if willing(share, left, cost) else threats).append(rival)
    return Effects(
        works,
        beside,
        marginal,
        least,
        share - least if least is not None and rounded_up(share) > rounded_up(least) else 0.0,
        guards,
        threats,
        stops=sorted(set(before) - set(after.workers)),
        reward=after.reward,
        pay=share * after.reward,
        threat_chances=instance.probabilities[threats].tolist(),
        underpaid=underpaid,
    )


def prospects_of(situation: Situation, policy: Policy, share: float, seed: int) -> Prospects:
    """What follows if the advice of `policy` is taken from here on, always with this `seed`.

    The seed settles all the policy's coins. So that each future meets the same ones, a policy that tosses any
    plays its futures one by one.
    """
    instance, later, history = situation.instance, situation.later, situation.history
    chances, coins, name = np.zeros(instance.n), stream("coins", seed), policy.name
    chances[later], policy = instance.probabilities[later], toss(policy, coins)
    if name in STAND_INS and np.count_nonzero(chances) > FEW:
        policy = make_policy(name := STAND_INS[name], instance, situation.order, situation.safe)
    count = min(FUTURES, max(FEWEST, (AGENTS_PLAYED if policy.deterministic else PLAYED_ALONE) // instance.n))
    most = MOST_ENUMERATED if isinstance(policy, Optimal) else min(ENUMERATED, count.bit_length())
    rng, arena = stream("prospects", seed), Arena(instance, situation.order, situation.safe)
    known_order = history.order is None or len(later) <= 1
    rest = instance.replace(probabilities=chances)
    sample, batches = realise(rest, count, rng, enumerate_up_to=most if known_order else -1)
    futures = (
        rows
        for batch in batches
        for rows in ([batch.active] if policy.deterministic else batch.active[:, None])
    )
    ends = []
    for future in track(futures, "rollouts", len(sample.weights), len):
        orders, columns = None, []
        if history.order is not None:
            orders = np.tile(history.order, (len(future), 1))
            unknown = orders[:, history.position + 1 :]
            rng.permuted(unknown, axis=1, out=unknown)
        for offer in (share, 0.0):
            engine = arena.engine(policy, len(future))
            replay = Replay(engine, policy, future | history.active, orders, copy.deepcopy(coins))
            replay.reach(history)
            replay.sign(offer)
            replay.finish()
            columns += [engine.returns.copy(), offer * replay.arrivals.working_reward]
        ends.append(columns)
    offering, pay, passing, _ = np.hstack(ends)
    means = (sample.mean(values, sample.complete) for values in (offering, passing, offering - passing, pay))
    return Prospects(share, *means, later_policy=name)  # type: ignore[misc]
