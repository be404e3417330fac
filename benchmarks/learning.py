"""The speed of learning from rewards: our recipe beside plain Stable-Baselines3 on `make_vec_env`."""

import tempfile
import time

from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.env_util import make_vec_env
from timing import table

import contract_train as ct
from contract_env.registration import GENERAL_ID

STEPS, PLAIN_STEPS = 400_000, 40_000


class Rate(BaseCallback):
    """Steps per second of processor time, updates included."""

    def _on_training_start(self) -> None:
        self._began = time.process_time()

    def _on_step(self) -> bool:
        return True

    def _on_training_end(self) -> None:
        self.rate = self.num_timesteps / (time.process_time() - self._began)


def against_plain_sb3(instance: str) -> str:
    ours, plain = Rate(), Rate()
    with tempfile.TemporaryDirectory() as folder:
        plan = {"warm_start": {"steps": 0}, "checkpoints": 1, "evaluation": {"policies": []}}
        ct.train(instance, folder, steps=STEPS, callback=ours, **plan)
    envs = make_vec_env(GENERAL_ID, 16, seed=0, env_kwargs={"instance": instance, "shaped": True})
    PPO("MlpPolicy", envs, gamma=1, n_steps=128, batch_size=512, n_epochs=4, seed=0).learn(PLAIN_STEPS, plain)
    rows = {"Our recipe": ours.rate, "Plain SB3 on `make_vec_env`": plain.rate}
    return table(
        ["PPO", "Steps per second", "Ratio"],
        ([name, f"{round(rate, -2):,.0f}", f"{rate / plain.rate:.1f}"] for name, rate in rows.items()),
    )
