"""The network that scores levels from a rivals observation, written once for NumPy and for torch."""

from collections.abc import Callable
from typing import Any

from contract_env.envs import CONTENDER, FIRST_RIVAL, LEVEL_WIDTH, RIVAL_WIDTH, split_rivals

CLOSED = -1e4
"""The score of a level that is never chosen."""
CENTRE, SPREAD, SCORE_UNIT = 0.3, 3.0, 8.0


def layer_shapes(context: int, row: int) -> dict[str, tuple[int, int]]:
    """The inputs and outputs of each linear layer, given the width of the context and that of a row."""
    return {
        "summary": (FIRST_RIVAL, context),
        "rival": (RIVAL_WIDTH, row),
        "rival_setting": (context, row),
        "context": (context, context),
        "context_rivals": (row, context),
        "level": (LEVEL_WIDTH, row),
        "level_setting": (context, row),
        "level_hidden": (row, row),
        "score": (row, 1),
        "score_direct": (LEVEL_WIDTH, 1),
    }


def centred(summary: Any) -> Any:
    return (summary - CENTRE) * SPREAD


def hiring_scores(observations: Any, layer: Callable[[str, Any], Any], relu: Callable[[Any], Any]) -> Any:
    """How much better than a pass each other level is, for a batch. `layer` applies a layer by its name.

    Each rival is embedded beside the summary, and the rivals are summed, weighed by their chances. Each
    level is then scored beside that context, so neither the rivals' order nor the number of levels matters.
    """
    summary, rivals, levels = split_rivals(observations)
    levels, setting = levels[:, 1:], relu(layer("summary", centred(summary)))
    embedded = relu(layer("rival", rivals * SPREAD) + layer("rival_setting", setting)[:, None])
    pooled = (embedded * rivals[:, :, :1]).sum(1)
    context = relu(layer("context", setting) + layer("context_rivals", pooled))
    hidden = relu(layer("level", levels * SPREAD) + layer("level_setting", context)[:, None])
    scores = (layer("score", relu(layer("level_hidden", hidden))) + layer("score_direct", levels))[:, :, 0]
    allowed = levels[:, :, 0] * summary[:, CONTENDER, None]
    return SCORE_UNIT * scores * allowed + CLOSED * (1 - allowed)
