"""The layout of the rivals observation."""

from typing import Any

from contract_env.envs.engine.answers import ANSWERS
from contract_env.envs.engine.rules import BREAK_EVEN
from contract_env.envs.observations.features import WIDTH
from contract_env.errors import InputError
from contract_env.native.jit import inlined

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
