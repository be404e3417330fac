"""The network that ships with the package, played in NumPy so that it needs no torch.

`make pretrained` trains it again from configs/pretrained.yaml, on generated instances only.
"""

from pathlib import Path

import numpy as np

from contract_baselines.learned.pretrained_network import hiring_scores
from contract_baselines.learned.weights import read_arrays
from contract_baselines.policy import Policy
from contract_env.common import FINE_MULTIPLES, FloatArray, IntArray
from contract_env.envs import CONTENDER, PASS, Arrivals, Settings
from contract_env.instances import Instance

WEIGHTS = Path(__file__).with_name("pretrained.npz")
SETTINGS = Settings(observation="rivals", multiples=FINE_MULTIPLES)
NETWORK = [64, 32]
"""The widths of its `RivalsPolicy`."""
ACTOR = "policy/mlp_extractor.actor."


class Pretrained(Policy):
    """The actor of a `RivalsPolicy`: it takes the level with the best score, if that beats a pass."""

    settings = SETTINGS
    deterministic = taught = True

    def __init__(self, weights: Path = WEIGHTS) -> None:
        self._arrays = {
            key.removeprefix(ACTOR): array.T.astype(np.float64)
            for key, array in read_arrays(weights).items()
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


def build(instance: Instance, order: str) -> Policy:
    return Pretrained()
