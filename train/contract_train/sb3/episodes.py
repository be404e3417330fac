"""The paired plays of `recipe.py` on whole episodes, without a critic: how the graph network learns.

A critic that has to value every instance errs by more than two offers differ. So a step's advantage is the
return of its episode, less the mean return of the other plays of the same realisation. SB3's own PPO collects
the steps and makes the updates; only its buffer is replaced.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.type_aliases import RolloutBufferSamples

KEPT, KEPT_IF_UNSURE = 0.03, 3
"""A step is kept with probability min(1, 0.03 + 3 (1 - π(action))), and weighs the inverse of that.

Most steps are sure passes, which teach next to nothing.
"""


class EpisodeBuffer:
    """Keeps each step until its episode has ended, which may be in a later rollout."""

    def __init__(self, model: Any) -> None:
        self._model, self._steps = model, list[Any]()
        self._episode = np.zeros(model.n_envs, np.int64)  # For each environment, its row of `returns`.
        self.values = self.returns = np.zeros((model.n_steps + 2, model.n_envs), np.float32)

    def reset(self) -> None:
        pass

    def add(self, observations: Any, actions: Any, rewards: Any, starts: Any, _: Any, log_probs: Any) -> None:
        self._episode = (self._episode + starts) % len(self.returns)
        at, log_probs = (self._episode, np.arange(len(starts))), log_probs.numpy(force=True)
        self.returns[at] = self.returns[at] * ~starts + rewards
        chance = np.minimum(1, KEPT + KEPT_IF_UNSURE * (1 - np.exp(log_probs)))
        kept = np.random.random(len(starts)) < chance
        self._steps.append([each[kept] for each in (observations, actions[:, 0], log_probs, chance, *at)])

    def compute_returns_and_advantage(self, last_values: Any, dones: Any) -> None:
        *_, episode, env = self._columns = list(map(np.concatenate, zip(*self._steps, strict=True)))
        ended, order = dones[env] | (episode != self._episode[env]), env.argsort(kind="stable")
        self._steps, self.ready = [[each[~ended] for each in self._columns]], order[ended[order]]

    def get(self, batch_size: int) -> Iterator[RolloutBufferSamples]:
        """The steps whose episodes have ended. A batch is of neighbours, who share their instances."""
        model = self._model
        plays = self.returns.reshape(-1, model.env.plays)
        leads = (plays - plays.mean(1, keepdims=True)).reshape(self.returns.shape)
        prior = model.policy.action_net.prior.numpy(force=True)
        for rows in filter(len, np.array_split(self.ready, -(-model.n_steps * model.n_envs // batch_size))):
            observations, actions, log_probs, chance, *at = (each[rows] for each in self._columns)
            advantages = (leads[*at] - model.exploration * (log_probs - prior[actions])) / chance
            returns = self.returns[*at]
            parts = observations, actions, returns, log_probs, advantages / (advantages.std() + 1e-6), returns
            yield RolloutBufferSamples(*(torch.as_tensor(each, device=model.device) for each in parts))


class EpisodePPO(PPO):
    """The KL divergence from the prior is charged in the advantages, where a kept step has its weight.

    As in `PairedPPO`, `ent_coef` is in the units of the reward, and falls with the square of what remains.
    """

    def _setup_learn(self: Any, *args: Any, **keywords: Any) -> Any:
        self.rollout_buffer, self.vf_coef, self.normalize_advantage = EpisodeBuffer(self), 0, False
        return super()._setup_learn(*args, **keywords)

    def train(self: Any) -> None:
        weight, self.ent_coef = self.ent_coef, 0
        self.exploration = weight * max(0, self._current_progress_remaining) ** 2
        if len(self.rollout_buffer.ready):
            super().train()
        self.ent_coef = weight
