"""The network that ships with the package, played in NumPy so that it needs no torch.

`make pretrained` trains one like it from configs/pretrained.yaml, on generated instances only.
"""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from contract_baselines.catalogue import LISTED_UP_TO
from contract_baselines.heuristics.planner import Planner
from contract_baselines.learned.weights import read_arrays
from contract_baselines.policy import Policy
from contract_env.common import FINE_MULTIPLES, FloatArray, IntArray
from contract_env.envs import (
    CONTENDER,
    FIRST_RIVAL,
    LEVEL_WIDTH,
    PASS,
    RIVAL_WIDTH,
    Arrivals,
    Settings,
    instance_of,
    split_rivals,
)
from contract_env.instances import Instance, same_problem
from contract_env.solvers import prophet

OBSERVATION = "weighted-rivals"
WEIGHTS = Path(__file__).with_name("pretrained.npz")
SETTINGS = Settings(observation="rivals", multiples=FINE_MULTIPLES)
NETWORK = [64, 32]
"""The widths of its `RivalsPolicy`."""
ACTOR = "policy/mlp_extractor.actor."
COMPLEMENTS = "some agents are worth more together than alone, and the network's levels cannot price that"
MORE, TEAM_WORK = 1.2, 200_000
"""An agent who adds this many times its value alone is overpaid more by a level than on a grid."""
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
    """How much better than a pass each other level is, for a batch, in NumPy or in torch.

    `layer` applies a layer by its name.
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


class Pretrained(Policy):
    """The actor of a `RivalsPolicy`: it takes the level with the best score, if that beats a pass."""

    settings = SETTINGS
    deterministic = taught = True

    def __init__(self, weights: Path | Mapping[str, Any] = WEIGHTS, observation: str = OBSERVATION) -> None:
        self.settings = SETTINGS.replace(observation=observation)
        self._arrays = {
            key.removeprefix(ACTOR): array.T.astype(np.float64)
            for key, array in (read_arrays(weights) if isinstance(weights, Path) else weights).items()
            if key.startswith(ACTOR)
        }

    def _layer(self, name: str, inputs: FloatArray) -> FloatArray:
        return np.tensordot(inputs, self._arrays[f"{name}.weight"], 1) + self._arrays[f"{name}.bias"]

    def act(self, arrivals: Arrivals) -> IntArray:
        levels, rows = np.full(len(arrivals), PASS), np.flatnonzero(arrivals.observation[:, CONTENDER])
        if len(rows):
            seen = arrivals.observation[rows].astype(np.float64)
            scores = hiring_scores(seen, self._layer, lambda signal: np.maximum(signal, 0))
            levels[rows] = np.where(scores.max(axis=1) > 0, scores.argmax(axis=1) + 1, PASS)
        return levels


class HandedOver(Policy):
    """The planner on one instance, and the network on any other."""

    deterministic = True

    def __init__(self, planner: Planner) -> None:
        self._planner, self._network = planner, Pretrained()
        self.settings = self._network.settings.replace(actions="share")
        self.notes = [f"It hands this instance over to planner: {COMPLEMENTS}."]

    def act(self, arrivals: Arrivals) -> FloatArray:
        if same_problem(instance_of(arrivals), self._planner.instance):
            return np.asarray(self._planner.act(arrivals), np.float64)
        levels = self._network.act(arrivals)
        offers: FloatArray = arrivals.offers[np.arange(len(arrivals)), levels].clip(0, 1)
        return offers


def needs_complements(instance: Instance) -> bool:
    """Whether levels would misprice an agent, since they know only of the partners who came before it."""
    reward, paid = instance.reward, np.flatnonzero(instance.costs > 0).tolist()
    if reward.subadditive:
        return False
    if (reward.singles[paid] <= instance.costs[paid]).any():
        return True
    teams = range(instance.n), prophet(instance, work_limit=TEAM_WORK).members
    return any(reward.marginal(each, team) > MORE * reward.singles[each] for team in teams for each in paid)


def build(instance: Instance, order: str, **rules: Any) -> Policy:
    network = Pretrained()
    if isinstance(instance, Instance) and needs_complements(instance):
        if instance.n <= LISTED_UP_TO:
            rules["actions"] = "share"
            return HandedOver(Planner(instance, order, **rules))
        network.notes = [f"It may play badly here: {COMPLEMENTS}."]
    return network
