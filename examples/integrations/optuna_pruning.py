"""Tune the learning rate with Optuna, and prune trials whose validation curve lags."""

import tempfile

import optuna
from stable_baselines3.common.callbacks import BaseCallback

import contract_train as ct

ID = "OnlineContract-Additive20-v0"
CONFIG = {"steps": 200_000, "checkpoints": 4, "warm_start": {"steps": 0}, "evaluation": {"policies": []}}


class Pruning(BaseCallback):
    def __init__(self, trial: optuna.Trial) -> None:
        super().__init__()
        self.trial, self.reported, self.pruned = trial, 1, False

    def _on_step(self) -> bool:
        curve = self.model.curve
        if len(curve) > self.reported:
            self.trial.report(curve[-1]["share"], len(curve))
            self.reported, self.pruned = len(curve), self.trial.should_prune()
        return not self.pruned


def objective(trial: optuna.Trial) -> float:
    rate, pruning = trial.suggest_float("learning_rate", 1e-6, 1e-2, log=True), Pruning(trial)
    with tempfile.TemporaryDirectory() as folder:
        run = ct.train(ID, folder, callback=pruning, hyperparameters={"learning_rate": rate}, **CONFIG)
        best = max(point["share"] for point in run.results()["curve"])
    if pruning.pruned:
        raise optuna.TrialPruned
    return best


sampler, pruner = optuna.samplers.TPESampler(seed=0), optuna.pruners.MedianPruner(n_startup_trials=2)
study = optuna.create_study(direction="maximize", sampler=sampler, pruner=pruner)
study.optimize(objective, n_trials=6)
pruned = sum(trial.state == optuna.trial.TrialState.PRUNED for trial in study.trials)
print(f"best validation share: {study.best_value:.3f} at {study.best_params}; pruned: {pruned}")
