"""The settings that a user's model was trained with: those that it tells, or else a guess."""

from dataclasses import replace
from typing import Any

from gymnasium import spaces

from contract_env.envs import Settings, observation_width
from contract_env.errors import InputError


def _training_settings(model: Any) -> Settings | None:
    """Those of the environment that an SB3 model is attached to. A loaded model has none."""
    env = getattr(model, "env", None)
    try:
        found = env.get_attr("settings", 0)[0] if env is not None and env.has_attr("settings") else None
    except (AttributeError, EOFError, OSError):  # It is no VecEnv, or its workers have ended.
        return None
    return found if isinstance(found, Settings) else None


def _exported_settings(model: Any) -> Settings | None:
    """Those that `contract-env export` stores in a model."""
    if (stored := getattr(model, "contract_env", None)) is None:
        return None
    try:
        return Settings(**stored["settings"])
    except (KeyError, TypeError, InputError) as error:
        raise InputError(f"policy: the settings exported with the model cannot be read: {error}") from None


def known_settings(agent: Any) -> Settings | None:
    """The agent's own `settings`, or those that were exported with it, or those of its training."""
    own = getattr(agent, "settings", None) or _exported_settings(agent) or _training_settings(agent)
    return own if isinstance(own, Settings) else None


def guessed_settings(agent: Any, settings: Settings, agents: int | None = None) -> Settings:
    """`settings`, fitted to the agent's spaces and to the number of `agents` that it will meet."""
    acts = getattr(agent, "action_space", None)
    if isinstance(acts, spaces.Discrete):
        settings = replace(settings, actions="levels")
    if isinstance(acts, spaces.Box):
        settings = replace(settings, actions="markup" if acts.low.min() < 0 else "share")
    shape = getattr(getattr(agent, "observation_space", None), "shape", None)
    if not shape:
        return settings
    for observation in dict.fromkeys((settings.observation, "features", "full", "rivals")):
        if shape == (observation_width(fitted := replace(settings, observation=observation), agents or 0),):
            return fitted
    return replace(settings, observation="full")


def assumptions(agent: Any, settings: Settings) -> list[str]:
    """What was guessed about a model. A plain function is written for the documented defaults."""
    if not any(hasattr(agent, name) for name in ("predict", "action_space", "observation_space")):
        return []
    multiples = ", ".join(f"{multiple:g}" for multiple in settings.multiples)
    return [
        "The model does not say which settings it was trained with, so these were assumed: "
        f'actions="{settings.actions}", multiples=[{multiples}], observation="{settings.observation}", '
        f"include_inactive={settings.include_inactive}, and no VecNormalize. If it had others, these figures "
        "are wrong: evaluate AgentPolicy(model, settings=Settings(...)), or load the model with its env."
    ]
