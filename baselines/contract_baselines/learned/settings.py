"""What a user's model was trained with: its settings and its normalisers. Nothing is guessed."""

from typing import Any

import numpy as np

from contract_baselines.learned.wrapped import layers
from contract_env.envs import Settings
from contract_env.errors import InputError
from contract_env.instances import Instance, fingerprint

BY_AGENT = ("full", "raw")
"""The observations that show which agent is which."""
OTHER_INSTANCE = "It sees which agent is which, and was trained on another instance."
UNKNOWN_SETTINGS = (
    "the model does not say which settings it was trained with, and its spaces cannot tell. Load it with its "
    "environment, as PPO.load(path, env=env), or give AgentPolicy(model, settings=Settings(...)). After a "
    """zip's name, write them as JSON: 'model.zip:{"actions": "grid"}', or 'model.zip:{}' for the defaults"""
)
FEW_OBSERVATIONS = 100
"""A normaliser is blank if it has seen fewer than this, and under one in this many of the model's steps."""


def of_its_env(model: Any, name: str) -> Any:
    """An attribute of the environment that an SB3 model is attached to. A loaded model has none."""
    env = getattr(model, "env", None)
    try:
        return env.get_attr(name, 0)[0] if env is not None and env.has_attr(name) else None
    except (AttributeError, EOFError, OSError):  # It is no VecEnv, or its workers have ended.
        return None


def _exported_settings(model: Any) -> Settings | None:
    """Those that training and `contract-env export` store in a model."""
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


def has_spaces(agent: Any) -> bool:
    """Whether it is a trained model. A function is written for the settings that it is given."""
    return hasattr(agent, "action_space") or hasattr(agent, "observation_space")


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


def _learned_normalised(model: Any) -> bool:
    """Whether a `VecNormalize` changed, or may have changed, the observations that an SB3 model learned from.

    SB3 keeps the last observation from before that wrapper, and from after it until a new environment is set.
    Off-policy algorithms keep both even without the wrapper, and there the first is a step older. An
    observation of ours has a flag at exactly 1, or more zeros for an inactive agent, until it is normalised.
    """
    before, after = getattr(model, "_last_original_obs", None), getattr(model, "_last_obs", None)
    if before is None or after is None:
        return before is not None and not hasattr(model, "replay_buffer")
    inside = [all(map(model.observation_space.contains, each)) for each in (before, after)]
    unflagged = np.any(before == 1) and not np.any(after == 1) and np.sum(after == 0) <= np.sum(before == 0)
    return bool(inside[0] and (unflagged or not inside[1]))


def normaliser_fault(model: Any) -> str | None:
    """Why a model would not see its observations as it did in training, if it would not."""
    inside = [vars(layer) for layer in layers(model.env)] if of_its_env(model, "settings") else []
    least = min(FEW_OBSERVATIONS, getattr(model, "num_timesteps", 0) / FEW_OBSERVATIONS)
    for fields in inside:
        if fields.get("norm_obs", True) and getattr(fields.get("obs_rms"), "count", least) < least:
            return (
                "its environment's normaliser is blank, so it is not the one that the model was trained in; "
                "load its statistics too, as VecNormalize.load(path, envs)"
            )
    if not any("norm_obs" in fields for fields in inside) and _learned_normalised(model):
        return (
            "it was trained inside a VecNormalize, and now has none; load it with "
            "env=VecNormalize.load(path, envs), or with VecNormalize(envs, norm_obs=False) if that scaled "
            "only rewards"
        )
    return None
