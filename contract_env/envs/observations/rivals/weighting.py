"""What `observation="weighted-rivals"` changes: rare agents get scenarios, small instances no forecast."""

from contract_env.envs.observations.outlook import Scale
from contract_env.envs.observations.rivals.scenarios import SCENARIO_COUNT, Scenarios
from contract_env.envs.observations.rivals.shortlist import MOST_ACTIVE, MOST_LISTED
from contract_env.native.jit import kernel
from contract_env.rewards.layout import Model

RARE, DEAR, NOTABLE = 0.1, 0.5, 0.05
"""An agent is heavy if it is so rare or so dear, and its expected value is that part of the usual utility."""
OWN_SCENARIOS = 14
"""The rare among the heavy share out this many scenarios, and are active in no other."""
SMALL_TEAM = 3.0
"""No going rate holds beside a heavy agent, or where the usual team is smaller than this."""
SWEEPS = 8


@kernel
def _match_chance(scenarios: Scenarios, mask: int, chance: float) -> None:
    """Scale the weights, so that the scenarios in `mask` have this part of them."""
    inside = outside = 0.0
    for scenario in range(SCENARIO_COUNT):
        if mask >> scenario & 1:
            inside += scenarios.weight[scenario]
        else:
            outside += scenarios.weight[scenario]
    for scenario in range(SCENARIO_COUNT if inside > 0 and outside > 0 else 0):
        factor = chance / inside if mask >> scenario & 1 else (1.0 - chance) / outside
        scenarios.weight[scenario] *= SCENARIO_COUNT * factor


@kernel
def weigh_scenarios(model: Model, scale: Scale, scenarios: Scenarios) -> None:
    """Make the rare and heavy active in scenarios of their own, and fit weights that undo it (raking)."""
    heavy, rare, expected = 0, 0, 0.0
    for rank in range(scenarios.count):
        agent = scenarios.ranked[rank]
        seldom, dear = model.probability[agent] < RARE, model.cost[agent] > DEAR * model.value[agent]
        worth = model.probability[agent] * model.value[agent]
        scenarios.heavy[agent] = (seldom or dear) and worth >= NOTABLE * scale.utility
        heavy += scenarios.heavy[agent]
        rare += scenarios.heavy[agent] and seldom
        expected += model.probability[agent]
    fits = scenarios.count <= MOST_LISTED and expected <= MOST_ACTIVE
    scenarios.all_listed = fits and (heavy > 0 or scale.size < SMALL_TEAM)
    each, first = max(1, OWN_SCENARIOS // max(rare, 2)), 0
    for rank in range(scenarios.count):
        agent = scenarios.ranked[rank]
        if scenarios.heavy[agent] and model.probability[agent] < RARE:
            scenarios.active[agent] = ((1 << each) - 1) << first
            first = (first + each) % OWN_SCENARIOS
    for _ in range(SWEEPS if rare else 0):
        for turn in range(2):  # The rare come last, so that their chances end exact.
            for rank in range(scenarios.count):
                agent = scenarios.ranked[rank]
                chance = model.probability[agent]
                own = scenarios.heavy[agent] and chance < RARE
                if own if turn else scenarios.all_listed and chance >= RARE:
                    _match_chance(scenarios, scenarios.active[agent], chance)
