"""The Gymnasium environment."""

import copy
from functools import cached_property
from typing import Any, Self

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from contract_env.common.checks import rectangular
from contract_env.common.numerics import BoolArray
from contract_env.envs.base import BaseEnv, checked_seed, refusal_to_change
from contract_env.envs.engine.copies import alike
from contract_env.envs.engine.core import Engine
from contract_env.envs.engine.episode import fork_key
from contract_env.envs.options import ResetOptions, make_engine
from contract_env.instances.instance import Instance
from contract_env.instances.sources import Source

Observation = NDArray[np.float32]
WHOLE = (int, np.int64)


class OnlineContractEnv(BaseEnv, gymnasium.Env[Observation, Any]):
    """Agents arrive one by one, and the principal offers each a share of the reward, for good.

    Each agent is active with its own probability, and one step is one active agent's arrival.

    - **Observation:** float32 features from -1 to 1, named in `FEATURES`, of the team so far, the arrival,
      and the agents who may still come. They say nothing of who will be active.
    - **Action:** a level. 0 passes, 1 offers the price at which the agent would work alone, and 2 to 7 offer
      multiples of the price at which it works beside all who are hired. An offer that is undefined or
      unaffordable is a pass.
    - **Reward:** 0 until the last step. That pays the principal's utility: the reward of those who work in
      her best equilibrium, times the share that she has kept.
    - **Ending:** terminated after the last active agent, never truncated. With nobody active there is one
      step.

    Examples:
        >>> env = gymnasium.make("contract_env:OnlineContract-Additive8-v0")
        >>> observation, info = env.reset(options={"active": [3]})
        >>> observation, reward, terminated, truncated, info = env.step(1)
        >>> terminated, np.flatnonzero(info["workers"]).tolist()
        (True, [3])

    Args:
        instance: An `Instance`, a dict, a file, a registered id or a generator. Or all the keywords as one
            dict, as RLlib gives them: `OnlineContractEnv({"instance": ..., "shaped": True})`.
        render_mode: `"ansi"`, `"rgb_array"` or `"human"`.
        **keywords: The fields of `Settings`, which choose other actions, observations and rewards;
            `parameters`, which change a generated instance; and `resample`, to draw it anew each episode.

    Raises:
        InputError: If the instance or a setting is bad.
    """

    def __init__(
        self, instance: Source | None = None, *, render_mode: str | None = None, **keywords: Any
    ) -> None:
        # RLlib's dict has a `worker_index`, and may be empty.
        if isinstance(instance, dict) and ("instance" in instance or hasattr(instance, "worker_index")):
            keywords = {**instance, **keywords}
            instance, render_mode = keywords.pop("instance", None), keywords.pop("render_mode", render_mode)
        self._set_up(make_engine(instance, 1, **keywords), render_mode)
        self._over = True

    def _set_up(self, engine: Engine, render_mode: str | None) -> None:
        super()._set_up(engine, render_mode)
        self._levels, self._declines = engine.choices, engine.settings.declines

    @cached_property
    def observation_space(self) -> spaces.Space[Observation]:  # type: ignore[override]
        """A `Box` from -1 to 1."""
        return self._seeded(self.engine.observation_space())

    @cached_property
    def action_space(self) -> spaces.Space[Any]:  # type: ignore[override]
        """`Discrete` for levels and for a grid, and otherwise a `Box` of one number."""
        return self._seeded(self.settings.action_space())

    def _seeded(self, space: spaces.Space[Any]) -> spaces.Space[Any]:
        """A fork samples from spaces of its own, which its seed decides."""
        if self._fork_key is not None:
            space.seed(self._fork_key + 1)
        return space

    @property
    def instance(self) -> Instance:
        """The instance of the present episode."""
        return self.engine.instance()

    @instance.setter
    def instance(self, _: object) -> None:
        raise refusal_to_change("instance")

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin an episode.

        Args:
            seed: A whole number from 0 up. It decides this episode and those after it.
            options: A dict. These keys replay a realisation in this episode: `active`, a list of agents or
                bool (n,); `order`, int (n,), in random order the agent at each position; and `costs`, float
                (n,), the true costs. `realisations` is a list of such dicts, for this reset and the next
                ones. `instance` is played from now on.

        Returns:
            The observation, float32 (width,), and an `info` whose `agent` awaits an offer, or is -1.

        Raises:
            InputError: If the seed or an option is bad, or the instance does not fit the observation space.
                Nothing has changed then.
        """
        engine = self.engine
        request = None if options is None else ResetOptions(engine, {0: options})
        if seed is not None:
            self._key_lanes(checked_seed(seed))
            self._drop_playlists([0])
        elif not self._holder():
            self._key_lanes(None)
        if request or self._playlists:
            self._begin(None, request)
        else:
            engine.reset()
        self._over = False
        if self._viewer:
            self._viewer.changed()
        info = self._info()
        return engine.observations.flatten(), info

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Make an offer to the arrival.

        Args:
            action: A member of `action_space`: an int for levels or a grid, and otherwise float (1,).

        Returns:
            The observation, float32 (width,); the reward; whether the episode has ended; False; and `info`,
            with the next `agent` and, under `declines`, whether this offer was `declined`. By default the
            last `info` also has the `utility`; `contracts`, float (n,); `active` and `workers`, bool (n,);
            and, where they may differ from the stated ones, the true `costs`, float (n,).

        Raises:
            InputError: If the action is outside the space.
            ResetNeeded: If no episode is under way.
        """
        engine = self.engine
        if self._over:
            raise ResetNeeded("no episode is under way: call reset before the first step and after the last")
        if type(action) in WHOLE and 0 <= action < self._levels:
            engine.actions[0] = action
        else:
            engine.load(rectangular("action", action).reshape(-1))
        if self._viewer:
            self._viewer.before_step()
        engine.step()
        info = self._info()
        self._over = engine.ended.item()
        if self._over and not self._uniform:
            outcomes, n = engine.outcomes(engine.ended), engine.agent_count(0)
            info["utility"] = outcomes.pop("utility").item()
            for key, rows in outcomes.items():
                info[key] = rows[0, :n]
        if self._viewer:
            self._viewer.changed()
        return engine.observations.flatten(), engine.rewards.item(), self._over, False, info

    def _info(self) -> dict[str, Any]:
        if self._uniform or self._playlists:
            return self._infos()[0]
        if self._declines:
            return {"agent": self.engine.agents.item(), "declined": self.engine.declined.item()}
        return {"agent": self.engine.agents.item()}

    def fork(self, seed: int | None = None) -> Self:
        """Make an environment with the same past, and a future that is drawn again. Search on these.

        A copy or a pickle knows who will be active, so a search on copies is a prophet. A fork keeps the
        instance, the contracts and the arrival. It draws who is active after that, in random order also who
        comes when, any private costs given the answers so far, and all its later episodes. This
        environment is not disturbed.

        Args:
            seed: The same past and seed give the same fork. None draws a seed.

        Returns:
            An environment without wrappers, ready to step if this one is. It opens no window.

        Raises:
            InputError: If the seed is bad.
            ResetNeeded: Before the first reset.

        Examples:
            >>> env = OnlineContractEnv("OnlineContract-Coverage8-v0")
            >>> _ = env.reset(seed=0)
            >>> [env.fork(seed).step(0)[4]["agent"] for seed in range(4)]  # Who comes next in four futures.
            [6, 4, 6, 7]
        """
        twin = alike(self)
        vars(twin).pop("action_space", None)
        vars(twin).pop("observation_space", None)
        twin._continue(self, 0, seed)
        if self._viewer and self.render_mode != "human":
            replaced = {id(self.engine): twin.engine, id(self.metadata): twin.metadata}
            twin._viewer = copy.deepcopy(self._viewer, replaced)
        return twin

    def _continue(self, parent: BaseEnv, row: int, seed: int | None) -> None:
        """Become a fork of one lane."""
        self._generation = parent._generation + 1
        self._fork_key = fork_key(checked_seed(seed), self._generation)
        self._np_random = self._np_random_seed = None
        self._set_up(parent.engine.fork(self._fork_key, row), None)
        self._over = self.engine.over.item()

    def action_masks(self) -> BoolArray:
        """Say which actions make an offer that is defined and allowed. Passing always is.

        Returns:
            Bool (actions,).

        Raises:
            InputError: Unless the actions are levels or a grid.
        """
        masks: BoolArray = self.engine.action_masks()[0]
        return masks

    def render(self) -> Any:
        """Show the episode so far. It never shows who is still to come.

        Returns:
            Text for `"ansi"`, an image, uint8 (544, 960, 3), for `"rgb_array"`, and otherwise None.
        """
        return self._frame(0)

    def close(self) -> None:
        """Close the window, if there is one."""
        self._close_window()
