"""The training loop: a warm start, then stretches of learning with a checkpoint after each.

Every stretch starts from fresh episodes and a seed of its own. So a checkpoint needs no environment state,
and a run that was resumed ends with the same agent as one that was not.
"""

import copy
import time
import warnings
from collections.abc import Callable
from contextlib import closing
from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import configure

from contract_baselines.evaluation import Arena, Progress
from contract_baselines.streams import seed_for, stream
from contract_env.errors import InputError
from contract_env.instances import sampled
from contract_env.solvers import optimal_values
from contract_env.statistics import Sample
from contract_env.storage import InputWarning
from contract_train.agents import Agent
from contract_train.algorithms import ALGORITHMS
from contract_train.jobs import Job
from contract_train.learning_env import LearningEnv
from contract_train.models import build_model, learning_state, restore
from contract_train.runs import FORMAT, Run
from contract_train.tensors import load_tensors, save_tensors
from contract_train.warm_start import warm_start

CURVE_EPISODES, CURVE_AGENTS = 2000, 200_000
"""Validation plays this many episodes, or fewer where they would hold more agents than this in all."""
CURVE_WORK = 10_000_000
KEPT_CHECKPOINTS = 2
LOGS_PER_STRETCH = 10


class _Ticks(BaseCallback):
    def __init__(self, report: Progress, total: int) -> None:
        super().__init__()
        self._report, self._total = report, total

    def _on_step(self) -> bool:
        self._report("training", min(self.num_timesteps, self._total), self._total)
        return True


class Learner:
    """A model and its job. Making one checks the hyperparameters, and touches no file."""

    def __init__(self, job: Job, report: Progress) -> None:
        self.job, self.config, self.report = job, job.config, report
        self.env = LearningEnv(job.sources, job.config.envs or 1, job.settings)
        self.model = build_model(job.config, self.env)
        self.agent = Agent(self.model, job.config.algo, job.settings)
        self.total = job.config.steps or 0
        self.curve: list[dict[str, Any]] = []
        self._seconds = 0.0
        self._best: dict[str, Any] = {}
        self._anneal()

    def _left(self) -> float:
        return max(0.0, 1 - self.model.num_timesteps / max(1, self.total))

    def _anneal(self) -> None:
        """SB3's schedules run over one call of `learn`; these run over the whole job."""
        model, rate = self.model, self.model.learning_rate
        model.lr_schedule = lambda _: rate * self._left()
        if explore := getattr(model, "exploration_schedule", None):
            model.exploration_schedule = lambda _: explore(self._left())
        self._entropy = getattr(model, "ent_coef", 0.0)

    def _seed(self, number: int) -> None:
        self.model.set_random_seed(seed_for(f"stretch {number}", self.config.seed) % 2**32)

    def _stretch(self, number: int) -> None:
        model = self.model
        if (steps := self.total * number // self.config.checkpoints - model.num_timesteps) <= 0:
            return
        if ALGORITHMS[self.config.algo].on_policy:
            model.ent_coef = self._entropy * self._left() ** 2
            rounds = steps // (model.n_steps * model.n_envs)
        else:
            rounds = steps // max(1, self.env.parts[0].engine.n // 2)  # These log by episodes.
        model._last_obs = self.env.stagger(lambda seen: model.predict(seen)[0])
        model._last_episode_starts = np.zeros(model.n_envs, np.bool_)
        ticks = _Ticks(self.report, self.total)
        model.learn(steps, ticks, log_interval=max(1, rounds // LOGS_PER_STRETCH), reset_num_timesteps=False)

    def _restore(self, run: Run) -> None:
        for path in reversed(run.checkpoints()):
            try:
                state = load_tensors(path)
            except InputError as error:
                warnings.warn(f"{error}; going back to before it", InputWarning, stacklevel=1)
                continue
            restore(self.model, state)
            self.curve, self._seconds, self._best = state["curve"], state["seconds"], state["best"]
            return

    def _scorer(self) -> Callable[[], dict[str, Any]]:
        """Points of the learning curve, on realisations that neither training nor the results use."""
        instance, rng = self.job.example("validation"), stream("validation")
        arena = Arena(instance, self.job.settings.order)
        active = np.concatenate(
            list(sampled(instance, np.clip(CURVE_AGENTS // instance.n, 50, CURVE_EPISODES), rng))
        )
        orders, prophet = (
            arena.orders(len(active), rng),
            optimal_values(instance, active, work_limit=CURVE_WORK)[0],
        )

        def score() -> dict[str, Any]:
            share = Sample.plain(len(active)).ratio(
                arena.play(self.agent, active, orders, rng).utility, prophet
            )
            point = {"share": share and share.mean, "low": share and share.low, "high": share and share.high}
            return {"steps": self.model.num_timesteps, **point}

        return score

    def _select(self) -> None:
        """Keep the checkpoint that validates best; or the last, if validation sees one instance of many."""
        shares = [point["share"] or 0 for point in self.curve]
        if shares[-1] >= max(shares) or not self.job.on_one_instance:
            self._best = copy.deepcopy(self.model.policy.state_dict())

    def learn(self, run: Run) -> float:
        """Train on from the last whole checkpoint, and save the agent. Returns the seconds taken in all."""
        model, started = self.model, time.perf_counter()
        self._restore(run)
        score = self._scorer()
        with closing(configure(str(run.folder / "tensorboard"), ["tensorboard"])) as logger:
            model.set_logger(logger)
            for number in range(len(self.curve), self.config.checkpoints + 1):
                self._seed(number)
                if number:
                    self._stretch(number)
                elif self.config.warm_start.steps:
                    warm_start(model, self.job, self.report)
                self.curve.append(score())
                self._select()
                logger.record("validation/share_of_prophet", self.curve[-1]["share"])
                logger.dump(model.num_timesteps)
                seconds = self._seconds + time.perf_counter() - started
                state = {
                    "format": FORMAT,
                    "curve": self.curve,
                    "seconds": seconds,
                    "best": self._best,
                    **learning_state(model),
                }
                save_tensors(run.checkpoint_file(number), state)
                run.checkpoint_file(number - KEPT_CHECKPOINTS).unlink(missing_ok=True)
        model.policy.load_state_dict(self._best)
        save_tensors(run.agent_file, {"format": FORMAT, "policy": self._best})
        return self._seconds + time.perf_counter() - started
