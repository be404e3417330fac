"""The layout of the rivals observation. `docs/generalisation.md` defines each column."""

from typing import TypeVar

from contract_env.envs.observations import WIDTH
from contract_env.native.jit import inlined

A = TypeVar("A")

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


def split_rivals(observations: A) -> tuple[A, A, A]:
    """Cut rivals observations into their three parts.

    Args:
        observations: A NumPy array or a torch tensor, with the observation along its last axis.

    Returns:
        The summary, `(..., 54)`; the rivals, `(..., 6, 13)`; and the levels, `(..., levels, 16)`.
    """
    flat, batch = observations, observations.shape[:-1]  # type: ignore[attr-defined]
    levels = (observations.shape[-1] - FIRST_LEVEL) // LEVEL_WIDTH  # type: ignore[attr-defined]
    return (
        flat[..., :FIRST_RIVAL],  # type: ignore[index]
        flat[..., FIRST_RIVAL:FIRST_LEVEL].reshape(*batch, RIVAL_ROWS, RIVAL_WIDTH),  # type: ignore[index]
        flat[..., FIRST_LEVEL:].reshape(*batch, levels, LEVEL_WIDTH),  # type: ignore[index]
    )


@inlined
def signed(amount: float, usual: float) -> float:
    """`balance` for an amount of either sign: ±1/2 at the usual size."""
    return amount / (abs(amount) + usual) if amount != 0 else 0.0


@inlined
def fraction(part: float, whole: float) -> float:
    """`part / whole`, held between -1 and 1; 0 if there is no whole."""
    return max(-1.0, min(1.0, part / whole)) if whole > 0 else 0.0
