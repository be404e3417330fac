"""The network that ships with the package, played in NumPy so that it needs no torch.

`make pretrained` trains one like it from configs/pretrained.yaml, on generated instances only.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from contract_baselines.catalogue import LISTED_UP_TO
from contract_baselines.heuristics.planner import Planner
from contract_baselines.learned.pretrained_network import hiring_scores
from contract_baselines.learned.weights import read_arrays
from contract_baselines.policy import Policy
from contract_env.common import FINE_MULTIPLES, FloatArray, IntArray
from contract_env.envs import CONTENDER, PASS, Arrivals, Settings
from contract_env.instances import Instance, same_problem

OBSERVATION = "weighted-rivals"
WEIGHTS = Path(__file__).with_name("pretrained.npz")
"""`pretrained-v1` plays the same weights from `observation="rivals"`."""
SETTINGS = Settings(observation="rivals", multiples=FINE_MULTIPLES)
NETWORK = [64, 32]
"""The widths of its `RivalsPolicy`."""
ACTOR = "policy/mlp_extractor.actor."
COMPLEMENTS = "some agents are worth their cost only together, so the network's levels cannot hire them"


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
        if same_problem(arrivals._engine.instance(), self._planner.prices.instance):
            return self._planner.act(arrivals)
        levels = self._network.act(arrivals)
        offers: FloatArray = arrivals.offers[np.arange(len(arrivals)), levels].clip(0, 1)
        return offers


def needs_complements(instance: Instance) -> bool:
    """A level is a multiple of a price, and an agent who is worth little without its partners has none."""
    unwilling_alone = (instance.reward.singles <= instance.costs) & (instance.costs > 0)
    return not instance.reward.subadditive and bool(unwilling_alone.any())


def build(instance: Instance, order: str, **rules: Any) -> Policy:
    network = Pretrained()
    if isinstance(instance, Instance) and needs_complements(instance):
        if instance.n <= LISTED_UP_TO:
            return HandedOver(Planner(instance, order, **rules))
        network.notes = [f"It may play badly here: {COMPLEMENTS}."]
    return network


def build_v1(instance: Instance, order: str) -> Policy:
    return Pretrained(observation="rivals")
