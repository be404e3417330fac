"""What a policy offers to whom."""

from typing import Any

import numpy as np

from contract_baselines.evaluation.playing import Arena
from contract_baselines.learned.importing import as_policy
from contract_baselines.streams import stream
from contract_env.common import FloatArray, whole
from contract_env.instances import Instance, draw

EPISODES = 1000


def _rates(part: FloatArray, of: FloatArray) -> list[float | None]:
    return [min(top / bottom, 1.0) if bottom else None for top, bottom in np.stack([part, of], 1).tolist()]


def offer_profile(
    instance: Instance,
    policy: Any,
    order: str,
    *,
    episodes: int = EPISODES,
    seed: int = 0,
    safe: bool = False,
) -> dict[str, Any]:
    """How a policy treats each agent, as lists with an entry for each.

    `active`, `hired` and `worked` count episodes, by their weights if there are rare agents. `hire_rate` is
    a part of the times that the agent was active, and `free_ride_rate` of those that it was hired; they are
    None if it never was. `mean_contract` is its mean share when hired.
    """
    player, arena = as_policy(policy, instance, order, safe), Arena(instance, order, safe)
    rng = stream("offers", whole("seed", seed))
    sample, batches = draw(instance, whole("episodes", episodes, 1), rng)
    weights = sample.weights * episodes if sample.guarded else np.ones(episodes)
    totals = np.zeros((5, instance.n))
    for rows in batches:
        arena.play(player, rows, arena.orders(len(rows), rng), rng)
        engine = arena.engine(player, len(rows))
        outcome = engine.outcomes(engine.everyone)
        contracts, workers = outcome["contracts"], outcome["workers"].astype(np.bool_)
        events = np.array([rows, contracts > 0, workers, (contracts > 0) & ~workers, contracts])
        totals += (events * weights[: len(rows), None]).sum(axis=1)
        weights = weights[len(rows) :]
    active, hired, _, riding, paid = totals
    counts = totals[:3] if sample.guarded else totals[:3].astype(int)
    return {
        "episodes": episodes,
        "names": instance.names and list(instance.names),
        "value": instance.reward.singles.tolist(),
        "cost": instance.costs.tolist(),
        **dict(zip(("active", "hired", "worked"), counts.tolist(), strict=True)),
        "mean_contract": [rate or 0.0 for rate in _rates(paid, hired)],
        "hire_rate": _rates(hired, active),
        "free_ride_rate": _rates(riding, hired),
    }
