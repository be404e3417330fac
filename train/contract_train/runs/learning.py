"""The training loop: a warm start, then learning from rewards, with validation and checkpoints.

After each checkpoint, training starts from fresh episodes and a seed of its own. So a checkpoint needs no
environment state, and a run that was resumed ends with the same agent as one that was not.
"""

import copy
import sys
import time
from contextlib import closing, suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback, CallbackList, ConvertCallback, LogEveryNTimesteps
from stable_baselines3.common.logger import HumanOutputFormat, Logger, TensorBoardOutputFormat
from torch.utils.tensorboard import SummaryWriter

from contract_baselines.evaluation import Arena, prophet_values
from contract_baselines.learned import WEIGHTS
from contract_baselines.policy import Policy
from contract_baselines.streams import seed_for, stream
from contract_env.common import report
from contract_env.errors import InputError
from contract_env.instances import realise
from contract_env.statistics import Sample
from contract_env.storage import naming
from contract_train.imitation.dagger import warm_start
from contract_train.runs.config import PRETRAINED
from contract_train.runs.jobs import Job, is_taught
from contract_train.runs.memory import check_memory
from contract_train.runs.run import FORMAT, Run, check_format, usable
from contract_train.sb3.agents import Agent, read_agent
from contract_train.sb3.hyperparameters import Schedule, keywords_of
from contract_train.sb3.learning_env import LearningEnv
from contract_train.sb3.models import (
    build_model,
    flushed_denormals,
    is_finite,
    learning_state,
    load_tensors,
    load_weights,
    restore,
    save_tensors,
)

EPISODES, AGENTS = 2000, 200_000
"""It plays this many episodes, or fewer where they would hold more agents than this in all."""
EPISODES_EACH = 62
"""Of a generator, it draws an instance for each so many episodes: up to 32."""
PROPHET_WORK = 10_000_000
KEPT_CHECKPOINTS = 2
LOGS = 100
"""How many times in a training SB3's figures are logged."""


class Validation:
    """Scores an agent while it trains, on realisations that neither training nor the results use."""

    def __init__(self, job: Job) -> None:
        first, self.rng, self._parts = job.example("validation"), stream("validation"), []
        count = int(np.clip(AGENTS // first.n, 50, EPISODES))
        others = range(0 if job.on_one_instance else count // EPISODES_EACH)
        samples, prophets = [], []
        for instance in (first, *(job.example(f"validation {at}") for at in others[1:])):
            arena = Arena(instance, **job.rules)
            sample, batches = realise(instance, count // max(1, len(others)), self.rng)
            flags, amounts = zip(*batches, strict=True)
            active, costs = np.concatenate(flags), np.concatenate(amounts) if instance.private else None
            self._parts.append((arena, active, arena.orders(len(active), self.rng), costs))
            samples.append(sample)
            prophets.append(prophet_values(instance, active, PROPHET_WORK, job.cache, costs)[0])
        self.sample, self.prophet = Sample.joined(samples), np.concatenate(prophets)

    def score(self, agent: Policy) -> dict[str, Any]:
        """Its share of the prophet, with the interval."""
        played = [
            arena.play(agent, active, orders, self.rng, costs=costs).utility
            for arena, active, orders, costs in self._parts
        ]
        share = self.sample.ratio(np.concatenate(played), self.prophet, within=(0, 1))
        return {"share": share and share.mean, "low": share and share.low, "high": share and share.high}


class _CheckpointDueError(Exception):
    """Ends a call of `learn` between two rollouts, which no return value of a callback can."""


class _Callbacks(CallbackList):
    """Pauses at step `until`, reports progress, and shows the user's callbacks one whole training."""

    def __init__(self, callback: Any, total: int) -> None:
        given = [] if callback is None else callback if isinstance(callback, list) else [callback]
        if not all(isinstance(each, BaseCallback) or callable(each) for each in given):
            raise InputError(f"callback: expected an SB3 callback or a list of them, got {callback!r:.60}")
        own = (each if isinstance(each, BaseCallback) else ConvertCallback(each) for each in given)
        super().__init__([*own, LogEveryNTimesteps(total // LOGS)])
        self._total, self.until, self.started, self.stopped = total, total, False, False

    def _on_training_start(self) -> None:
        if not self.started:
            super()._on_training_start()
        self.started = True

    def _on_rollout_start(self) -> None:
        if self.model.num_timesteps >= self.until:
            raise _CheckpointDueError
        super()._on_rollout_start()

    def _on_step(self) -> bool:
        report("training", min(self.num_timesteps, self._total), self._total)
        self.stopped = not super()._on_step()
        return not self.stopped

    def _on_training_end(self) -> None:
        pass

    def end(self) -> None:
        if self.started:
            super()._on_training_end()


def _check_device(name: str) -> None:
    """SB3 would fall back on the CPU in silence."""
    if name not in ("auto", "cpu"):
        device = torch.device(name)
        kind = getattr(torch, device.type)
        if not kind.is_available() or (device.index or 0) >= kind.device_count():
            raise InputError(f"hyperparameters.device: torch finds no {name} here; write cpu, or auto")


class Learner:
    """A model and its job. Making one checks the hyperparameters and the memory, and writes no file."""

    def __init__(self, job: Job, callback: Any = None) -> None:
        self.job = job
        self.config = config = job.config
        self._keywords, self.total = keywords_of(config), config.steps or 0
        self._callbacks = _Callbacks(callback, self.total)
        _check_device(self._keywords.get("device", "cpu"))
        check_memory(job, self._keywords)
        self.env = LearningEnv(
            job.sources,
            config.envs or 1,
            job.settings,
            config.plays or 1,
            not config.is_plain,
            config.policy == "graph",
        )
        self._begin()

    def _begin(self) -> None:
        rate = self._keywords["learning_rate"]
        if not isinstance(rate, Schedule) and not self.config.is_plain:
            rate = Schedule([rate, 0.0])
        self.model = build_model(self.config, self.env, self.env.parts[0].engine.n, learning_rate=rate)
        self.agent = Agent(self.model, self.config.algo, self.job.settings)
        self.curve: list[dict[str, Any]] = []
        self.seconds, self.agent.taught = 0.0, is_taught(self.config)
        self.teaching: dict[str, int | None] = {"student_steps": 0, "teacher_steps": 0}
        self._best: dict[str, Any] = {}
        self._entropy = getattr(self.model, "ent_coef", 0.0)

    @property
    def trained(self) -> bool:
        return len(self.curve) > self.config.checkpoints or self._callbacks.stopped

    @cached_property
    def _validation(self) -> Validation:
        return Validation(self.job)

    def _learn_until(self, number: int) -> None:
        """SB3 is asked for all the steps that remain, so that its schedules run over the whole job."""
        model, left = self.model, self.total - self.model.num_timesteps
        self._callbacks.until = self.total * number // self.config.checkpoints
        if self._callbacks.until <= model.num_timesteps:
            return
        if (replay := getattr(model, "replay_buffer", None)) and replay.handle_timeout_termination:
            last = replay.pos - 1  # Returns over several steps must not run on into the new episodes.
            replay.timeouts[last] = 1 - replay.dones[last]
        elif not (self.config.plays or self.config.is_plain):
            model.ent_coef = self._entropy * (left / self.total) ** 2
        if model.use_sde:
            model.policy.reset_noise()
        model._last_obs = self.env.stagger(lambda seen: model.predict(seen)[0])
        model._last_episode_starts = np.zeros(model.n_envs, np.bool_)
        model.curve = self.curve
        try:
            with flushed_denormals(), suppress(_CheckpointDueError):
                model.learn(left, self._callbacks, log_interval=None, reset_num_timesteps=False)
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
            unknown = dict.fromkeys(self.teaching) if self.config.warm_start.steps else self.teaching
            self.teaching = state.get("teaching", unknown)
            self._callbacks.stopped = state.get("stopped", False)
        except (KeyError, TypeError, ValueError, RuntimeError, AttributeError):
            self._begin()
            raise InputError(f"{path}: is no checkpoint of this run") from None

    def restore(self, run: Run) -> None:
        """Go back to the last whole checkpoint, if there is one."""
        any(usable(path, partial(self._restore, path)) for path in reversed(run.checkpoints()))

    def adopt(self, run: Run) -> None:
        """Take the run's finished agent. Its curve is in the last checkpoint, or lost with that."""
        read_agent(run.agent_file, self.model)
        if not self.trained:
            self.agent.notes = ["Its last checkpoint was lost, so its curve and its seconds are incomplete."]
            self.curve.append({"steps": self.total, **self._validation.score(self.agent)})

    def take_start(self) -> None:
        """Begin from the weights of the agent that `from` names."""
        if (start := self.config.start) and not self.curve:
            with naming("from"):
                read_agent(WEIGHTS if start == PRETRAINED else Run(Path(start)).agent_file, self.model)

    def learn(self, run: Run) -> None:
        """Train to the end, and save the agent."""
        model, started = self.model, time.perf_counter() - self.seconds
        board = object.__new__(TensorBoardOutputFormat)  # What was logged after the checkpoint is dropped.
        board.writer = SummaryWriter(
            run.folder / "tensorboard", purge_step=model.num_timesteps + bool(self.curve)
        )
        board._is_closed = False
        outputs = [board, *[HumanOutputFormat(sys.stdout)] * bool(model.verbose)]
        with closing(Logger(str(run.folder / "tensorboard"), outputs)) as logger:
            model.set_logger(logger)
            while not self.trained:
                number = len(self.curve)
                model.set_random_seed(seed_for(f"stretch {number}", self.config.seed) % 2**32)
                if number:
                    self._learn_until(number)
                elif self.config.warm_start.steps:
                    self.teaching = warm_start(model, self.job)
                self.curve.append({"steps": model.num_timesteps, **self._validation.score(self.agent)})
                self.seconds = time.perf_counter() - started
                self.curve[-1]["total_steps"] = model.num_timesteps + (self.teaching["student_steps"] or 0)
                # Validation sees few of a generator's instances, so there the last checkpoint is kept.
                shares = [point["share"] or 0 for point in self.curve]
                if shares[-1] >= max(shares) or not self.job.on_one_instance:
                    self._best = copy.deepcopy(model.policy.state_dict())
                logger.record("validation/share_of_prophet", self.curve[-1]["share"])
                logger.dump(model.num_timesteps)
                state = {"format": FORMAT, "curve": self.curve, "seconds": self.seconds, "best": self._best}
                state |= {"teaching": self.teaching, "stopped": self._callbacks.stopped}
                save_tensors(run.checkpoint_file(number), state | learning_state(model))
                run.checkpoint_file(number - KEPT_CHECKPOINTS).unlink(missing_ok=True)
            self._callbacks.end()
        model.policy.load_state_dict(self._best)
        save_tensors(run.agent_file, {"format": FORMAT, "policy": self._best})
