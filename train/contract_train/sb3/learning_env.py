"""The environment as a learner sees it: one or more instances side by side, with rewards of a usual size."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn, VecEnvWrapper

from contract_env.common import BoolArray, FloatArray
from contract_env.envs import Settings
from contract_env.instances import Drawing, Instance
from contract_train.sb3.vec_env import ContractVecEnv

LONGEST_STAGGER = 1000
NO_INFO: dict[str, Any] = {}


def reward_scale(env: ContractVecEnv) -> FloatArray:
    """For each lane, or one for all, a rough guess at the prophet's mean that has seen no realisation."""
    return np.array(env.engine.plans.data["utility"])


class LearningEnv(VecEnvWrapper):
    """`count` lanes divided among `sources`. A return of about 1 is as good as the prophet."""

    def __init__(self, sources: Sequence[Instance | Drawing], count: int, settings: Settings) -> None:
        self._edges = np.linspace(0, count, len(sources) + 1).astype(int)
        sizes = np.diff(self._edges).tolist()
        self.parts = [
            ContractVecEnv(source, size, **asdict(settings))
            for source, size in zip(sources, sizes, strict=True)
        ]
        super().__init__(self.parts[0])
        self.num_envs, self._lengths = count, np.zeros(count, np.int64)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        seeds = np.random.SeedSequence(seed).generate_state(len(self.parts), np.uint64).tolist()
        return [key for part, own in zip(self.parts, seeds, strict=True) for key in part.seed(own)]

    def reset(self) -> NDArray[np.float32]:
        self._lengths[:] = 0
        return np.concatenate([part.reset() for part in self.parts])

    def stagger(self, act: Callable[[NDArray[np.float32]], NDArray[Any]]) -> NDArray[np.float32]:
        """Reset, then spread the lanes over the stages of an episode, so that each rollout sees them all."""
        self.reset()
        for part, lengths in zip(self.parts, np.split(self._lengths, self._edges[1:-1]), strict=True):
            engine = part.engine
            length = int(np.clip(engine.lanes.data["schedule"]["steps"].mean(), 1, LONGEST_STAGGER))
            turns = np.arange(engine.count) * length // engine.count
            for step in range(length):
                engine.load(act(engine.observations.copy()))
                engine.step()
                fresh = engine.ended | (turns == step)
                lengths[:] = np.where(fresh, 0, lengths + 1)
                engine.begin(fresh)
        return np.concatenate([part.engine.observations for part in self.parts])

    def step_async(self, actions: NDArray[Any]) -> None:
        for part, start, stop in zip(self.parts, self._edges, self._edges[1:], strict=False):
            part.engine.load(actions[start:stop])

    def step_wait(self) -> VecEnvStepReturn:
        """Steps the engines itself, to make only the infos that SB3 reads."""
        self._lengths += 1
        infos, rewards, ended = [NO_INFO] * self.num_envs, [], []
        for part, start in zip(self.parts, self._edges.tolist(), strict=False):
            engine = part.engine
            engine.step()
            rewards.append(engine.rewards / reward_scale(part))  # Before a new episode brings a new instance.
            ended.append(engine.ended.copy())
            if len(rows := np.flatnonzero(ended[-1])):
                finals = engine.lanes.data["credited"][rows].tolist(), self._lengths[start + rows].tolist()
                for row, seen, paid, length in zip(
                    rows.tolist(), engine.observations[rows], *finals, strict=True
                ):
                    infos[start + row] = {"terminal_observation": seen, "episode": {"r": paid, "l": length}}
                self._lengths[start + rows] = 0
                engine.begin(ended[-1])
        seen = np.concatenate([part.engine.observations for part in self.parts])
        return seen, np.concatenate(rewards), np.concatenate(ended), infos

    def action_masks(self) -> BoolArray:
        return np.concatenate([part.action_masks() for part in self.parts])

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        return [row for part in self.parts for row in part.env_method(method_name)]
