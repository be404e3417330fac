"""What the agents still to come are expected to bring and to cost, and the going rate that follows."""

from contract_env.envs.engine.lane import Lane
from contract_env.envs.observations.outlook import Scale
from contract_env.envs.observations.rivals.scenarios import RATES, Scenarios, rate_at
from contract_env.native.jit import inlined, kernel
from contract_env.native.records import Flags, Floats, Record, sized
from contract_env.rewards.layout import Model
from contract_env.solvers.incentives import kept

LEAST_KEPT = 0.3
"""However much is forecast, this fraction of the share that is left is taken to stay unspent."""


class Forecast(Record):
    seen: int  # How many positions have been struck off; 0 starts the episode afresh.
    tier: int  # The going rate lies between this tier's and the next,
    blend: float  # this far along.
    rate: float
    reward: float  # Expected at the end.
    left: float  # The share that is expected to be kept.
    value: Floats = sized("rates")  # To come, at each tier.
    share: Floats = sized("rates")
    later: Flags = sized("agents")


@inlined
def blended(forecast: Forecast, tiers: Floats, first: int) -> float:
    """An amount that is known at each tier, from `tiers[first]` on, at the going rate."""
    low = tiers[first + forecast.tier]
    return low + forecast.blend * (tiers[first + forecast.tier + 1] - low)


@inlined
def _count(scenarios: Scenarios, forecast: Forecast, agent: int, sign: float) -> None:
    forecast.later[agent] = sign > 0
    for tier in range(RATES):
        forecast.value[tier] += sign * scenarios.value[RATES * agent + tier]
        forecast.share[tier] += sign * scenarios.share[RATES * agent + tier]


@kernel
def strike_off(model: Model, scenarios: Scenarios, forecast: Forecast, lane: Lane, shuffled: bool) -> None:
    """Leave only the agents after the arrival. The order is read up to the arrival, and no further."""
    if forecast.seen == 0:
        for tier in range(RATES):
            forecast.value[tier] = forecast.share[tier] = 0.0
        for agent in range(model.n):
            _count(scenarios, forecast, agent, 1.0)
    seen = min(lane.position + 1, model.n)
    for position in range(forecast.seen, seen):
        _count(scenarios, forecast, lane.schedule.order[position] if shuffled else position, -1.0)
    forecast.seen = seen


@kernel
def find_rate(scale: Scale, forecast: Forecast, lane: Lane) -> None:
    """The rate that, if asked of all to come, is the final reward over the final share kept."""
    left, reward = max(kept(lane.ledger.spent), 1e-9), lane.ledger.working.value
    forecast.tier, forecast.blend, short = 0, 0.0, 0.0
    for tier in range(RATES):
        before = short
        short = reward + forecast.value[tier] - rate_at(scale, tier) * (left - forecast.share[tier])
        if tier:
            forecast.tier, forecast.blend = tier - 1, 1.0 if short > 0 else before / (before - short)
        if short <= 0:
            break
    forecast.reward = reward + max(0.0, blended(forecast, forecast.value, 0))
    forecast.left = max(left - max(0.0, blended(forecast, forecast.share, 0)), LEAST_KEPT * left)
    forecast.rate = forecast.reward / forecast.left
