"""Policies from elsewhere: a function of the observation, or a Stable-Baselines3 model."""

import copy
import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from contract_baselines.learned.settings import (
    UNKNOWN_SETTINGS,
    has_spaces,
    known_settings,
    normaliser_fault,
    of_its_env,
)
from contract_baselines.learned.wrapped import contracts_through, layers
from contract_baselines.policy import Policy
from contract_baselines.streams import stream
from contract_env.common import BoolArray, FloatArray, truth
from contract_env.envs import Arrivals, Engine, Settings
from contract_env.errors import InputError
from contract_env.instances import Instance

PROBES = 48
"""On so many episodes a model is played with and without its wrappers, to see whether they matter."""
WAY_OUT = "give AgentPolicy a function that does what the wrappers do, and the settings of the environment"


def signature_of(function: Any) -> inspect.Signature | None:
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):
        return None


def accepted(function: Any, *leading: Any, **offered: Any) -> dict[str, Any] | None:
    """Those of the `offered` keywords that `function` names. None if it cannot be called with them."""
    if (signature := signature_of(function)) is None:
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
    if not isinstance(getattr(agent, "observation_space", None), spaces.Box | None):
        return "it does not take the flat observation; load it with the environment that it was trained in"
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
    model may be recurrent. One that is attached to its environment brings its settings along, and is
    evaluated through copies of that environment's wrappers, with their running statistics frozen.

    Args:
        agent: The model or the function. A function with a parameter `action_masks` gets the mask too.
        name: What results call it. By default the function's or the class's name.
        settings: Those that the agent was trained with. A model needs them, unless it has its environment or
            was written by `export`. For a function they are `Settings()` by default.
        batched: Whether the function takes all the episodes' observations at once.

    Raises:
        InputError: If the agent cannot be called, a model's settings are unknown or do not fit its spaces,
            its normaliser is missing or blank, or its wrappers cannot be copied or cut episodes short.
    """

    _wrapped, _recurrent, _direct = False, False, True
    _normalisers: Sequence[Any] = ()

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
        if known is None and has_spaces(agent):
            raise InputError(f"policy {self.name}: {UNKNOWN_SETTINGS}")
        self.settings = known or Settings()
        self.taught = bool(getattr(agent, "contract_env", {}).get("taught"))
        self._wrapped = self._is_model and isinstance(of_its_env(agent, "settings"), Settings)
        obstacle = _obstacle(agent, self.settings)
        if isinstance(agent, type):
            raise InputError(
                f"policy {self.name}: it is a class but no subclass of Policy; name an object of it"
            )
        if fault := (not self._wrapped and obstacle) or normaliser_fault(agent):
            raise InputError(f"policy {self.name}: {fault}")
        offered = {"deterministic": True} if self._is_model else {}
        discrete = isinstance(getattr(agent, "action_space", self.settings.action_space()), spaces.Discrete)
        offered |= {"action_masks": True} if discrete else {}
        if (keywords := accepted(self._function, None, **offered)) is None:
            raise InputError(
                f"policy {self.name}: it takes {signature_of(self._function)}, but is called with "
                "(observation), or with (observation, action_masks) where actions are discrete"
            )
        self._keywords, self.deterministic = keywords, "deterministic" in keywords
        self._recurrent = self._is_model and hasattr(getattr(agent, "policy", None), "lstm_actor")
        inside = layers(agent.env) if self._wrapped else ()
        self._normalisers = [layer for layer in inside if hasattr(type(layer), "normalize_obs")][::-1]
        if self._wrapped:
            self._probe(obstacle is None)

    def _probe(self, fits: bool) -> None:
        """Find whether the wrappers toss coins, and whether `act` can do without them."""
        instance, rng = of_its_env(self._agent, "instance"), stream("probes")
        active = rng.random((PROBES, instance.n)) < np.maximum(instance.probabilities, 0.25)
        settings = self.settings.replace(order="fixed")
        costs = instance.costs * instance.private.draw(PROBES, rng) if instance.private else None
        twice = self._through_wrappers(
            instance,
            settings,
            *(rows if rows is None else np.tile(rows, (2, 1)) for rows in (active, None, costs)),
        )
        self.deterministic &= np.array_equal(twice[:PROBES], twice[PROBES:])
        engine = Engine(instance, PROBES, settings)
        if fits and getattr(self._agent.observation_space, "shape", None) == engine.observations.shape[1:]:
            engine.reset(None, active, None, costs)
            self.start(PROBES, rng)
            *_, end = engine.play(lambda arrivals: engine.load(self.act(arrivals)))
            self._direct = np.allclose(end.contracts - end.declined_offers, twice[:PROBES], 1e-5, 0)
        else:
            self._direct = False

    def _through_wrappers(self, instance: Instance, settings: Settings, *realisations: Any) -> FloatArray:
        self._state, masked = None, "action_masks" in self._keywords
        own = of_its_env(self._agent, "instance")
        if len(self.settings.observation_names(own.n)) != len(self.settings.observation_names(instance.n)):
            raise InputError(f"policy {self.name}: it sees each of {own.n} agents, and here are {instance.n}")
        try:
            return contracts_through(self._agent.env, self._call, masked, instance, settings, *realisations)
        except Exception as error:  # A user's wrapper can raise anything.
            raise InputError(
                f"policy {self.name}: it cannot be played through a copy of its environment "
                f"({type(error).__name__}: {error!s:.200}); {WAY_OUT}"
            ) from error

    def _contracts(self, instance: Instance, settings: Settings, *realisations: Any) -> FloatArray | None:
        return self._through_wrappers(instance, settings, *realisations) if self._wrapped else None

    def start(self, episodes: int, rng: np.random.Generator) -> None:
        """As `Policy.start`. A recurrent model forgets its state."""
        self._state = None

    def _call(self, observation: Any, mask: Any, fresh: BoolArray | None = None) -> Any:
        keywords = self._keywords | ({"action_masks": mask} if "action_masks" in self._keywords else {})
        if self._recurrent:
            keywords |= {"state": self._state, "episode_start": fresh}
        answer = self._function(observation, **keywords)
        if self._is_model and isinstance(answer, tuple):
            answer, self._state = answer[:2]
        return copy.copy(answer)  # It may hand back the same array every time.

    def _numbers(self, answers: Any) -> NDArray[Any]:
        try:
            chosen = np.ravel(answers)
        except ValueError:
            chosen = np.array([None])
        if chosen.dtype.kind not in "iuf":
            raise InputError(
                f"expected a number as the action, got {answers if self._batched else answers[0]!r:.60}"
            )
        if chosen.dtype.kind == "f" and isinstance(self.settings.action_space(), spaces.Discrete):
            raise InputError(
                f"expected whole numbers as levels, got {chosen[0]}; a function that gives contracts needs "
                'the attribute settings = Settings(actions="share")'
            )
        return chosen

    def act(self, arrivals: Arrivals) -> NDArray[Any]:
        """As `Policy.act`: the agent is asked about each episode that awaits an offer."""
        if not self._direct:
            raise InputError(
                f"its wrappers change what it does, and only whole episodes go through them; {WAY_OUT}"
            )
        rows = np.flatnonzero(arrivals.active | self._recurrent)  # A state has to keep its row.
        if not len(rows):
            return np.zeros(len(arrivals), np.int64)
        seen, masks = arrivals.observation[rows], arrivals.mask[rows]
        for normaliser in self._normalisers:
            seen = normaliser.normalize_obs(seen)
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
