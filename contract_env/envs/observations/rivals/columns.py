"""The layout of the rivals observation. `docs/environment.md` defines each column."""

from typing import Any

from contract_env.envs.engine.actions import BREAK_EVEN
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
        The summary, `(..., 54)`; the rivals, `(..., 6, 13)`; and the levels, `(..., levels, 16)`.

    Raises:
        InputError: If it is no array, or its last axis is not as long as a rivals observation.
    """
    shape = getattr(observations, "shape", None)
    levels, spare = divmod(shape[-1] - FIRST_LEVEL, LEVEL_WIDTH) if shape else (0, 0)
    if shape is None or levels <= BREAK_EVEN or spare:
        got = type(observations).__name__ if shape is None else f"the shape {tuple(shape)}"
        raise InputError(f'observations: expected an array from observation="rivals", got {got}')
    return (
        observations[..., :FIRST_RIVAL],
        observations[..., FIRST_RIVAL:FIRST_LEVEL].reshape(*shape[:-1], RIVAL_ROWS, RIVAL_WIDTH),
        observations[..., FIRST_LEVEL:].reshape(*shape[:-1], levels, LEVEL_WIDTH),
    )


@inlined
def signed(amount: float, usual: float) -> float:
    """`balance` for an amount of either sign: ±1/2 at the usual size."""
    return amount / (abs(amount) + usual) if amount != 0 else 0.0


@inlined
def fraction(part: float, whole: float) -> float:
    """`part / whole`, held between -1 and 1; 0 if there is no whole."""
    return max(-1.0, min(1.0, part / whole)) if whole > 0 else 0.0
