"""Policies from elsewhere: a function of the observation, or a Stable-Baselines3 model."""

import copy
import inspect
import os
import sys
from dataclasses import replace
from importlib import import_module
from operator import attrgetter
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from contract_baselines.catalogue import make_policy
from contract_baselines.policy import Policy
from contract_env.envs.arrivals import Arrivals
from contract_env.envs.observations import WIDTH
from contract_env.envs.settings import Settings
from contract_env.errors import InputError
from contract_env.instances.instance import Instance


def _parameters(function: Any) -> list[str]:
    try:
        return list(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        return []


def _settings_of(agent: Any) -> Settings:
    """The agent's own `settings`, or else those that its spaces imply."""
    if isinstance(own := getattr(agent, "settings", None), Settings):
        return own
    settings, acts = Settings(), getattr(agent, "action_space", None)
    if isinstance(acts, spaces.Box):
        settings = replace(settings, actions="markup" if acts.low.min() < 0 else "share")
    shape = getattr(getattr(agent, "observation_space", None), "shape", None)
    return replace(settings, observation="full") if shape and shape != (WIDTH,) else settings


class AgentPolicy(Policy):
    """Lets evaluation play an SB3 model, or any function from one observation to one action.

    A function with a parameter `action_masks` gets the mask too. With `batched=True` it is given all the
    episodes' observations at once. Episodes are interleaved, so a function must keep no state of its own:
    subclass `Policy` for that. Give `settings` if the agent was trained with other than the default ones.
    """

    def __init__(
        self, agent: Any, *, name: str | None = None, settings: Settings | None = None, batched: bool = False
    ) -> None:
        self._agent, self._is_model = agent, hasattr(agent, "predict")
        if not (self._is_model or callable(agent)):
            raise InputError(
                f"policy: expected a name, a Policy, a function or an SB3 model, got {agent!r:.60}"
            )
        self.name = name or getattr(agent, "__name__", type(agent).__name__)
        self.settings, self._batched = settings or _settings_of(agent), batched or self._is_model
        parameters = _parameters(agent.predict if self._is_model else agent)
        self._masked = "action_masks" in parameters and self.settings.actions == "levels"
        self.deterministic = self._is_model
        acts, needed = getattr(agent, "action_space", None), self.settings.action_space()
        if isinstance(acts, spaces.Discrete) and acts != needed:
            raise InputError(
                f"policy {self.name}: acts in {acts}, not {needed}; give its multiples in settings"
            )

    def _call(self, observation: NDArray[Any], mask: NDArray[Any]) -> Any:
        keywords = {"action_masks": mask} if self._masked else {}
        if self._is_model:
            return self._agent.predict(observation, deterministic=True, **keywords)[0]
        return self._agent(observation, **keywords)

    def act(self, arrivals: Arrivals) -> NDArray[Any]:
        rows = np.flatnonzero(arrivals.active)
        seen, masks = arrivals.observation[rows], arrivals.mask[rows]
        expected = getattr(getattr(self._agent, "observation_space", None), "shape", None)
        if expected and expected != seen.shape[1:]:
            raise InputError(f"it takes observations of shape {expected}, and these have {seen.shape[1:]}")
        chosen = np.ravel(self._call(seen, masks) if self._batched else list(map(self._call, seen, masks)))
        if len(chosen) != len(rows):
            raise InputError(f"it gave {len(chosen)} actions for {len(rows)} observations")
        actions = np.zeros(len(arrivals), chosen.dtype)
        actions[rows] = chosen
        return actions


def import_object(reference: str) -> Any:
    """The object that `module:attr` names. The module may lie in the current folder."""
    module, _, attribute = reference.partition(":")
    if not all(word.isidentifier() for word in f"{module}.{attribute}".split(".")):
        raise InputError(f"policy {reference}: expected module:attribute")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        found = import_module(module)
    except ModuleNotFoundError as error:
        raise InputError(f"policy {reference}: {error}") from None
    try:
        return attrgetter(attribute)(found)
    except AttributeError:
        raise InputError(f"policy {reference}: the module {module} has no attribute {attribute}") from None


def as_policy(source: Any, instance: Instance, order: str) -> Policy:
    """A policy from a built-in name, `module:attr`, a `Policy` or its class, a function or an SB3 model."""
    if isinstance(source, str):
        if ":" not in source:
            return make_policy(source, instance, order)
        policy = copy.copy(as_policy(import_object(source), instance, order))
        policy.name = source
        return policy
    if isinstance(source, type) and issubclass(source, Policy):
        offered = {"instance": instance, "order": order}
        return source(**{name: offered[name] for name in _parameters(source) if name in offered})
    return source if isinstance(source, Policy) else AgentPolicy(source)
