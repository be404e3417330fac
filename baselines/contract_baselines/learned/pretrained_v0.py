"""The first agent that shipped with the package, kept as it was for comparison. It plays in NumPy.

It is the agent.npz of `contract-env train configs/pretrained-v0.yaml`.
"""

from pathlib import Path

import numpy as np

from contract_baselines.learned.weights import read_arrays
from contract_baselines.policy import Policy
from contract_env.common import FINE_MULTIPLES, IntArray
from contract_env.envs import Arrivals, Settings
from contract_env.instances import Instance

WEIGHTS = Path(__file__).with_suffix(".npz")


class PretrainedV0(Policy):
    """The actor of a PPO run's agent.npz: one forward pass, then its most likely level."""

    settings = Settings(multiples=FINE_MULTIPLES)
    deterministic = taught = True

    def __init__(self, weights: Path = WEIGHTS) -> None:
        arrays = {
            key.removeprefix("policy/"): array.astype(np.float64)
            for key, array in read_arrays(weights).items()
        }
        hidden = [
            key.removesuffix(".bias")
            for key in arrays
            if key.startswith("mlp_extractor.policy_net.") and key.endswith(".bias")
        ]
        self.gain, self.shift = arrays["features_extractor.gain"], arrays["features_extractor.shift"]
        self.layers = [
            (arrays[f"{layer}.weight"].T, arrays[f"{layer}.bias"]) for layer in (*hidden, "action_net")
        ]

    def act(self, arrivals: Arrivals) -> IntArray:
        signal = arrivals.observation[arrivals.active] * self.gain + self.shift
        for depth, (weights, bias) in enumerate(self.layers):
            signal = (np.maximum(signal, 0) if depth else signal) @ weights + bias
        levels = np.zeros(len(arrivals), np.int64)
        levels[arrivals.active] = signal.argmax(axis=1)
        return levels


Pretrained = PretrainedV0  # Its name in stored pickles.


def build(instance: Instance, order: str) -> Policy:
    return PretrainedV0()
