"""Tune PPO with RL Zoo and Optuna, then train the best trial. It writes to ./logs."""

import sys
from pathlib import Path

import gymnasium
import optuna
from rl_zoo3.hyperparams_opt import HYPERPARAMS_SAMPLER
from rl_zoo3.train import train
from stable_baselines3 import PPO

from contract_baselines import evaluate

ID, STORAGE = "OnlineContract-Additive20-v0", "sqlite:///logs/study.db"


def zoo(*arguments):
    """Run `python -m rl_zoo3.train` in this process."""
    sys.argv[1:] = [
        "--algo",
        "ppo",
        "--gym-packages",
        "contract_env",
        "--env",
        ID,
        "--env-kwargs",
        "shaped:True",
    ]
    sys.argv += ["--conf-file", str(Path(__file__).with_suffix(".yml")), "--verbose", "0", *arguments]
    train()


def sample(trial, *_, **__):
    """The Zoo's own search space includes gamma, which would change the objective."""
    return {
        "learning_rate": trial.suggest_float("learning_rate", 1e-3, 1e-2, log=True),
        "gae_lambda": trial.suggest_float("gae_lambda", 0.8, 1),
    }


HYPERPARAMS_SAMPLER["ppo"] = sample
Path("logs").mkdir()
tuning = ["--optimize-hyperparameters", "--n-trials", "3", "--n-timesteps", "4000", "--eval-episodes", "100"]
zoo(
    *tuning,
    "--n-evaluations",
    "1",
    "--no-optim-plots",
    "--storage",
    STORAGE,
    "--study-name",
    "ppo",
    "--seed",
    "0",
)
best = optuna.load_study(study_name="ppo", storage=STORAGE).best_params
zoo("--seed", "2", "--hyperparams", *(f"{name}:{value}" for name, value in best.items()))

# A zip does not say which settings it was trained with, so it is loaded with its environment.
model = PPO.load(next(Path("logs").glob(f"ppo/*/{ID}.zip")), env=gymnasium.make(ID))
for policy in evaluate(ID, {"trained": model, "random": "random"}, seed=1, online=False).policies:
    print(f"{policy.name}: {policy.share.mean:.3f} ({policy.share.low:.3f} to {policy.share.high:.3f})")
