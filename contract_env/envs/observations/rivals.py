"""`observation="rivals"`: its columns, and the compiled pass that writes them after each step."""

import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from contract_env.common.numerics import TOLERANCE, BoolArray
from contract_env.envs.engine.copies import blank_row, row_of
from contract_env.envs.engine.observer import Records
from contract_env.envs.engine.past import ANSWERS, Past
from contract_env.envs.engine.rules import BREAK_EVEN, LEVELS, SOLO, Rules, offer_of
from contract_env.envs.observations.features import WIDTH, Features, Scale, Summary, balance
from contract_env.envs.observations.rollouts import (
    MOST_ACTIVE,
    MOST_LISTED,
    RATES,
    SCENARIO_COUNT,
    ClauseScores,
    Forecast,
    GreedyTeam,
    Rollouts,
    Scenarios,
    Shortlist,
    backing,
    copy_working,
    draw_scenarios,
    find_rate,
    list_rivals,
    roll_out,
    score_clauses,
    set_doubt,
    solve_scenarios,
    strike_off,
    weigh_scenarios,
)
from contract_env.errors import InputError
from contract_env.native.jit import compiled, inlined, kernel
from contract_env.native.records import Floats, Ints, Record, Rows, Singles, buffer, sized
from contract_env.native.sorting import sort_by
from contract_env.rewards.layout import Model
from contract_env.rewards.teams import disband, marginal
from contract_env.solvers.incentives import kept, price, willing

SUMMARY_COLUMNS = (
    "matroid",
    "submodular",
    "clausal",
    "shuffled",
    "rate",
    "share_to_keep",
    "reward_so_far",
    "contender",
    "pilot_hires",
    "pilot_marginal",
    "stake",
    "trial_rate",
    "trial_share_to_keep",
    "part_of_reward",
    "solo_efficiency",
    "trial_efficiency",
    "net_value",
    "marginal_after",
    "final_marginal",
    "final_marginal_spread",
    "eroded",
    "displaced",
    "vacancy",
    "bar",
    "rivalry",
)
"""They follow the features. "a against b" is a / (|a| + b).

Each instance has 24 fixed *scenarios* (`pilot_`), on each of which a team is hired greedily. The *going rate*
is the reward expected at the end, over the share expected to be kept, and a *surplus* is a marginal less its
price at that rate. An arrival that brings at least 0.6 of the rate is a *contender*. For it, up to 64 later
agents who overlap it, or overlap those, are hired greedily in each scenario, with it and without: these are
the *rollouts* (`trial_`). For other arrivals, all after `contender` is 0, except `open`. The *stake* is the
arrival's value times the share that the principal expects to keep.

Under `weighted-rivals`, valuable agents who are rare get scenarios of their own, which are weighed down. They
and the dear ones are always in the rollouts, and the stake is net of the cost. Beside them, or for small
teams, all later agents are in the rollouts if they fit, and no going rate is asked.

- `matroid`, `submodular`, `clausal`: 1 if the reward is a matroid's rank, is submodular, or is XOS.
- `shuffled`: 1 in random order.
- `rate`: The going rate, against the instance's usual one.
- `share_to_keep`, `reward_so_far`: The share expected to be kept, and the fraction of the expected reward
  that is in hand.
- `contender`: 1 if the arrival was looked into.
- `pilot_hires`, `pilot_marginal`: How often the scenarios would hire it, and its marginal there as a
  fraction of its value.
- `stake`: The stake, against the usual utility for each member of a team.
- `trial_rate`, `trial_share_to_keep`: The rate in the rollouts, against the going rate; the fraction of the
  unspent share that they keep.
- `part_of_reward`: Its value, against the final reward.
- `solo_efficiency`, `trial_efficiency`: Its value against the cost of its solo price; `net_value` against
  that of its price now.
- `net_value`, `marginal_after`: What it adds once those whom it pushes out have gone, and its marginal
  then, as fractions of its value.
- `final_marginal`, `final_marginal_spread`: The mean of that marginal at the end of the rollouts, and twice
  its standard deviation.
- `eroded`, `displaced`: How often that marginal falls, and how often to nothing.
- `vacancy`, `bar`: In a partition or k-demand: free places less better agents to come, against two standard
  deviations; the surplus of the last to get a place, against the arrival's value.
- `rivalry`: How many listed agents are expected to be active, over 10, at which the list ends.
"""
RIVAL_COLUMNS = (
    "chance",
    "pilot_hires",
    "pilot_marginal",
    "hires_without",
    "hires_with",
    "marginal",
    "surplus",
    "surplus_after",
    "efficiency",
    "efficiency_after",
    "takes",
    "loses",
    "distance",
)
"""A row for each of the six with the most to lose to the arrival or to take from it. Spare rows are 0.

- `chance`: Its chance of being active.
- `pilot_hires`, `pilot_marginal`: As for the arrival.
- `hires_without`, `hires_with`: How often the rollouts hire it without the arrival, and with it.
- `marginal`: Its marginal to the team so far, against the arrival's value.
- `surplus`, `surplus_after`: Its surplus before and after the arrival is hired, against the arrival's
  value.
- `efficiency`, `efficiency_after`: Its marginal against the cost of its price, before and after.
- `takes`, `loses`: The overlap, as a fraction of the arrival's marginal and of its own.
- `distance`: How far along the agents to come it stands; ½ in random order.
"""
LEVEL_COLUMNS = (
    "open",
    "markup",
    "cost",
    "slack",
    "gain_now",
    "gain",
    "behind_best",
    "gain_if_kept",
    "pushed_out",
    "outgrown",
    "blocked",
    "obstructs",
    "threatened",
    "clause_gain",
    "hedged_clause_gain",
    "clause_holds",
)
"""A row for each level, the pass first. Gains are in utility over a pass, against half the stake.

- `open`: 1 unless the level is masked, or repeats the solo price. Other columns are 0 for those, and for
  the pass.
- `markup`: What it pays over the solo price, against half that price.
- `cost`: The offer at the going rate, against the arrival's value.
- `slack`: The fraction of its value that the arrival can lose and still work.
- `gain_now`: The gain if no later hire is affected.
- `gain`, `gain_if_kept`: The gain in the rollouts, if the arrival is pushed out whenever that pays, and if
  it never is.
- `behind_best`: How far `gain` is below the best level's, against a twentieth of the stake.
- `pushed_out`: How often pushing it out pays.
- `outgrown`, `blocked`: How often a wanted hire would take more than the slack; such hires' surplus,
  against a quarter of the value.
- `obstructs`, `threatened`: The chance of a rival who alone takes the slack: one whom the scenarios hire,
  and one who is worth a swap.
- `clause_gain`, `hedged_clause_gain`: XOS only: the gain in the clause that is expected to win, allowing
  little doubt about which, and much.
- `clause_holds`: XOS only: the weight of the likely clauses in which the arrival would work.
"""
RIVAL_ROWS = 6
RIVAL_WIDTH, LEVEL_WIDTH = len(RIVAL_COLUMNS), len(LEVEL_COLUMNS)
CONTENDER = WIDTH + SUMMARY_COLUMNS.index("contender")
STAKE = WIDTH + SUMMARY_COLUMNS.index("stake")
FIRST_RIVAL = WIDTH + len(SUMMARY_COLUMNS)
FIRST_LEVEL = FIRST_RIVAL + RIVAL_ROWS * RIVAL_WIDTH


def split_rivals(observations: Any) -> tuple[Any, Any, Any]:
    """Cut rivals observations into their three parts.

    Args:
        observations: A NumPy array or a torch tensor, with the observation along its last axis.

    Returns:
        The summary, `(..., 54)`; the rivals, `(..., 6, 13)`; and the levels, `(..., levels, 16)`. The
        answers that follow them under `declines` are left out.

    Raises:
        InputError: If it is no array, or its last axis is not as long as a rivals observation.
    """
    shape = getattr(observations, "shape", None)
    levels, spare = divmod(shape[-1] - FIRST_LEVEL, LEVEL_WIDTH) if shape else (0, 0)
    if shape is None or levels <= BREAK_EVEN or spare not in (0, len(ANSWERS)):
        got = type(observations).__name__ if shape is None else f"the shape {tuple(shape)}"
        raise InputError(f'observations: expected an array from observation="rivals", got {got}')
    return (
        observations[..., :FIRST_RIVAL],
        observations[..., FIRST_RIVAL:FIRST_LEVEL].reshape(*shape[:-1], RIVAL_ROWS, RIVAL_WIDTH),
        observations[..., FIRST_LEVEL : shape[-1] - spare].reshape(*shape[:-1], levels, LEVEL_WIDTH),
    )


@inlined
def signed(amount: float, usual: float) -> float:
    """`balance` for an amount of either sign: ±1/2 at the usual size."""
    return amount / (abs(amount) + usual) if amount != 0 else 0.0


@inlined
def fraction(part: float, whole: float) -> float:
    """`part / whole`, held between -1 and 1; 0 if there is no whole."""
    return max(-1.0, min(1.0, part / whole)) if whole > 0 else 0.0


FIRM, HEDGED = 0.15, 0.6
"""The doubt between clauses, in standard deviations of what is to come."""


class Scratch(Record):
    """The working memory of one observation."""

    value: float  # The arrival's value, or its marginal if that is more: the unit of reward.
    surplus: float  # What the stake is reckoned on: `value`, less the cost if the scenarios are weighted.
    rate: float  # The going rate, as the rollouts found it.
    greedy: GreedyTeam
    shortlist: Shortlist
    rollouts: Rollouts
    clauses: ClauseScores
    order: Ints = sized("listed")
    contest: Floats = sized("listed")


@inlined
def _share(model: Model, agent: int, margin: float) -> float:
    """What a later agent would have to be paid at this marginal; 1 if no share will do."""
    return min(1.0, price(model.cost[agent], model.value[agent] if model.matroid else margin))


@inlined
def _surplus(model: Model, scratch: Scratch, agent: int, margin: float) -> float:
    return max(0.0, margin - scratch.rate * _share(model, agent, margin))


@kernel
def write_arrival(
    model: Model, scale: Scale, scenarios: Scenarios, past: Past, scratch: Scratch, out: Singles
) -> None:
    rollouts, agent, value = scratch.rollouts, past.agent, scratch.value
    spread = math.sqrt(max(0.0, rollouts.final_square - rollouts.final * rollouts.final))
    columns = (
        1.0,
        scenarios.hires[agent],
        scenarios.held[agent],
        balance(scratch.surplus * rollouts.left * scale.size, scale.utility),
        balance(scratch.rate, scratch.greedy.rate),
        fraction(rollouts.left, kept(past.ledger.spent)),
        balance(value, rollouts.reward),
        balance(value, scratch.rate * min(1.0, past.solo)),
        balance(rollouts.net, scratch.rate * _share(model, agent, rollouts.margin)),
        fraction(rollouts.net, value),
        fraction(rollouts.margin, value),
        fraction(rollouts.final, value),
        fraction(2.0 * spread, value),
        rollouts.eroded,
        rollouts.displaced,
        signed(scratch.shortlist.vacancy, 2.0),
        balance(scratch.shortlist.bar, value),
        fraction(scratch.shortlist.expected, MOST_ACTIVE),
    )
    for column, number in enumerate(columns, CONTENDER):
        out[column] = number


@kernel
def write_rivals(
    model: Model, scenarios: Scenarios, past: Past, scratch: Scratch, shuffled: bool, out: Singles
) -> None:
    """The rows of those who have the most surplus to lose to the arrival, or the most to take from it."""
    rollouts, value, count = scratch.rollouts, scratch.value, 0
    for at in range(scratch.shortlist.count):
        agent, before, after = scratch.shortlist.agents[at], rollouts.before[at], rollouts.after[at]
        surplus = _surplus(model, scratch, agent, before)
        stake = abs(surplus - _surplus(model, scratch, agent, after)) + 0.5 * abs(before - after)
        scratch.contest[at] = (
            model.probability[agent] * stake + abs(rollouts.without[at] - rollouts.beside[at]) * surplus
        )
        if scratch.contest[at] > 1e-6 * value:
            scratch.order[count], count = at, count + 1
    sort_by(scratch.order, count, scratch.contest)
    for row in range(min(count, RIVAL_ROWS)):
        at = scratch.order[row]
        agent, before, after = scratch.shortlist.agents[at], rollouts.before[at], rollouts.after[at]
        columns = (
            model.probability[agent],
            scenarios.hires[agent],
            scenarios.held[agent],
            rollouts.without[at],
            rollouts.beside[at],
            balance(before, value),
            balance(_surplus(model, scratch, agent, before), value),
            balance(_surplus(model, scratch, agent, after), value),
            balance(before, scratch.rate * _share(model, agent, before)),
            balance(after, scratch.rate * _share(model, agent, after)),
            fraction(before - after, max(rollouts.margin, abs(before - after))),
            fraction(before - after, max(before, after)),
            0.5 if shuffled else (agent - past.agent) / (model.n - past.agent),
        )
        for column, number in enumerate(columns, FIRST_RIVAL + row * RIVAL_WIDTH):
            out[column] = number


@inlined
def _dangers(
    model: Model, scenarios: Scenarios, scratch: Scratch, offer: float, cost: float
) -> tuple[float, float]:
    """The chance of a rival who alone takes the whole slack: one that scenarios hire, one worth a swap."""
    rollouts, clear, safe = scratch.rollouts, 1.0, 1.0
    for at in range(scratch.shortlist.count):
        agent, before = scratch.shortlist.agents[at], rollouts.before[at]
        if before > rollouts.after[at] and not willing(
            offer, rollouts.margin - before + rollouts.after[at], cost
        ):
            clear *= 1.0 - model.probability[agent] * scenarios.hires[agent]
            safe *= 1.0 - model.probability[agent] * (_surplus(model, scratch, agent, before) > rollouts.net)
    return 1.0 - clear, 1.0 - safe


@kernel
def write_levels(
    model: Model, scenarios: Scenarios, past: Past, scratch: Scratch, levels: int, out: Singles
) -> None:
    rollouts, value, cost = scratch.rollouts, scratch.value, model.cost[past.agent]
    stake, best = scratch.surplus * rollouts.left, -math.inf
    for level in range(levels):
        best = max(best, rollouts.gain[level]) if rollouts.offer[level] > 0 else best
    for level in range(levels):
        offer, gain = rollouts.offer[level], rollouts.gain[level]
        if offer > 0:
            net = rollouts.net if willing(offer, rollouts.margin, cost) else 0.0
            columns = (
                balance(offer - cost / value, 0.5 * cost / value),
                balance(scratch.rate * offer, value),
                fraction(rollouts.margin - cost / offer, value),
                signed((rollouts.left - offer) * net - offer * rollouts.reward, 0.5 * stake),
                signed(gain, 0.5 * stake),
                balance(best - gain, 0.05 * stake),
                signed(rollouts.kept_gain[level], 0.5 * stake),
                rollouts.pushed_out[level],
                rollouts.outgrown[level],
                balance(rollouts.blocked[level], 0.25 * value),
                *_dangers(model, scenarios, scratch, offer, cost),
            )
            for column, number in enumerate(columns, FIRST_LEVEL + level * LEVEL_WIDTH + 1):
                out[column] = number


@kernel
def write_clauses(model: Model, past: Past, scratch: Scratch, levels: int, out: Singles) -> None:
    rollouts = scratch.rollouts
    for hedged in range(2):
        set_doubt(model, scratch.clauses, HEDGED if hedged else FIRM, scratch.value)
        for level in range(levels):
            offer, first = rollouts.offer[level], FIRST_LEVEL + level * LEVEL_WIDTH
            if offer > 0:
                added, holds = backing(model, scratch.clauses, past.agent, offer)
                gain = (rollouts.left - offer) * added - offer * rollouts.reward
                out[first + 13 + hedged] = signed(gain, 0.5 * scratch.surplus * rollouts.left)
                out[first + 15] = holds


CONTENDS_FROM = 0.6
"""An arrival is looked into if, at its least price, it brings this fraction of the going rate."""


@inlined
def _open_levels(
    rules: Rules, model: Model, past: Past, scratch: Scratch, levels: int, out: Singles
) -> float:
    """Flag the pass, and each level that is not masked and no repeat of the solo price. Returns the least."""
    least, out[FIRST_LEVEL] = np.inf, 1.0
    for level in range(SOLO, levels):
        offer = offer_of(rules, LEVELS, model, past, scratch.greedy.found, float(level))
        is_open = offer > 0 and (level == SOLO or abs(offer - past.solo) > TOLERANCE * offer)
        scratch.rollouts.offer[level] = offer if is_open else 0.0
        out[FIRST_LEVEL + level * LEVEL_WIDTH] = 1.0 * is_open
        least = min(least, offer) if is_open else least
    return least


@inlined
def _contends(
    model: Model,
    scale: Scale,
    scenarios: Scenarios,
    forecast: Forecast,
    past: Past,
    scratch: Scratch,
    least: float,
) -> bool:
    ledger = past.ledger
    margin = marginal(model, ledger.working, past.agent)
    scratch.value = max(model.value[past.agent], margin, past.margin)
    # The forecast knows nothing of the team so far, so it is not trusted above the usual rate.
    rate = min(forecast.rate, max(scale.rate, ledger.working.value / max(kept(ledger.spent), TOLERANCE)))
    rate *= not (scenarios.all_listed or scenarios.heavy[past.agent])
    scratch.surplus = max(
        scratch.value - scenarios.weighted * model.cost[past.agent], TOLERANCE * scratch.value
    )
    return least < kept(ledger.spent) and (margin if model.submodular else scratch.value) > (
        CONTENDS_FROM * rate * least
    )


@compiled
def observe_batch(
    all_rules: Rows[Rules],
    models: Rows[Model],
    summaries: Rows[Summary],
    pasts: Rows[Past],
    all_scenarios: Rows[Scenarios],
    forecasts: Rows[Forecast],
    scratches: Rows[Scratch],
    observations: NDArray[np.float32],
    which: BoolArray,
    levels: int,
) -> None:
    rules, scratch, greedy, width = all_rules[0], scratches[0], scratches[0].greedy, observations.shape[1]
    for row in range(len(which)):
        if not which[row]:
            continue
        model, scale, past = models[row], summaries[row].scale, pasts[row]
        scenarios, forecast, out = all_scenarios[row], forecasts[row], buffer(observations, row * width)
        for column in range(WIDTH, FIRST_LEVEL + levels * LEVEL_WIDTH):
            out[column] = 0.0
        if not scenarios.solved:
            draw_scenarios(model, scale, scenarios)
            if scenarios.weighted:
                weigh_scenarios(model, scale, scenarios)
            solve_scenarios(model, scale, scenarios, greedy)
        strike_off(model, scenarios, forecast, past)
        find_rate(scale, forecast, past)
        for column, flag in enumerate(
            (model.matroid, model.submodular, model.clausal, rules.shuffled), WIDTH
        ):
            out[column] = flag
        out[WIDTH + 4], out[WIDTH + 5] = balance(forecast.rate, scale.rate), forecast.left
        out[WIDTH + 6] = fraction(past.ledger.working.value, forecast.reward)
        least = _open_levels(rules, model, past, scratch, levels, out)
        if past.present and _contends(model, scale, scenarios, forecast, past, scratch, least):
            greedy.rate = forecast.rate * (not scenarios.all_listed)
            greedy.left, greedy.beside = kept(past.ledger.spent), 0.0
            copy_working(model, greedy, past.ledger)
            list_rivals(model, scenarios, forecast, greedy, scratch.shortlist, past.agent)
            roll_out(model, scenarios, greedy, scratch.shortlist, scratch.rollouts, past.agent, levels)
            disband(model, greedy.team)
            scratch.rate = scratch.rollouts.reward / scratch.rollouts.left
            write_arrival(model, scale, scenarios, past, scratch, out)
            write_rivals(model, scenarios, past, scratch, rules.shuffled, out)
            write_levels(model, scenarios, past, scratch, levels, out)
            if model.clausal and not scenarios.all_listed:
                score_clauses(model, scenarios, forecast, past.ledger, scratch.clauses, scratch.rate)
                write_clauses(model, past, scratch, levels, out)


class Rivals(Features):
    """The features; then the later agents who contest the arrival, and what each level would bring."""

    second_pass, weighted = True, False

    def __init__(self, settings: Any, models: Rows[Model], num_envs: int) -> None:
        super().__init__(settings, models, num_envs)
        sizes = {
            "rates": RATES,
            "scenarios": SCENARIO_COUNT,
            "listed": MOST_LISTED,
            "levels": settings.levels,
        }
        sizes |= models.sizes
        self._scenarios, self._scratch = Rows(Scenarios, sizes, len(models)), Rows(Scratch, sizes)
        self._forecasts = Rows(Forecast, sizes, num_envs)
        self._scenarios.data["weighted"] = self.weighted

    @classmethod
    def groups(cls, settings: Any, n: int) -> dict[str, Sequence[str]]:
        return super().groups(settings, n) | {
            "summary": SUMMARY_COLUMNS,
            "rivals": [f"rival[{row}].{name}" for row in range(RIVAL_ROWS) for name in RIVAL_COLUMNS],
            "levels": [f"level[{row}].{name}" for row in range(settings.levels) for name in LEVEL_COLUMNS],
        }

    def finish(
        self, records: Records, out: NDArray[np.float32], which: BoolArray, fresh: BoolArray, new: BoolArray
    ) -> None:
        self._forecasts.data["seen"][fresh] = 0
        if new.any():
            self._scenarios.data["solved"][new] = False
        own = self._scenarios, self._forecasts, self._scratch
        observe_batch(*records[:4], *own, out, which, self._scratch.sizes["levels"])

    def fork(self, row: int, own_memory: bool) -> Self:
        twin = super().fork(row, own_memory)
        twin._forecasts, twin._scratch = row_of(self._forecasts, row), blank_row(self._scratch)
        if own_memory:
            twin._scenarios = row_of(self._scenarios, row if len(self._scenarios) > 1 else 0)
        return twin


class WeightedRivals(Rivals):
    """The same columns, from scenarios that also do justice to agents who are rare or dear."""

    weighted = True
