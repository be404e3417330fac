"""What a policy offers to whom."""

from typing import Any

import numpy as np

from contract_baselines.evaluation.playing import Arena
from contract_baselines.policy import Policy
from contract_baselines.streams import stream
from contract_env.instances import Instance, sampled

EPISODES = 1000


def offer_profile(instance: Instance, policy: Policy, order: str) -> dict[str, Any]:
    """For each agent: its value and cost, how often it was active, hired and working, and its pay."""
    arena, rng = Arena(instance, order), stream("offers")
    totals = np.zeros((4, instance.n))
    for active in sampled(instance, EPISODES, rng):
        arena.play(policy, active, arena.orders(len(active), rng), rng)
        engine = arena.engine(policy, len(active))
        outcome = engine.outcomes(engine.everyone)
        totals += np.sum([active, outcome["contracts"] > 0, outcome["workers"], outcome["contracts"]], axis=1)
    counts = dict(zip(("active", "hired", "worked"), totals[:3].astype(int).tolist(), strict=True))
    return {
        "episodes": EPISODES,
        "value": instance.reward.singles.tolist(),
        "cost": instance.costs.tolist(),
        **counts,
        "mean_contract": (totals[3] / np.maximum(totals[1], 1)).tolist(),
    }
