"""The native Stable-Baselines3 vector environment."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from contract_env.envs import Engine, make_engine, replay, stream_keys
from contract_env.instances import Source
from contract_env.numerics import BoolArray


class ContractVecEnv(VecEnv):
    """`num_envs` environments stepped together in compiled code. Keywords are those of `gymnasium.make`.

    With the same seed it plays the episodes of the Gymnasium vector environment, so seeds 0 and 1 share no
    stream. An episode's end is a termination. `set_options` replays realisations at the next `reset`.
    """

    def __init__(
        self, instance: Source | None = None, num_envs: int = 1, seed: int | None = None, **keywords: Any
    ) -> None:
        self.engine: Engine = make_engine(instance, num_envs, **keywords)
        self.settings, self.render_mode = self.engine.settings, None
        super().__init__(num_envs, self.engine.observation_space(), self.settings.action_space())
        self._lengths = np.zeros(num_envs, np.int64)
        self.seed(seed)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Give every environment a new stream, from its next episode on."""
        keys = stream_keys(np.random.default_rng(seed), self.num_envs)
        self.engine.seed(keys)
        return list(map(int, keys))

    def reset(self) -> NDArray[np.float32]:
        engine = self.engine
        rows = {key: [own.get(key) for own in self._options] for key in set().union(*self._options)}
        engine.begin(None, *replay(rows, engine))
        self._reset_options()
        self._lengths[:] = 0
        self.reset_infos = [{"agent": agent} for agent in engine.agents.tolist()]
        return engine.observations.copy()

    def step_async(self, actions: NDArray[Any]) -> None:
        self.engine.load(actions)

    def step_wait(self) -> VecEnvStepReturn:
        engine = self.engine
        engine.step()
        self._lengths += 1
        ended = engine.ended.copy()
        infos: list[dict[str, Any]] = [
            {"agent": agent, "TimeLimit.truncated": False} for agent in engine.agents.tolist()
        ]
        if rows := np.flatnonzero(ended).tolist():
            outcomes = {key: column[rows] for key, column in engine.outcomes(ended).items()}
            outcomes["terminal_observation"] = engine.observations[rows]
            for at, row in enumerate(rows):
                infos[row] |= {key: column[at] for key, column in outcomes.items()}
                infos[row]["episode"] = {"r": float(outcomes["utility"][at]), "l": int(self._lengths[row])}
            self._lengths[rows] = 0
            engine.begin(ended)
            for row in rows:
                self.reset_infos[row] = {"agent": int(engine.agents[row])}
        return engine.observations.copy(), engine.rewards.copy(), ended, infos

    def action_masks(self) -> BoolArray:
        return self.engine.action_masks()

    def close(self) -> None:
        pass

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        value = self.engine.supply.instance if attr_name == "instance" else getattr(self, attr_name)
        return [value(row) if attr_name == "instance" else value for row in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"cannot set {attr_name}: settings are fixed when the environment is made")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        if method_name != "action_masks":
            raise AttributeError(f"{method_name}: action_masks is the only method of each environment")
        return list(self.action_masks()[list(self._get_indices(indices))])

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        """It reports each episode's return as a `Monitor` does."""
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]
