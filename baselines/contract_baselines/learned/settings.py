"""The settings that a user's model was trained with: those that it tells, or else a guess."""

from dataclasses import replace
from typing import Any

from gymnasium import spaces

from contract_env.envs import OBSERVATIONS, Settings
from contract_env.errors import InputError
from contract_env.instances import Instance, fingerprint

BY_AGENT = ("full", "raw")
"""The observations that show which agent is which."""
OTHER_INSTANCE = "It sees which agent is which, and was trained on another instance."


def of_its_env(model: Any, name: str) -> Any:
    """An attribute of the environment that an SB3 model is attached to. A loaded model has none."""
    env = getattr(model, "env", None)
    try:
        return env.get_attr(name, 0)[0] if env is not None and env.has_attr(name) else None
    except (AttributeError, EOFError, OSError):  # It is no VecEnv, or its workers have ended.
        return None


def _exported_settings(model: Any) -> Settings | None:
    """Those that `contract-env export` stores in a model."""
    if (stored := getattr(model, "contract_env", None)) is None:
        return None
    try:
        return Settings(**stored["settings"])
    except (KeyError, TypeError, InputError) as error:
        raise InputError(f"policy: the settings exported with the model cannot be read: {error}") from None


def known_settings(agent: Any) -> Settings | None:
    """The agent's own `settings`, or those of its environment, or those that were exported with it."""
    own = getattr(agent, "settings", None) or of_its_env(agent, "settings") or _exported_settings(agent)
    return own if isinstance(own, Settings) else None


def misfit_notes(agent: Any, settings: Settings, instance: Instance) -> list[str]:
    """What to beware of when a model plays this instance with these settings."""
    notes, exported = [], _exported_settings(agent)
    same = {name: getattr(settings, name) for name in ("order", "shaped", "info")}
    if exported and exported.replace(**same) != settings:
        notes.append(
            "It was exported with other settings than those of its present environment, which count."
        )
    known = getattr(agent, "contract_env", {}).get("fingerprints")
    if settings.observation in BY_AGENT:
        if own := of_its_env(agent, "instance"):
            known = [fingerprint(own)]
        if known is None and exported:
            notes.append(
                "It sees which agent is which. If it was trained on another instance, it plays badly."
            )
        elif known is not None and fingerprint(instance) not in known:
            notes.append(OTHER_INSTANCE)
    return notes


def guessed_settings(agent: Any, settings: Settings, agents: int | None = None) -> Settings:
    """`settings`, fitted to the agent's spaces and to the number of `agents` that it will meet."""
    acts = getattr(agent, "action_space", None)
    if isinstance(acts, spaces.Discrete):
        grid = acts == replace(settings, actions="grid").action_space()
        settings = replace(settings, actions="grid" if grid else "levels")
    if isinstance(acts, spaces.Box):
        settings = replace(settings, actions="markup" if acts.low.min() < 0 else "share")
    shape = getattr(getattr(agent, "observation_space", None), "shape", None)
    if not shape:
        return settings
    for observation in dict.fromkeys((settings.observation, *OBSERVATIONS)):
        fitted = replace(settings, observation=observation)
        if shape == (len(fitted.observation_names(agents or 0)),):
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
        f"include_inactive={settings.include_inactive}, and no wrappers. If it had others, these figures "
        "are wrong: evaluate AgentPolicy(model, settings=Settings(...)), or load the model with its env."
    ]
