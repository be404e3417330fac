"""The environment as a learner sees it: one or more instances side by side, with rewards of a usual size."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn, VecEnvWrapper

from contract_env.common import BoolArray
from contract_env.envs import Settings, scale_of
from contract_env.instances import Drawing, Instance, load_instance
from contract_train.runs.defaults import episode_length, usual_utility
from contract_train.sb3.vec_env import ContractVecEnv

LONGEST_STAGGER = 1000
NO_INFO: dict[str, Any] = {}


def _fixed_scale(source: Instance | Drawing, settings: Settings) -> np.float64 | None:
    """One unit for all the rewards of a source; None if the features have a good one for each draw."""
    if isinstance(source, Instance):
        return usual_utility(source)
    drawn = load_instance(source(np.random.default_rng(0)))
    return None if drawn.reward.subadditive and settings.observation != "raw" else usual_utility(drawn)


class LearningEnv(VecEnvWrapper):
    """`count` lanes divided among `sources`. A return of about 1 is as good as the prophet.

    Each `plays` neighbouring lanes have the same instances and realisations.
    """

    def __init__(
        self, sources: Sequence[Instance | Drawing], count: int, settings: Settings, plays: int = 1
    ) -> None:
        self._edges, self.plays = plays * np.linspace(0, count // plays, len(sources) + 1).astype(int), plays
        sizes = np.diff(self._edges).tolist()
        self.parts = [
            ContractVecEnv(source, size, **asdict(settings))
            for source, size in zip(sources, sizes, strict=True)
        ]
        super().__init__(self.parts[0])
        self.num_envs, self._lengths = count, np.zeros(count, np.int64)
        self._scales = [_fixed_scale(source, settings) for source in sources]

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        seeds = np.random.SeedSequence(seed).generate_state(len(self.parts), np.uint64).tolist()
        for part, own in zip(self.parts, seeds, strict=True):
            keys = np.array(part.seed(own))
            part.engine.seed(keys[:: self.plays].repeat(self.plays))
        return [key for part in self.parts for key in part.engine.streams()[0].tolist()]

    def reset(self) -> NDArray[np.float32]:
        self._lengths[:] = 0
        return np.concatenate([part.reset() for part in self.parts])

    def stagger(self, act: Callable[[NDArray[np.float32]], NDArray[Any]]) -> NDArray[np.float32]:
        """Reset, then spread the lanes over the stages of an episode, so that each rollout sees them all."""
        self.reset()
        for part, lengths in zip(self.parts, np.split(self._lengths, self._edges[1:-1]), strict=True):
            engine = part.engine
            length = min(round(episode_length(engine.instance(), engine.settings)), LONGEST_STAGGER)
            turns = np.arange(engine.count) // self.plays * self.plays * length // engine.count
            steps = engine.play(lambda _, engine=engine: engine.load(act(engine.observations)), endless=True)  # type: ignore[misc]
            for step, _ in zip(range(length), steps, strict=False):
                engine.begin(fresh := (turns == step) & ~engine.ended)
                lengths[:] = np.where(fresh | engine.ended, 0, lengths + 1)
            engine.begin(engine.over.copy())
        return np.concatenate([part.engine.observations for part in self.parts])

    def step_async(self, actions: NDArray[Any]) -> None:
        for part, start, stop in zip(self.parts, self._edges, self._edges[1:], strict=False):
            part.engine.load(actions[start:stop])

    def step_wait(self) -> VecEnvStepReturn:
        """Steps the engines itself, to make only the infos that SB3 reads."""
        self._lengths += 1
        infos, rewards, ended = [NO_INFO] * self.num_envs, [], []
        for part, start, scale in zip(self.parts, self._edges.tolist(), self._scales, strict=False):
            engine = part.engine
            engine.step()
            # Before a new episode brings a new instance.
            rewards.append(engine.rewards / (scale or scale_of(engine)["utility"]))
            ended.append(engine.ended.copy())
            if len(rows := np.flatnonzero(ended[-1])):
                finals = engine.returns[rows].tolist(), self._lengths[start + rows].tolist()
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
        if method_name == "action_masks":  # A list of rows would only be stacked again.
            return self.action_masks()  # type: ignore[return-value]
        return [row for part in self.parts for row in part.env_method(method_name, *args, **keywords)]
