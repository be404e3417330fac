"""The Gymnasium environment."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from contract_env.envs.options import make_engine, replay, stream_keys
from contract_env.envs.rendering import render_metadata, viewer_for, warn_of_no_mode
from contract_env.instances.instance import Instance
from contract_env.instances.sources import Source
from contract_env.numerics import BoolArray

Observation = NDArray[np.float32]


class OnlineContractEnv(gymnasium.Env[Observation, Any]):
    """Agents arrive one by one, and the principal offers each a share of the reward, for good.

    Observation: features from -1 to 1, named in `FEATURES`; `observation="full"` appends the whole state.
    Action: a level, a markup or the share itself. An offer that is undefined or unaffordable is a pass.
    Reward: 0 until the last step, which pays the principal's utility in her best equilibrium.
    Ending: terminated after the last active agent, never truncated. With nobody active there is one step.

    >>> env = gymnasium.make("contract_env:OnlineContract-v0", instance="OnlineContract-Additive8-v0")
    >>> observation, info = env.reset(options={"active": [3]})
    >>> observation, reward, terminated, truncated, info = env.step(1)
    >>> terminated, np.flatnonzero(info["workers"]).tolist()
    (True, [3])

    Further keywords are `parameters`, `resample` and the fields of `Settings`. All the keywords may also come
    as one dict, as RLlib gives them: `OnlineContractEnv({"instance": ..., "shaped": True})`.
    """

    metadata: dict[str, Any] = render_metadata()

    def __init__(
        self, instance: Source | None = None, *, render_mode: str | None = None, **keywords: Any
    ) -> None:
        # RLlib's dict has a `worker_index`, and may be empty.
        if isinstance(instance, dict) and ("instance" in instance or hasattr(instance, "worker_index")):
            keywords = {**instance, **keywords}
            instance, render_mode = keywords.pop("instance", None), keywords.pop("render_mode", render_mode)
        self.render_mode, self.metadata = render_mode, render_metadata()
        self.engine = self._engine = engine = make_engine(instance, 1, **keywords)
        self._viewer = viewer_for(engine, render_mode, self.metadata)
        self.settings = engine.settings
        self.observation_space, self.action_space = engine.observation_space(), self.settings.action_space()
        self._levels = self.settings.levels if self.settings.actions == "levels" else 0
        self._keyed_by: np.random.Generator | None = None
        self._over = True

    @property
    def instance(self) -> Instance:
        """The instance of the present episode."""
        return self._engine.supply.instance(0)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        engine = self._engine
        active, order = replay(options, engine) if options else (None, None)
        super().reset(seed=seed)
        if self._keyed_by is not self.np_random:
            self._keyed_by = self.np_random
            engine.seed(stream_keys(self.np_random, 1))
        engine.begin(None, active, order)
        self._over = False
        if self._viewer:
            self._viewer.changed()
        return engine.observations[0].copy(), {"agent": engine.agents.item()}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        engine = self._engine
        if self._over:
            raise ResetNeeded("no episode is under way: call reset before the first step and after the last")
        if type(action) in (int, np.int64) and 0 <= action < self._levels:
            engine.actions[0] = action
        else:
            engine.load(np.reshape(action, -1))
        if self._viewer:
            self._viewer.before_step()
        engine.step()
        info: dict[str, Any] = {"agent": engine.agents.item()}
        self._over = engine.ended.item()
        if self._over:
            info |= {key: rows[0] for key, rows in engine.outcomes(engine.ended).items()}
            info["utility"] = float(info["utility"])
        if self._viewer:
            self._viewer.changed()
        return engine.observations[0].copy(), engine.rewards.item(), self._over, False, info

    def action_masks(self) -> BoolArray:
        """Which levels make an offer that is defined and affordable. Passing always is."""
        masks: BoolArray = self._engine.action_masks()[0]
        return masks

    def render(self) -> Any:
        """The episode so far, as text or as a picture. It never shows who is still to come."""
        if self._viewer:
            return self._viewer.render(0)
        warn_of_no_mode()
        return None

    def close(self) -> None:
        if self._viewer:
            self._viewer.close()
