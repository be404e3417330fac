"""Configs that train in a fraction of a second."""

import numpy as np

from contract_train.runs.config import merged

ID = "OnlineContract-Coverage8-v0"
TINY = {
    "steps": 2048,
    "envs": 16,
    "checkpoints": 4,
    "network": [16],
    "evaluation": {"policies": ["greedy"], "episodes": 50},
}
QUICK = {
    "ppo": {"hyperparameters": {"batch_size": 128}, "warm_start": {"steps": 300}},
    "maskable-ppo": {"hyperparameters": {"batch_size": 128}, "warm_start": {"steps": 0}},
    "a2c": {"warm_start": {"steps": 0}},
    "dqn": {"hyperparameters": {"learning_starts": 100, "buffer_size": 1000, "target_update_interval": 300}},
    "sac": {
        "hyperparameters": {"learning_starts": 100, "buffer_size": 1000, "batch_size": 32, "ent_coef": "auto"}
    },
}


def weights(folder):
    with np.load(folder / "agent.npz") as arrays:
        return b"".join(arrays[key].tobytes() for key in arrays)


def tiny(algo="ppo", **changes):
    """A config with no warm start, one stretch and no baselines."""
    brief = {
        "steps": 256,
        "checkpoints": 1,
        "warm_start": {"steps": 0},
        "evaluation": {"policies": [], "episodes": 50},
    }
    short = {"hyperparameters": {"n_steps": 8}} if "ppo" in algo else {}
    return merged(merged({"instance": ID, "algo": algo, **TINY, **QUICK[algo]} | brief, short), changes)
