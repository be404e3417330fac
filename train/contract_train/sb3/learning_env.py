"""The environment as a learner sees it: one or more instances side by side, with rewards of a usual size."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn, VecEnvWrapper

from contract_env.envs import Settings, scale_of
from contract_env.instances import Drawing, Instance, load_instance
from contract_train.runs.defaults import episode_length, usual_utility
from contract_train.sb3.vec_env import ContractVecEnv

LONGEST_STAGGER = 1000


def _fixed_scale(source: Instance | Drawing, settings: Settings) -> np.float64 | None:
    """One unit for all the rewards of a source; None if the features have a good one for each draw."""
    if isinstance(source, Instance):
        return usual_utility(source)
    drawn = load_instance(source(np.random.default_rng(0)))
    featured = "features" in settings.observation_groups(drawn.n)
    return None if drawn.reward.subadditive and featured else usual_utility(drawn)


class LearningEnv(VecEnvWrapper):
    """`count` lanes divided among `sources`. A return of about 1 is as good as the prophet.

    Each `plays` neighbouring lanes have the same instances and realisations. Unless `scaled`, the rewards
    stay as they are.
    """

    def __init__(
        self,
        sources: Sequence[Instance | Drawing],
        count: int,
        settings: Settings,
        plays: int = 1,
        scaled: bool = True,
    ) -> None:
        self._edges, self.plays = plays * np.linspace(0, count // plays, len(sources) + 1).astype(int), plays
        self.parts = [
            ContractVecEnv(source, size, lean=True, **asdict(settings))
            for source, size in zip(sources, np.diff(self._edges).tolist(), strict=True)
        ]
        super().__init__(self.parts[0])
        self.num_envs, self._scales = (
            count,
            [_fixed_scale(source, settings) if scaled else 1 for source in sources],
        )

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        seeds = np.random.SeedSequence(seed).generate_state(len(self.parts), np.uint64).tolist()
        for part, own in zip(self.parts, seeds, strict=True):
            part.engine.seed(np.repeat(part.seed(own)[:: self.plays], self.plays))
        return [key for part in self.parts for key in part.engine.streams()[0].tolist()]

    def reset(self) -> NDArray[np.float32]:
        return np.concatenate([part.reset() for part in self.parts])

    def stagger(self, act: Callable[[NDArray[np.float32]], NDArray[Any]]) -> NDArray[np.float32]:
        """Reset, then spread the lanes over the stages of an episode, so that each rollout sees them all."""
        self.reset()
        for engine in (part.engine for part in self.parts):
            length = min(round(episode_length(engine.instance(), engine.settings)), LONGEST_STAGGER)
            turns = np.arange(engine.num_envs) // self.plays * self.plays * length // engine.num_envs
            for step in range(length):
                engine.load(act(engine.observations))
                engine.step()
                engine.reset(engine.ended | (turns == step))
        return np.concatenate([part.engine.observations for part in self.parts])

    def step_async(self, actions: NDArray[Any]) -> None:
        for part, own in zip(self.parts, np.split(actions, self._edges[1:-1]), strict=True):
            part.step_async(own)

    def step_wait(self) -> VecEnvStepReturn:
        steps, infos = [], []
        for part, fixed in zip(self.parts, self._scales, strict=True):
            scale = fixed or scale_of(part.engine)["utility"].copy()  # A new episode brings a new instance.
            seen, rewards, ended, own = part.step_wait()
            steps.append((seen, rewards / scale, ended))
            infos += own
        return *map(np.concatenate, zip(*steps, strict=True)), infos  # type: ignore[return-value]

    def _members(self, indices: VecEnvIndices) -> list[tuple[ContractVecEnv, int]]:
        """For each of these environments, its part and its index there."""
        members = [(part, row) for part in self.parts for row in range(part.num_envs)]
        return [members[index] for index in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [part.get_attr(attr_name, row)[0] for part, row in self._members(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        for part, row in self._members(indices):
            part.set_attr(attr_name, value, row)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        if method_name == "action_masks" and indices is None:  # A list of rows would only be stacked again.
            return np.concatenate([part.action_masks() for part in self.parts])  # type: ignore[return-value]
        return [
            part.env_method(method_name, *args, indices=row, **keywords)[0]
            for part, row in self._members(indices)
        ]

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        return [part.env_is_wrapped(wrapper_class, row)[0] for part, row in self._members(indices)]
