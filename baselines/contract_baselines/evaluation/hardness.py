"""A named or trained policy as the opponent in a search for hard instances."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from contract_baselines.evaluation.comparing import evaluate
from contract_baselines.evaluation.playing import Arena
from contract_baselines.learned.importing import as_policy
from contract_baselines.policy import NotApplicableError
from contract_baselines.streams import stream
from contract_env.common import TOLERANCE, FloatArray
from contract_env.envs import Arrivals
from contract_env.instances import Instance, instance_from_dict
from contract_env.solvers import Certificate, ExactGame, Family
from contract_env.statistics import Estimate

SEARCH_SEED, FRESH_SEED = 0, 1
SEARCH_EPISODES, FRESH_EPISODES = 200, 20_000
INSTANCE_WORK = 5_000_000
"""What building a policy and playing it counts for, since a policy's own work cannot be counted."""


class PolicyOpponent:
    """Pass this to `search_hard` as `against`.

    `policy` is anything that `evaluate` takes. It is made anew for each instance, so a policy that is tuned
    is tuned each time. With `trust`, a zip that is not one of our exports may be unpickled.
    """

    generations = 12

    def __init__(self, policy: Any, trust: bool = False) -> None:
        self.policy, self.trust, self._has_played = policy, trust, False
        self.name = policy if isinstance(policy, str) else getattr(policy, "name", "policy")

    def _share(self, instance: Instance, episodes: int, seed: int) -> Estimate:
        results = evaluate(
            instance, [self.policy], episodes=episodes, seed=seed, online=False, trust=self.trust
        )
        return results.policies[0].share or Estimate.known(1.0)

    def score(self, family: Family, points: FloatArray) -> tuple[FloatArray, int]:
        """An instance that the policy refuses scores 0, unless it has refused them all."""
        ratios = np.zeros(len(points))
        for row, point in enumerate(points):
            try:
                share = self._share(instance_from_dict(family.document(point)), SEARCH_EPISODES, SEARCH_SEED)
                ratios[row], self._has_played = 1 / max(share.mean, TOLERANCE), True
            except NotApplicableError:
                if row == len(ratios) - 1 and not self._has_played:
                    raise
        return ratios, INSTANCE_WORK * len(ratios)

    def judge(self, document: Mapping[str, Any], fresh: bool = True) -> Certificate | Estimate:
        """Exact for a lottery over deterministic policies, whose offers are then judged in fractions."""
        instance = instance_from_dict(document)
        branches = as_policy(self.policy, instance, "fixed", trust=self.trust).branches()
        if not all(part.deterministic for _, part in branches):
            share = self._share(instance, FRESH_EPISODES, FRESH_SEED if fresh else SEARCH_SEED)
            mean, low, high = (1 / x if x > 0 else math.inf for x in (share.mean, share.high, share.low))
            return Estimate(mean, low, high)
        game, arena, value = ExactGame(document), Arena(instance, "fixed"), Fraction()
        active = np.arange(2**instance.n)[:, None] >> np.arange(instance.n) & 1 == 1
        for chance, part in branches:
            arena.play(part, active, None, stream("coins", SEARCH_SEED))
            contracts = Arrivals(arena.engine(part, len(active))).contracts
            value += Fraction(chance) * game.earned(contracts.tolist(), Fraction(TOLERANCE))
        return Certificate(game.prophet(), value)
