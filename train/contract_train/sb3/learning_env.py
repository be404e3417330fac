"""The environment as a learner sees it: one or more instances side by side, with rewards of a usual size."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn, VecEnvWrapper

from contract_env.envs import Engine, Settings, scale_of
from contract_env.instances import Drawing, Instance, load_instance
from contract_train.runs.defaults import episode_length, usual_utility
from contract_train.sb3.vec_env import ContractVecEnv

LONGEST_STAGGER, SHARING = 1000, 8


def _fixed_scale(source: Instance | Drawing, settings: Settings) -> np.float64 | None:
    """One unit for all the rewards of a source; None if the features have a good one for each draw."""
    if isinstance(source, Instance):
        return usual_utility(source)
    drawn = load_instance(source(np.random.default_rng(0)))
    featured = "features" in settings.observation_groups(drawn.n)
    return None if drawn.reward.subadditive and featured else usual_utility(drawn)


def stagger(engine: Engine, act: Callable[[NDArray[np.float32]], Any], plays: int = 1) -> int:
    """Reset, then spread the episodes over their stages, so that any few steps see every stage.

    `act` gives actions for observations, and `plays` neighbours stay in step. Returns the number of steps.
    """
    engine.reset()
    length = min(round(episode_length(engine.instance(), engine.settings)), LONGEST_STAGGER)
    turns = np.arange(engine.num_envs) // plays * plays * length // engine.num_envs
    for step in range(length):
        engine.load(act(engine.observations))
        engine.step()
        engine.reset(engine.ended | (turns == step))
    return length


class LearningEnv(VecEnvWrapper):
    """`count` environments divided among `sources`. A return of about 1 is as good as the prophet.

    Each `plays` neighbours have the same instances and realisations, true costs included. Unless
    `scaled`, the rewards stay as they are. With `sharing`, many realisations are played on each instance that
    is drawn: `SHARING` neighbouring groups of plays keep the same one for about two episodes.
    """

    def __init__(
        self,
        sources: Sequence[Instance | Drawing],
        count: int,
        settings: Settings,
        plays: int = 1,
        scaled: bool = True,
        sharing: bool = False,
    ) -> None:
        self._edges, self.plays = plays * np.linspace(0, count // plays, len(sources) + 1).astype(int), plays
        self.parts = [
            ContractVecEnv(source, size, lean=True, **asdict(settings))
            for source, size in zip(sources, np.diff(self._edges).tolist(), strict=True)
        ]
        super().__init__(self.parts[0])
        self.num_envs = count
        self._kept_for = sharing * 2 * round(episode_length(self.parts[0].engine.instance(), settings))
        self._scales = [_fixed_scale(source, settings) if scaled else 1 for source in sources]
        self.seed(0)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        seeds = np.random.SeedSequence(seed).generate_state(len(self.parts), np.uint64).tolist()
        for part, own in zip(self.parts, seeds, strict=True):
            part.engine.seed(np.array(part.seed(own))[:: self.plays].repeat(self.plays))
        self._steps, self._keys = 0, [part.engine.streams()[1].copy() for part in self.parts]
        return [key for part in self.parts for key in part.engine.streams()[0].tolist()]

    def reset(self) -> NDArray[np.float32]:
        return np.concatenate([part.reset() for part in self.parts])

    def stagger(self, act: Callable[[NDArray[np.float32]], Any]) -> NDArray[np.float32]:
        for part in self.parts:
            stagger(part.engine, act, self.plays)
        return np.concatenate([part.engine.observations for part in self.parts])

    def step_async(self, actions: NDArray[Any]) -> None:
        for part, own in zip(self.parts, np.split(actions, self._edges[1:-1]), strict=True):
            part.step_async(own)

    def step_wait(self) -> VecEnvStepReturn:
        steps, infos, size = [], [], SHARING * self.plays
        self._steps += 1
        for part, fixed, keys in zip(self.parts, self._scales, self._keys, strict=True):
            if self._kept_for:
                upcoming = keys[::size] + 1 + self._steps // self._kept_for
                part.engine.streams()[1][:] = upcoming.repeat(size)[: len(keys)]
            scale = fixed or scale_of(part.engine)["utility"].copy()  # A new episode brings a new instance.
            seen, rewards, ended, own = part.step_wait()
            steps.append((seen, rewards / scale, ended))
            infos += own
        return *map(np.concatenate, zip(*steps, strict=True)), infos  # type: ignore[return-value]

    def _each(self, method: Any, indices: VecEnvIndices, *args: Any, **keywords: Any) -> list[Any]:
        """Call a method of `ContractVecEnv` for each of these environments, on the part that holds it."""
        members = [(part, row) for part in self.parts for row in range(part.num_envs)]
        chosen = (members[index] for index in self._get_indices(indices))
        return [each for part, row in chosen for each in method(part, *args, indices=row, **keywords) or ()]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return self._each(ContractVecEnv.get_attr, indices, attr_name)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._each(ContractVecEnv.set_attr, indices, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **keywords: Any) -> Any:
        if method_name == "action_masks" and indices is None:  # A list of rows would only be stacked again.
            return np.concatenate([part.action_masks() for part in self.parts])
        return self._each(ContractVecEnv.env_method, indices, method_name, *args, **keywords)

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        return self._each(ContractVecEnv.env_is_wrapped, indices, wrapper_class)
