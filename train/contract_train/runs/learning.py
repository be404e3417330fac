"""The training loop: a warm start, then stretches of learning with a checkpoint after each.

Every stretch starts from fresh episodes and a seed of its own. So a checkpoint needs no environment state,
and a run that was resumed ends with the same agent as one that was not.
"""

import copy
import time
from contextlib import closing
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import configure

from contract_baselines.streams import seed_for
from contract_env.errors import InputError
from contract_env.common import Progress
from contract_env.storage import naming
from contract_train.sb3.agents import Agent, read_agent
from contract_train.sb3.algorithms import ALGORITHMS
from contract_train.sb3.hyperparameters import Schedule, keywords_of
from contract_train.runs.jobs import Job
from contract_train.sb3.learning_env import LearningEnv
from contract_train.runs.memory import check_memory
from contract_train.sb3.models import build_model, is_finite, learning_state, load_weights, restore
from contract_train.runs.recovery import usable
from contract_train.runs.run import FORMAT, Run, check_format
from contract_train.runs.starts import weights_of
from contract_train.imitation.warm_start import warm_start
from contract_train.runs.tensors import load_tensors, save_tensors
from contract_train.runs.validation import Validation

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
    """A model and its job. Making one checks the hyperparameters and the memory, and writes no file."""

    def __init__(self, job: Job, report: Progress) -> None:
        self.job, self.config, self.report = job, job.config, report
        self._keywords, self.total = keywords_of(job.config), job.config.steps or 0
        check_memory(job, self._keywords)
        self.env = LearningEnv(job.sources, job.config.envs or 1, job.settings)
        self._begin()

    def _begin(self) -> None:
        self.model = build_model(self.config, self.env)
        self.agent = Agent(self.model, self.config.algo, self.job.settings)
        self.curve: list[dict[str, Any]] = []
        self.seconds = 0.0
        self._best: dict[str, Any] = {}
        self._anneal()

    @property
    def trained(self) -> bool:
        return len(self.curve) > self.config.checkpoints

    @cached_property
    def _validation(self) -> Validation:
        return Validation(self.job)

    def _left(self) -> float:
        return max(0.0, 1 - self.model.num_timesteps / max(1, self.total))

    def _anneal(self) -> None:
        """SB3's schedules run over one call of `learn`; these run over the whole job."""
        model, rate = self.model, self._keywords["learning_rate"]
        model.lr_schedule = rate if isinstance(rate, Schedule) else lambda left: rate * left
        for name in ("lr_schedule", "exploration_schedule", "clip_range", "clip_range_vf"):
            if schedule := getattr(model, name, None):
                setattr(model, name, lambda _, schedule=schedule: schedule(self._left()))
        self._entropy = getattr(model, "ent_coef", 0.0)

    def _stretch(self, number: int) -> None:
        model = self.model
        if (steps := self.total * number // self.config.checkpoints - model.num_timesteps) <= 0:
            return
        if ALGORITHMS[self.config.algo].on_policy:
            model.ent_coef = self._entropy * self._left() ** 2
            rounds = steps // (model.n_steps * model.n_envs)
        else:
            rounds = steps // max(1, self.env.parts[0].engine.n // 2)  # These log by episodes.
            if model.num_timesteps:  # Returns over several steps must not run on into the new episodes.
                last = model.replay_buffer.pos - 1
                model.replay_buffer.timeouts[last] = 1 - model.replay_buffer.dones[last]
        if model.use_sde:
            model.policy.reset_noise()
        model._last_obs = self.env.stagger(lambda seen: model.predict(seen)[0])
        model._last_episode_starts = np.zeros(model.n_envs, np.bool_)
        ticks, often = _Ticks(self.report, self.total), max(1, rounds // LOGS_PER_STRETCH)
        try:
            model.learn(steps, ticks, log_interval=often, reset_num_timesteps=False)
        finally:
            if not is_finite(model.policy.state_dict()):
                raise InputError(
                    "hyperparameters: training diverged, and the weights are no longer numbers; "
                    "start a new run with a lower learning_rate"
                ) from None

    def _restore(self, path: Path) -> None:
        state = load_tensors(path)
        check_format(path, state, FORMAT)
        try:
            load_weights(self.model, state["best"])
            restore(self.model, state)
            self.curve, self.seconds, self._best = state["curve"], state["seconds"], state["best"]
        except (KeyError, TypeError, ValueError, RuntimeError, AttributeError):
            self._begin()
            raise InputError(f"{path}: is no checkpoint of this run") from None

    def restore(self, run: Run) -> None:
        """Go back to the last whole checkpoint, if there is one."""
        any(usable(path, partial(self._restore, path)) for path in reversed(run.checkpoints()))

    def adopt(self, run: Run) -> None:
        """Take the run's finished agent. Its curve is in the last checkpoint, or lost with that."""
        read_agent(run, self.model)
        if not self.trained:
            self.agent.notes = ["Its last checkpoint was lost, so its curve and its seconds are incomplete."]
            self.curve.append({"steps": self.total, **self._validation.score(self.agent)})

    def _select(self) -> None:
        """Keep the checkpoint that validates best; or the last, if validation sees one instance of many."""
        shares = [point["share"] or 0 for point in self.curve]
        if shares[-1] >= max(shares) or not self.job.on_one_instance:
            self._best = copy.deepcopy(self.model.policy.state_dict())

    def take_start(self) -> None:
        """Begin from the weights of the agent that `from` names."""
        if self.config.start and not self.curve:
            with naming("from"):
                load_weights(self.model, weights_of(self.config.start))

    def learn(self, run: Run) -> None:
        """Train to the end, and save the agent."""
        model, started = self.model, time.perf_counter() - self.seconds
        outputs = ["tensorboard", "stdout"] if model.verbose else ["tensorboard"]
        with closing(configure(str(run.folder / "tensorboard"), outputs)) as logger:
            model.set_logger(logger)
            for number in range(len(self.curve), self.config.checkpoints + 1):
                model.set_random_seed(seed_for(f"stretch {number}", self.config.seed) % 2**32)
                if number:
                    self._stretch(number)
                elif self.config.warm_start.steps:
                    warm_start(model, self.job, self.report)
                self.curve.append({"steps": model.num_timesteps, **self._validation.score(self.agent)})
                self._select()
                logger.record("validation/share_of_prophet", self.curve[-1]["share"])
                logger.dump(model.num_timesteps)
                self.seconds = time.perf_counter() - started
                state = {"format": FORMAT, "curve": self.curve, "seconds": self.seconds, "best": self._best}
                save_tensors(run.checkpoint_file(number), state | learning_state(model))
                run.checkpoint_file(number - KEPT_CHECKPOINTS).unlink(missing_ok=True)
        model.policy.load_state_dict(self._best)
        save_tensors(run.agent_file, {"format": FORMAT, "policy": self._best})
