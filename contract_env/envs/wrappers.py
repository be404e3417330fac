"""The action mask inside a Dict observation, under the keys that other libraries look for."""

from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.utils import RecordConstructorArgs

from contract_env.envs.single import OnlineContractEnv
from contract_env.errors import InputError


class _MaskInObservation(gymnasium.ObservationWrapper[dict[str, Any], Any, Any], RecordConstructorArgs):
    _observation_key: ClassVar[str]
    _mask_key: ClassVar[str]

    def __init__(self, env: gymnasium.Env[Any, Any] | dict[str, Any]) -> None:
        if isinstance(env, dict):
            env = OnlineContractEnv(**env)
        if not isinstance(env, gymnasium.Env):
            raise InputError(
                f"env: expected one environment or its config dict, got {env!r:.60}; "
                "for a vector environment, wrap each copy"
            )
        if not isinstance(env.action_space, spaces.Discrete):
            raise InputError(f"env: only levels and grids have masks, and this acts in {env.action_space}")
        RecordConstructorArgs.__init__(self)
        gymnasium.ObservationWrapper.__init__(self, env)
        self._mask_space = self._space_of_masks(int(env.action_space.n))
        self.observation_space = spaces.Dict(
            {self._observation_key: env.observation_space, self._mask_key: self._mask_space}
        )

    def _space_of_masks(self, levels: int) -> spaces.Space[Any]:
        return spaces.MultiBinary(levels)

    def observation(self, observation: Any) -> dict[str, Any]:
        mask = self.env.get_wrapper_attr("action_masks")().astype(self._mask_space.dtype)
        return {self._observation_key: observation, self._mask_key: mask}


class RLlibMask(_MaskInObservation):
    """Observations are `{"observations": ..., "action_mask": ...}`, the mask in float32.

    It wraps an environment, or makes one from a dict of keywords, as RLlib does with `env_config`.

    Args:
        env: The environment, or its keywords.

    Raises:
        InputError: Unless it is a single environment with discrete actions.
    """

    _observation_key, _mask_key = "observations", "action_mask"

    def _space_of_masks(self, levels: int) -> spaces.Space[Any]:
        return spaces.Box(0, 1, (levels,), np.float32)


class TianshouMask(_MaskInObservation):
    """Observations are `{"obs": ..., "mask": ...}`, the mask in int8.

    Args:
        env: The environment, or its keywords.

    Raises:
        InputError: Unless it is a single environment with discrete actions.
    """

    _observation_key, _mask_key = "obs", "mask"
