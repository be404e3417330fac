"""Score an algorithm from another library on the tasks: `python examples/own_algorithm.py [STEPS]`."""

import sys

from sb3_contrib import TRPO

import contract_baselines as cb
from contract_train import ContractVecEnv

STEPS, SEEDS = int(sys.argv[1]) if sys.argv[1:] else 2_000_000, (0, 1, 2)


def train(id: str, seed: int) -> TRPO:
    envs = ContractVecEnv(id, 64, seed=seed, lean=True)
    return TRPO("MlpPolicy", envs, gamma=1, n_steps=64, batch_size=4096, seed=seed).learn(STEPS)


result = cb.benchmark({id: [train(id, seed) for seed in SEEDS] for id in cb.TASKS})
for id, score in result.means.items():
    print(f"{id}: {score:.2f}")
print(f"interquartile mean: {result.iqm:.2f}")
