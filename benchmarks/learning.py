"""Learning from rewards: our recipe beside plain Stable-Baselines3 on `make_vec_env`."""

import tempfile

from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from timing import seconds, table

import contract_baselines as cb
import contract_train as ct
from contract_env.registration import GENERAL_ID

SEEDS, STEPS, PLAIN_STEPS = (0, 1, 2), (1_000_000, 2_000_000, 3_000_000, 4_000_000, 8_000_000), 200_000
LEVEL = 0.002
"""An agent has reached the price list if it trails by no more than this."""


def _ours(instance: str, seed: int) -> list[object]:
    """The shortest of some runs that reaches the list. The time is that of learning and validation."""
    for steps in STEPS:
        plan = {"warm_start": {"steps": 0}, "checkpoints": 2, "evaluation": {"policies": ["price-list"]}}
        with tempfile.TemporaryDirectory() as folder:
            results = ct.train(instance, folder, steps=steps, seed=seed, **plan).results()
        row, taken = results["policies"][-1], results["training"]["seconds"]
        if reached := row["lead"]["price-list"]["mean"] >= -LEVEL:
            break
    rate = results["training"]["steps"] / taken
    return [
        f"Ours, seed {seed}",
        f"{steps:,}",
        f"{rate:,.0f}",
        f"{row['share']:.3f}",
        round(taken) if reached else "-",
    ]


def _plain(instance: str) -> list[object]:
    envs = make_vec_env(GENERAL_ID, 16, seed=0, env_kwargs={"instance": instance, "shaped": True})
    model = PPO("MlpPolicy", envs, gamma=1, n_steps=128, batch_size=512, n_epochs=4, seed=0)
    taken = seconds(lambda: model.learn(PLAIN_STEPS))
    share = cb.evaluate(instance, [model], online=False).policies[0].share
    return [
        "Plain SB3",
        f"{PLAIN_STEPS:,}",
        f"{PLAIN_STEPS / taken:,.0f}",
        f"{share.mean if share else 0:.3f}",
        "-",
    ]


def to_the_price_list(instance: str) -> str:
    header = ["PPO", "Steps", "Steps/s", "Share of the prophet", "Seconds to reach `price-list`"]
    return table(header, [*(_ours(instance, seed) for seed in SEEDS), _plain(instance)])
