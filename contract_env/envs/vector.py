"""The native Gymnasium vector environment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from contract_env.checks import choice
from contract_env.envs.options import make_engine, replay, stream_keys
from contract_env.envs.rendering import render_metadata, viewer_for, warn_of_no_mode
from contract_env.errors import InputError
from contract_env.instances.instance import Instance
from contract_env.instances.sources import Source
from contract_env.numerics import BoolArray, FloatArray

Observations = NDArray[np.float32]
MODES = {name: mode for mode in AutoresetMode for name in (mode.value, mode.name, mode.name.lower())}


class OnlineContractVectorEnv(VectorEnv):
    """`num_envs` copies of `OnlineContractEnv`, stepped together in compiled code.

    With one seed, the first plays the episodes of the single environment with that seed, and the others
    get streams of their own. With a list of seeds, each plays those of its seed.
    """

    metadata: dict[str, Any] = render_metadata()

    def __init__(
        self,
        num_envs: int = 1,
        instance: Source | None = None,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **keywords: Any,
    ) -> None:
        if not isinstance(autoreset_mode, AutoresetMode):
            autoreset_mode = MODES[choice("autoreset_mode", autoreset_mode, MODES)]
        self.autoreset_mode, self.render_mode = autoreset_mode, render_mode
        self.metadata = {**render_metadata(), "autoreset_mode": autoreset_mode}
        self.engine = self._engine = engine = make_engine(instance, num_envs, **keywords)
        self._viewer = viewer_for(engine, render_mode, self.metadata)
        self.num_envs, self.settings = num_envs, engine.settings
        self.single_observation_space = engine.observation_space()
        self.single_action_space = self.settings.action_space()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._keyed_by: np.random.Generator | None = None
        self._over = np.zeros(num_envs, np.bool_)

    def get_instance(self, index: int = 0) -> Instance:
        """The instance of one environment's present episode."""
        return self._engine.supply.instance(index)

    def _seed(self, seed: int | Sequence[int | None] | None, which: BoolArray) -> None:
        several = isinstance(seed, Sequence | np.ndarray)
        if isinstance(seed, Sequence | np.ndarray) and len(seed) != self.num_envs:
            raise InputError(f"seed: has {len(seed)} entries, but there are {self.num_envs} environments")
        super().reset(seed=None if several else seed)  # type: ignore[arg-type]
        if self._keyed_by is not self.np_random:
            self._keyed_by = self.np_random
            self._engine.seed(stream_keys(self.np_random, self.num_envs), which)
        if isinstance(seed, Sequence | np.ndarray):
            keys = [0 if own is None else stream_keys(seeding.np_random(int(own))[0], 1)[0] for own in seed]
            self._engine.seed(np.array(keys), which & [own is not None for own in seed])

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """`options` may hold `active` and `order`, one for all or a row for each, and a `reset_mask`."""
        engine, options = self._engine, dict(options or {})
        which = np.array(options.pop("reset_mask", engine.everyone))
        if which.dtype != np.bool_ or which.shape != (self.num_envs,):
            raise InputError(f"reset_mask: expected {self.num_envs} booleans")
        active, order = replay(options, engine)
        self._seed(seed, which)
        engine.begin(which, active, order)
        self._over &= ~which
        if self._viewer:
            self._viewer.changed()
        return engine.observations.copy(), {"agent": np.where(which, engine.agents, 0), "_agent": which}

    def step(self, actions: Any) -> tuple[Observations, FloatArray, BoolArray, BoolArray, dict[str, Any]]:
        engine, waiting = self._engine, self._over
        if self.autoreset_mode is AutoresetMode.DISABLED and waiting.any():
            raise ResetNeeded(
                f"the episode of environment {waiting.argmax()} is over: reset it with reset_mask"
            )
        engine.load(actions)
        if self._viewer:
            self._viewer.before_step()
        engine.step()
        ended, info = engine.ended.copy(), {}
        if ended.any():
            info = engine.outcomes(ended)
            info |= {f"_{key}": ended.copy() for key in info}
        if self.autoreset_mode is not AutoresetMode.SAME_STEP:
            self._over = ended.copy()
            engine.begin(waiting)
        elif info:
            final = np.full(self.num_envs, None, dtype=object)
            for row in np.flatnonzero(ended):
                final[row] = engine.observations[row].copy()
            info |= {"agent": np.where(ended, engine.agents, 0), "_agent": ended.copy()}
            info = {
                "final_obs": final,
                "_final_obs": ended.copy(),
                "final_info": info,
                "_final_info": ended.copy(),
            }
            engine.begin(ended)
        info["agent"], info["_agent"] = engine.agents.copy(), engine.everyone.copy()
        if self._viewer:
            self._viewer.changed()
        return (
            engine.observations.copy(),
            engine.rewards.copy(),
            ended,
            np.zeros(self.num_envs, np.bool_),
            info,
        )

    def action_masks(self) -> BoolArray:
        """A row of `OnlineContractEnv.action_masks` for each environment."""
        return self._engine.action_masks()

    def render(self) -> tuple[Any, ...] | None:
        """A frame for each environment. `human` shows the first alone."""
        if not self._viewer:
            warn_of_no_mode()
        elif self.render_mode == "human":
            self._viewer.render(0)
        else:
            return tuple(map(self._viewer.render, range(self.num_envs)))
        return None

    def close_extras(self, **keywords: Any) -> None:
        if self._viewer:
            self._viewer.close()
