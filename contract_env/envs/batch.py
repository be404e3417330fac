"""What the vector environment and the SB3 adapter have in common: many environments on one engine."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from gymnasium import spaces

from contract_env.common.checks import whole
from contract_env.common.numerics import BoolArray
from contract_env.envs.base import KEYWORDS, BaseEnv, refusal_to_change
from contract_env.envs.engine.core import Engine
from contract_env.envs.options import ResetOptions
from contract_env.envs.seeding import checked_seed, stream_keys
from contract_env.envs.single import Observation, OnlineContractEnv
from contract_env.errors import InputError
from contract_env.instances.instance import Instance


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
        self._waiting = np.zeros(engine.count, np.bool_)  # The episode is over, and the next has not begun.
        self._attributes: dict[tuple[int, str], Any] = {}

    def _row(self, index: Any) -> int:
        count = self.engine.count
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
            A row of `OnlineContractEnv.action_masks` for each environment.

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
            return np.zeros(self.engine.count, np.bool_)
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

    def has_wrapper_attr(self, name: str) -> bool:
        try:
            self.get_wrapper_attr(name)
        except AttributeError:
            return False
        return True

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
        which = np.arange(batch.engine.count) == row
        seeds = None if seed is None else [checked_seed(seed) if own else None for own in which]
        batch._reset(which, seeds, {row: options})
        return batch.engine.observations[row].copy(), batch._infos(slice(row, row + 1))[0]
