"""The native Stable-Baselines3 vector environment."""

import time
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from contract_env.common import IntArray, flag, listed
from contract_env.envs import BaseVectorEnv, checked_seed, make_engine
from contract_env.errors import InputError
from contract_env.instances import Source

TRUNCATED = "TimeLimit.truncated"


class ContractVecEnv(BaseVectorEnv, VecEnv):
    """`num_envs` environments stepped together in compiled code.

    With the same seed it plays the episodes of the Gymnasium vector environment, so seeds 0 and 1 share no
    stream. An episode's end is a termination, and is reported as a `Monitor` would report it.

    Args:
        instance: As for `OnlineContractEnv`.
        num_envs: How many environments.
        seed: Decides all their episodes.
        render_mode: `"ansi"`, `"rgb_array"` or `"human"`.
        max_episode_steps: Truncate episodes after this many steps.
        lean: Put in `infos` only what SB3's algorithms read, which is quicker. Until an episode's last step,
            its `info` is then empty.
        **keywords: As for `OnlineContractEnv`.

    Raises:
        InputError: If the instance or a setting is bad.
    """

    def __init__(
        self,
        instance: Source | None = None,
        num_envs: int = 1,
        seed: int | None = None,
        *,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        lean: bool = False,
        **keywords: Any,
    ) -> None:
        self._set_up_many(make_engine(instance, num_envs, **keywords), render_mode, max_episode_steps)
        metadata = self.metadata
        VecEnv.__init__(self, self.engine.num_envs, self.single_observation_space, self.single_action_space)
        self.metadata, self._lean, self._made = metadata, flag("lean", lean), time.time()
        self._key_lanes(checked_seed(seed))

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Give every environment a new stream, from its next episode on.

        Args:
            seed: None takes one from NumPy's global generator, as SB3 does.

        Returns:
            The key of each environment's stream.

        Raises:
            InputError: If the seed is bad.
        """
        self._key_lanes(int(np.random.randint(2**31)) if seed is None else checked_seed(seed))
        self._drop_playlists(range(self.num_envs))
        keys: list[int] = self.engine.streams()[0].tolist()
        return keys

    def set_options(self, options: list[dict[str, Any]] | dict[str, Any] | None = None) -> None:
        """Give options to the next `reset`.

        Args:
            options: Those of `OnlineContractEnv.reset`: one dict for all, or a list with one for each.
                Environments that get the same list of `realisations` play through it together.

        Raises:
            InputError: If a list has the wrong length.
        """
        each = [options or {}] * self.num_envs if options is None or isinstance(options, Mapping) else options
        if len(each := listed("options", each)) != self.num_envs:
            raise InputError(f"options: has {len(each)} entries, but there are {self.num_envs} environments")
        super().set_options(each)

    def reset(self) -> NDArray[np.float32]:
        """Begin an episode in every environment, and use up the options.

        Returns:
            The observations. Their `info` is in `reset_infos`.

        Raises:
            InputError: If an option is bad.
        """
        options = {row: own for row, own in enumerate(self._options) if own}
        if options:
            self._reset_options()
        self._reset(self.engine.everyone, None, options)
        self.reset_infos = self._infos()
        return self.engine.observations.copy()

    def step_async(self, actions: NDArray[Any]) -> None:
        """Take the actions of the next step.

        Args:
            actions: One for each environment.

        Raises:
            InputError: If an action is outside the space.
        """
        self.engine.load(actions)

    def step_wait(self) -> VecEnvStepReturn:
        """Play the actions, and begin a new episode wherever one ends.

        Returns:
            The observations, the rewards, which episodes ended, and an `info` for each environment.
        """
        engine = self.engine
        if self._viewer:
            self._viewer.before_step()
        engine.step()
        done = engine.ended.copy() if self._limit is None else engine.ended | self._truncated()
        infos: list[dict[str, Any]]
        if self._lean:
            infos = [{} for _ in range(self.num_envs)]
        elif self._uniform or self._playlists or engine.settings.declines:
            infos = [{**info, TRUNCATED: False} for info in self._infos()]
        else:
            infos = [{"agent": agent, TRUNCATED: False} for agent in engine.agents.tolist()]
        if len(rows := done.nonzero()[0]):
            self._report(rows, infos)
            self._begin(done)
            for row, info in zip(rows.tolist(), () if self._lean else self._infos(rows), strict=False):
                self.reset_infos[row] = info
        if self._viewer:
            self._viewer.changed()
        return engine.observations.copy(), engine.rewards.copy(), done, infos

    def _report(self, rows: IntArray, infos: list[dict[str, Any]]) -> None:
        """Add how these episodes ended to their infos."""
        engine, now = self.engine, round(time.time() - self._made, 6)
        ended, returns, lengths = (
            column[rows].tolist() for column in (engine.ended, engine.returns, engine.steps)
        )
        for row, terminated, seen, earned, length in zip(
            rows.tolist(), ended, engine.observations[rows], returns, lengths, strict=True
        ):
            infos[row] = {
                **infos[row],
                TRUNCATED: not terminated,
                "terminal_observation": seen,
                "episode": {"r": earned, "l": length, "t": now},
            }
        if not (self._lean or self._uniform):
            outcomes, rows = engine.outcomes(engine.ended), rows[engine.ended[rows]]
            utilities, columns = outcomes.pop("utility")[rows], [column[rows] for column in outcomes.values()]
            for row, utility, *arrays in zip(rows.tolist(), utilities, *columns, strict=True):
                if (n := engine.agent_count(row)) < engine.n:
                    arrays = [array[:n] for array in arrays]
                infos[row].update(zip(outcomes, arrays, strict=True), utility=utility)

    def get_images(self) -> Sequence[NDArray[Any] | None]:
        """Draw the episodes so far, which `render` tiles into one picture.

        Returns:
            An image for each environment; with a warning, None for each unless `render_mode="rgb_array"`.
        """
        if self.render_mode != "rgb_array":
            warnings.warn(f'images need render_mode="rgb_array", not {self.render_mode!r}', stacklevel=2)
            return [None] * self.num_envs
        return self.env_method("render")

    def close(self) -> None:
        """Close the window, if there is one."""
        self._close_window()

    def _get_indices(self, indices: VecEnvIndices) -> Sequence[int]:
        if indices is None:
            return range(self.num_envs)
        return list(map(self._row, indices if isinstance(indices, Iterable) else [indices]))

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Read an attribute of some environments.

        Args:
            attr_name: Such as `instance` or `settings`, or one given to `set_attr`.
            indices: Which environments; None for all.

        Returns:
            A value for each.

        Raises:
            AttributeError: If there is no such name.
            InputError: If there is no such environment.
        """
        return self._get(attr_name, self._get_indices(indices))

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Keep a value of your own with some environments.

        Args:
            attr_name: Any that the environment does not use.
            value: The value.
            indices: Which environments; None for all.

        Raises:
            AttributeError: If the name is the environment's own, such as a setting.
            InputError: If there is no such environment.
        """
        self._set(attr_name, dict.fromkeys(self._get_indices(indices), value))

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        """Call a method of some environments.

        Args:
            method_name: `action_masks`, `fork`, `render` or `reset`.
            *args: For the method.
            indices: Which environments; None for all.
            **keywords: For the method.

        Returns:
            A result for each.

        Raises:
            AttributeError: If there is no such method.
            InputError: If there is no such environment.
        """
        return self._call(method_name, self._get_indices(indices), *args, **keywords)

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        """Say whether environments act as if in a wrapper.

        Args:
            wrapper_class: The wrapper.
            indices: Which environments; None for all.

        Returns:
            For each, True for `Monitor` and False for any other.
        """
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]
