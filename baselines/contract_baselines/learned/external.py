"""Policies from elsewhere: a function of the observation, or a Stable-Baselines3 model."""

import copy
import inspect
import os
import sys
from importlib import import_module
from operator import attrgetter
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from contract_baselines.catalogue import make_policy
from contract_baselines.learned.settings import assumptions, guessed_settings, known_settings
from contract_baselines.policy import Policy
from contract_env.common import truth
from contract_env.envs import Arrivals, Settings
from contract_env.errors import InputError, suggestion
from contract_env.instances import Instance, registered_settings


def _signature(function: Any) -> inspect.Signature | None:
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):
        return None


def _offered(function: Any, *leading: Any, **offered: Any) -> dict[str, Any] | None:
    """Those of the `offered` keywords that `function` names. None if it cannot be called with them."""
    if (signature := _signature(function)) is None:
        return {}
    keywords = {name: value for name, value in offered.items() if name in signature.parameters}
    try:
        signature.bind(*leading, **keywords)
    except TypeError:
        return None
    return keywords


def _obstacle(agent: Any, settings: Settings) -> str | None:
    """Why an agent's results would be wrong, if they would."""
    acts, needed = getattr(agent, "action_space", None), settings.action_space()
    if isinstance(agent, type):
        return "it is a class but no subclass of Policy; name an object of it"
    if hasattr(getattr(agent, "policy", agent), "lstm_actor"):
        return "a recurrent model needs its state carried along; subclass Policy for that"
    if not isinstance(getattr(agent, "observation_space", None), spaces.Box | None):
        return "it does not take the environment's flat observation; wrap it in a function that converts that"
    if isinstance(acts, spaces.Box) and isinstance(needed, spaces.Box):
        # Libraries cast the bounds to float32.
        acts = spaces.Box(
            acts.low.astype(needed.dtype), acts.high.astype(needed.dtype), dtype=needed.dtype.type
        )
    if isinstance(acts, spaces.Space) and acts != needed:
        return f"it acts in {acts}, not {needed}; give AgentPolicy the settings that it was trained with"
    return None


class AgentPolicy(Policy):
    """Lets evaluation play an SB3 model, or any function from one observation to one action.

    Episodes are interleaved, so a function must keep no state of its own: subclass `Policy` for that. An SB3
    model that is still attached to its environment brings its settings and its `VecNormalize` along.

    Args:
        agent: The model or the function. A function with a parameter `action_masks` gets the mask too.
        name: What results call it. By default the function's or the class's name.
        settings: Those that the agent was trained with. Where a model does not tell, they are guessed from
            its spaces, and its `notes` say what was assumed.
        batched: Whether the function takes all the episodes' observations at once.

    Raises:
        InputError: If the agent cannot be called, is recurrent, or has spaces that do not fit the settings.
    """

    def __init__(
        self, agent: Any, *, name: str | None = None, settings: Settings | None = None, batched: bool = False
    ) -> None:
        if not isinstance(settings, Settings | None):
            raise InputError(f"settings: expected a Settings, got {settings!r:.40}")
        batched = truth("batched", batched)
        self._agent, self._is_model = agent, hasattr(agent, "predict")
        self._function = agent.predict if self._is_model else agent
        if not callable(self._function):
            raise InputError(
                f"policy{f' {name}' if name else ''}: expected a name, a Policy, a function or an SB3 model, "
                f"got {agent!r:.60}"
            )
        self.name = name or str(getattr(agent, "__name__", type(agent).__name__))
        known, self._batched = settings or known_settings(agent), batched or self._is_model
        self.settings = known or guessed_settings(agent, Settings())
        self.notes = [] if known else assumptions(agent, self.settings)
        if obstacle := _obstacle(agent, self.settings):
            raise InputError(f"policy {self.name}: {obstacle}")
        offered = {"deterministic": True} if self._is_model else {}
        offered |= {"action_masks": True} if self.settings.actions == "levels" else {}
        if (keywords := _offered(self._function, None, **offered)) is None:
            raise InputError(
                f"policy {self.name}: it takes {_signature(self._function)}, but is called with "
                '(observation), or with (observation, action_masks) where actions="levels"'
            )
        self._keywords, self.deterministic = keywords, "deterministic" in keywords
        self._normaliser = getattr(agent, "get_vec_normalize_env", lambda: None)()

    def _call(self, observation: NDArray[Any], mask: NDArray[Any]) -> Any:
        if self._normaliser is not None:
            observation = self._normaliser.normalize_obs(observation)
        keywords = (
            {**self._keywords, "action_masks": mask} if "action_masks" in self._keywords else self._keywords
        )
        answer = self._function(observation, **keywords)
        return answer[0] if self._is_model and isinstance(answer, tuple) else answer

    def _numbers(self, answers: Any) -> NDArray[Any]:
        try:
            chosen = np.ravel(answers)
        except ValueError:
            chosen = np.array([None])
        if chosen.dtype.kind not in "iuf":
            raise InputError(
                f"expected a number as the action, got {answers if self._batched else answers[0]!r:.60}"
            )
        if chosen.dtype.kind == "f" and self.settings.actions == "levels":
            raise InputError(
                f"expected whole numbers as levels, got {chosen[0]}; a function that gives contracts needs "
                'the attribute settings = Settings(actions="share")'
            )
        return chosen

    def act(self, arrivals: Arrivals) -> NDArray[Any]:
        """As `Policy.act`: the agent is asked about each episode that awaits an offer."""
        rows = np.flatnonzero(arrivals.active)
        if not len(rows):
            return np.zeros(len(arrivals), np.int64)
        seen, masks = arrivals.observation[rows], arrivals.mask[rows]
        expected = getattr(getattr(self._agent, "observation_space", None), "shape", None)
        if expected and expected != seen.shape[1:]:
            raise InputError(f"it takes observations of shape {expected}, and these have {seen.shape[1:]}")
        chosen = self._numbers(
            self._call(seen, masks) if self._batched else list(map(self._call, seen, masks))
        )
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
    except (ImportError, SyntaxError) as error:
        hint = "; leave out .py" if module.endswith(".py") else ""
        raise InputError(f"policy {reference}: cannot import {module}: {error}{hint}") from None
    try:
        return attrgetter(attribute)(found)
    except AttributeError:
        names = [name for name in vars(found) if not name.startswith("_")]
        hint = f"; {suggestion(attribute, names):.200}" if names else ""
        place = getattr(found, "__file__", None) or module
        raise InputError(f"policy {reference}: {place} has no attribute {attribute}{hint}") from None


def _construct(kind: type[Policy], instance: Instance, order: str, name: str) -> Policy:
    if inspect.isabstract(kind):
        raise InputError(f"policy {name}: the class does not define act(self, arrivals)")
    if (keywords := _offered(kind, instance=instance, order=order)) is None:
        raise InputError(
            f"policy {name}: the class takes {_signature(kind)}, but only instance and order can be given "
            "to it; name an object of it"
        )
    return kind(**keywords)


def _adopt(source: Any, instance: Instance, order: str, name: str | None = None) -> Policy:
    if isinstance(source, type) and issubclass(source, Policy):
        source = _construct(source, instance, order, name or source.__name__)
    if not isinstance(source, Policy):
        if known_settings(source):
            return AgentPolicy(source, name=name)
        # An instance loaded from an id bears its name, and an agent made for that id expects its settings.
        guessed = guessed_settings(source, Settings(**registered_settings(instance.name)), instance.n)
        agent = AgentPolicy(source, name=name, settings=guessed)
        agent.notes = assumptions(source, guessed)
        return agent
    policy = copy.copy(source) if name or source.name == Policy.name else source
    if policy is not source:
        policy.name = name or type(source).__name__
    policy.check_fit(instance, order)
    return policy


def as_policy(source: Any, instance: Instance, order: str) -> Policy:
    """A policy from a built-in name, `module:attr`, a `Policy` or its class, a function or an SB3 model."""
    if not isinstance(source, str):
        return _adopt(source, instance, order)
    if ":" in source:
        return _adopt(import_object(source), instance, order, source)
    return make_policy(source, instance, order)
