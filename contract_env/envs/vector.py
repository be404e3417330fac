"""The native Gymnasium vector environment, on a base that it shares with the SB3 adapter."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from contract_env.common.checks import choice, flag, rectangular, whole
from contract_env.common.numerics import BoolArray, FloatArray
from contract_env.envs.base import KEYWORDS, BaseEnv, SeedError, checked_seed, refusal_to_change, stream_keys
from contract_env.envs.engine.core import Arrivals, Engine
from contract_env.envs.options import OPTIONS, ResetOptions, as_options, by_lane, make_engine
from contract_env.envs.single import Observation, OnlineContractEnv
from contract_env.errors import InputError
from contract_env.instances.instance import Instance
from contract_env.instances.sources import Source


class NoSuchEnvironmentError(InputError, IndexError):
    """As a list of environments would raise."""


class BaseVectorEnv(BaseEnv):
    """Its lanes can be reset, asked and forked one by one, as a list of environments could."""

    def _set_up_many(self, engine: Engine, render_mode: str | None, max_episode_steps: int | None) -> None:
        self._set_up(engine, render_mode)
        self.single_observation_space: spaces.Space[Any] = engine.observation_space()
        self.single_action_space: spaces.Space[Any] = engine.settings.action_space()
        unlimited = max_episode_steps is None or np.array_equal(max_episode_steps, -1)  # Gymnasium's none.
        self._limit = None if unlimited else whole("max_episode_steps", max_episode_steps, 1)
        self._waiting = np.zeros(
            engine.num_envs, np.bool_
        )  # The episode is over, and the next has not begun.
        self._attributes: dict[tuple[int, str], Any] = {}

    def _row(self, index: Any) -> int:
        count = self.engine.num_envs
        if isinstance(index, bool) or not isinstance(index, Integral) or not -count <= int(index) < count:
            raise NoSuchEnvironmentError(f"index: expected one from 0 to {count - 1}, got {index!r:.40}")
        return int(index) % count

    def get_instance(self, index: int = 0) -> Instance:
        """Find the instance of one environment's present episode.

        Args:
            index: Which environment.

        Returns:
            Its instance.

        Raises:
            InputError: If there is no such environment.
        """
        return self.engine.instance(self._row(index))

    def action_masks(self) -> BoolArray:
        """Say which actions make an offer that is defined and allowed.

        Returns:
            Bool (num_envs, actions).

        Raises:
            InputError: Unless the actions are levels or a grid.
        """
        return self.engine.action_masks()

    def _reset(
        self, which: BoolArray, seed: int | Sequence[int | None] | None, options: Mapping[int, Any]
    ) -> None:
        """The seeds are checked already. A list has one for each lane, as for a single environment."""
        engine = self.engine
        request = ResetOptions(engine, options) if options else None
        engine.check_ready(which)
        self._key_lanes(None if isinstance(seed, Sequence) else seed, which)
        if isinstance(seed, Sequence):
            keys = [0 if own is None else stream_keys(np.random.default_rng(own), 1)[0] for own in seed]
            seeded = which & [own is not None for own in seed]
            engine.seed(np.array(keys), seeded)
        if seed is not None and self._playlists:
            self._drop_playlists(np.flatnonzero(seeded if isinstance(seed, Sequence) else which).tolist())
        self._begin(which, request)
        self._waiting &= ~which
        if self._viewer:
            self._viewer.changed()

    def _truncated(self) -> BoolArray:
        if self._limit is None:
            return np.zeros(self.engine.num_envs, np.bool_)
        reached: BoolArray = self.engine.steps >= self._limit
        return reached & ~self._waiting

    def _get(self, name: str, rows: Iterable[int]) -> list[Any]:
        return [Member(self, row).get_wrapper_attr(name) for row in rows]

    def _call(self, name: str, rows: Sequence[int], *args: Any, **keywords: Any) -> list[Any]:
        if name == "action_masks" and not args and not keywords:
            masks = self.action_masks()
            return list(masks if rows == range(len(masks)) else masks[rows])
        return [found(*args, **keywords) if callable(found) else found for found in self._get(name, rows)]

    def _set(self, name: str, values: Mapping[int, Any]) -> None:
        if name in ("settings", "instance", *KEYWORDS):
            raise refusal_to_change(name)
        if hasattr(Member, name) or hasattr(self, name):
            raise AttributeError(f"{name}: the environments of a batch cannot have this set one by one")
        self._attributes |= {(row, name): value for row, value in values.items()}


class Member:
    """One environment of a batch, as `call`, `get_attr` and `env_method` reach it."""

    def __init__(self, batch: BaseVectorEnv, row: int) -> None:
        self._batch, self._row = batch, row

    def get_wrapper_attr(self, name: str) -> Any:
        """Its own attribute, or else one that the whole batch shares. The batch's methods are not its own."""
        if hasattr(Member, name):
            return getattr(self, name)
        if (self._row, name) in self._batch._attributes:
            return self._batch._attributes[self._row, name]
        if not hasattr(self._batch, name) or callable(shared := getattr(self._batch, name)):
            raise AttributeError(f"{name}: the environments of a batch have no such attribute")
        return shared

    def set_wrapper_attr(self, name: str, value: Any) -> bool:
        self._batch._set(name, {self._row: value})
        return True

    @property
    def instance(self) -> Instance:
        return self._batch.get_instance(self._row)

    @property
    def observation_space(self) -> spaces.Space[Any]:
        return self._batch.single_observation_space

    @property
    def action_space(self) -> spaces.Space[Any]:
        return self._batch.single_action_space

    def action_masks(self) -> BoolArray:
        masks: BoolArray = self._batch.action_masks()[self._row]
        return masks

    def render(self) -> Any:
        """The one window of `human` shows the first environment alone."""
        return None if self._row and self._batch.render_mode == "human" else self._batch._frame(self._row)

    def fork(self, seed: int | None = None) -> OnlineContractEnv:
        twin = object.__new__(OnlineContractEnv)
        twin._continue(self._batch, self._row, seed)
        return twin

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        batch, row = self._batch, self._row
        which = np.arange(batch.engine.num_envs) == row
        seeds = None if seed is None else [checked_seed(seed) if own else None for own in which]
        batch._reset(which, seeds, {row: options})
        return batch.engine.observations[row].copy(), batch._infos(slice(row, row + 1))[0]


Observations = NDArray[np.float32]
MODES = {name: mode for mode in AutoresetMode for name in (mode.value, mode.name, mode.name.lower())}


def _flagged(columns: dict[str, Any], which: BoolArray) -> dict[str, Any]:
    """Gymnasium's form of `info`: beside each key, flags for the environments that have it."""
    for key in list(columns):
        columns["_" + key] = which.copy()
    return columns


def _only(columns: dict[str, Any], which: BoolArray) -> dict[str, Any]:
    others = ~which
    for column in columns.values():
        column[others] = 0
    return _flagged(columns, which)


class OnlineContractVectorEnv(BaseVectorEnv, VectorEnv):
    """`num_envs` copies of `OnlineContractEnv`, stepped together in compiled code.

    Args:
        num_envs: How many environments.
        instance: As for `OnlineContractEnv`.
        autoreset_mode: An `AutoresetMode`, or `"next_step"`, `"same_step"` or `"disabled"`.
        render_mode: `"ansi"`, `"rgb_array"` or `"human"`.
        max_episode_steps: Truncate episodes after this many steps, as Gymnasium's `TimeLimit` does.
        copy: If False, the observations are a read-only view that the next step overwrites. That is quicker
            where they are wide.
        disable_env_checker: Taken as `gymnasium.make` takes it. There is no checker to disable.
        **keywords: As for `OnlineContractEnv`.

    Raises:
        InputError: If the instance or a setting is bad, or the batch cannot fit in memory.

    Examples:
        >>> envs = gymnasium.make_vec("OnlineContract-Coverage8-v0", 2)
        >>> observations, info = envs.reset(options={"active": [[3], [3, 5]]})
        >>> observations, rewards, terminated, truncated, info = envs.step(np.array([1, 1]))
        >>> observations.shape, terminated.tolist(), info["agent"].tolist()
        ((2, 29), [True, False], [-1, 5])
    """

    def __init__(
        self,
        num_envs: int = 1,
        instance: Source | None = None,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        copy: bool = True,
        disable_env_checker: bool | None = None,
        **keywords: Any,
    ) -> None:
        if not isinstance(autoreset_mode, AutoresetMode):
            autoreset_mode = MODES[choice("autoreset_mode", autoreset_mode, MODES)]
        self._set_up_many(make_engine(instance, num_envs, **keywords), render_mode, max_episode_steps)
        self.metadata["autoreset_mode"] = self.autoreset_mode = autoreset_mode
        self.num_envs, self.copy = self.engine.num_envs, flag("copy", copy)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def _seeds(self, seed: Any) -> int | list[int | None] | None:
        if not (isinstance(seed, Sequence) or np.ndim(seed)):
            return checked_seed(seed)
        if len(seed) != self.num_envs:
            raise SeedError(f"seed: has {len(seed)} entries, but there are {self.num_envs} environments")
        return [checked_seed(own, f"seed[{at}]") for at, own in enumerate(seed)]

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Begin episodes.

        Args:
            seed: With one seed, the first environment plays the episodes of the single environment with that
                seed, and the others get streams of their own. With a list, each plays those of its seed.
            options: `reset_mask`, bool (num_envs,), flags the environments to reset. `active`, `order`,
                `costs` and `instance` are as for the single environment: one for all, or a list with one for
                each, where None gives nothing. `realisations` is one list, and each episode that begins takes
                the next from it.

        Returns:
            The observations, float32 (num_envs, width), and `info`.

        Raises:
            InputError: If a seed or an option is bad. Nothing has changed then.
            ResetNeeded: If the first reset leaves an environment out.
        """
        which, given = self.engine.everyone, as_options(options, (*OPTIONS, "reset_mask"))
        if "reset_mask" in given:
            which = rectangular("reset_mask", given.pop("reset_mask")).copy()
            if which.dtype != np.bool_ or which.shape != (self.num_envs,):
                raise InputError(f"reset_mask: expected {self.num_envs} booleans")
        self._reset(
            which, None if seed is None else self._seeds(seed), by_lane(given, which) if given else {}
        )
        columns = self._columns()
        info = _flagged(columns, which) if which is self.engine.everyone else _only(columns, which)
        return self._observations(), self._with_finals(info) if self._uniform else info

    def step(self, actions: Any) -> tuple[Observations, FloatArray, BoolArray, BoolArray, dict[str, Any]]:
        """Make an offer in each environment.

        Args:
            actions: Int (num_envs,) for levels or a grid, and otherwise float (num_envs, 1).

        Returns:
            The observations, float32 (num_envs, width); the rewards, float (num_envs,); which episodes
            terminated, and which were truncated, bool (num_envs,); and `info`. That has the keys of the
            single environment with a row for each, and under `_key` flags for the rows that count.

        Raises:
            InputError: If an action is outside the space.
            ResetNeeded: Before the first reset, or if autoreset is disabled and an episode is over.
        """
        engine, waiting = self.engine, self._waiting
        if (some_wait := np.count_nonzero(waiting)) and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded(
                f"the episode of environment {waiting.argmax()} is over: reset it with reset_mask"
            )
        engine.load(actions, waiting)
        if self._viewer:
            self._viewer.before_step()
        if some_wait:
            self._begin(waiting, None, True)
        else:
            engine.step()
        ended, truncated, info = engine.ended.copy(), self._truncated(), {}
        done = ended.copy() if self._limit is None else ended | truncated
        if not self._uniform and np.count_nonzero(ended):
            info = _flagged(engine.outcomes(ended), ended)
        if self.autoreset_mode is not AutoresetMode.SAME_STEP:
            self._waiting = done
        elif self._uniform or np.count_nonzero(done):
            info = self._finals(done, info)
            self._begin(done)
        info |= _flagged(self._columns(), engine.everyone)
        if self._viewer:
            self._viewer.changed()
        return self._observations(), engine.rewards.copy(), ended, truncated, info

    def _observations(self) -> Observations:
        return self.engine.observations.copy() if self.copy else Arrivals(self.engine).observation

    def _finals(self, done: BoolArray, outcomes: dict[str, Any]) -> dict[str, Any]:
        final = np.full(self.num_envs, None, dtype=object)
        for row in done.nonzero()[0].tolist():
            final[row] = self.engine.observations[row].copy()
        return _flagged({"final_obs": final, "final_info": outcomes | _only(self._columns(), done)}, done)

    def _with_finals(self, info: dict[str, Any]) -> dict[str, Any]:
        """A uniform `info` has the keys of an ending at every step, flagged for nobody if nothing ended."""
        if self.autoreset_mode is AutoresetMode.SAME_STEP:
            return self._finals(~self.engine.everyone, {}) | info
        return info

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Call a method of each environment, or read an attribute.

        Args:
            name: `action_masks`, `fork`, `render`, `reset`, or an attribute such as `instance` or `settings`.
            *args: For the method.
            **kwargs: For the method.

        Returns:
            A result for each environment.

        Raises:
            AttributeError: If there is no such name.
        """
        return tuple(self._call(name, range(self.num_envs), *args, **kwargs))

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Read an attribute of each environment.

        Args:
            name: Such as `instance` or `settings`, or one given to `set_attr`.

        Returns:
            A value for each environment.

        Raises:
            AttributeError: If there is no such name.
        """
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Keep a value of your own with each environment.

        Args:
            name: Any that the environment does not use.
            values: One for all, or a list or tuple with one for each.

        Raises:
            AttributeError: If the name is the environment's own, such as a setting.
            InputError: If a list has the wrong length.
        """
        if not isinstance(values, list | tuple):
            values = [values] * self.num_envs
        if len(values) != self.num_envs:
            raise InputError(f"values: has {len(values)} entries, but there are {self.num_envs} environments")
        self._set(name, dict(enumerate(values)))

    def render(self) -> tuple[Any, ...] | None:
        """Show the episodes so far.

        Returns:
            A frame for each environment. `"human"` shows the first in a window, and returns None.
        """
        if self.render_mode in (None, "human"):
            self._frame(0)
            return None
        return self.call("render")

    def close_extras(self, **keywords: Any) -> None:
        """Close the window, if there is one.

        Args:
            **keywords: Ignored.
        """
        self._close_window()
