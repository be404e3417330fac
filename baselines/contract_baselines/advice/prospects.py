"""How an episode is expected to end after an offer, and after a pass, on the same futures."""

from dataclasses import dataclass

import numpy as np

from contract_baselines.advice.situation import Situation
from contract_baselines.catalogue import make_policy
from contract_baselines.evaluation.playing import Arena
from contract_baselines.evaluation.replaying import Replay
from contract_baselines.optimal.induction import Optimal
from contract_baselines.policy import Policy
from contract_baselines.streams import stream
from contract_env.instances import MOST_ENUMERATED, Instance, draw
from contract_env.statistics import Estimate

FUTURES = 2000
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


def prospects_of(situation: Situation, policy: Policy, name: str, share: float, seed: int) -> Prospects:
    """`policy` is one branch of the policy called `name`."""
    instance, later, history = situation.instance, situation.later, situation.history()
    chances = np.zeros(instance.n)
    chances[later] = instance.probabilities[later]
    if name in STAND_INS and np.count_nonzero(chances) > FEW:
        policy = make_policy(name := STAND_INS[name], instance, situation.order)
    certain = not len(later) or (policy.deterministic and (history.order is None or len(later) == 1))
    most = MOST_ENUMERATED if isinstance(policy, Optimal) else ENUMERATED
    rng, arena, ends = stream("prospects", seed), Arena(instance, situation.order), []
    sample, batches = draw(
        Instance(instance.costs, chances, instance.reward),
        FUTURES,
        rng,
        enumerate_up_to=most if certain else -1,
    )
    for batch, future in enumerate(batches):
        orders, columns = None if history.order is None else np.tile(history.order, (len(future), 1)), []
        if orders is not None:
            orders[:, history.position + 1 :] = rng.permuted(orders[:, history.position + 1 :], axis=1)
        for offer in (share, 0.0):
            engine, coins = arena.engine(policy, len(future)), stream(f"coins {batch}", seed)
            replay = Replay(engine, policy, future | history.active, orders, coins)
            replay.reach(history)
            replay.sign(offer)
            replay.finish()
            lanes = engine.lanes.data
            columns += [lanes["credited"].copy(), offer * lanes["ledger"]["working"]["value"]]
        ends.append(columns)
    offering, pay, passing, _ = np.concatenate(ends, axis=1)
    means = (sample.mean(values, sample.complete) for values in (offering, passing, offering - passing, pay))
    return Prospects(share, next(means), next(means), next(means), next(means), name)
