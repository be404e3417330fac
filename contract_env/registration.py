"""Register environments with Gymnasium."""

import copy
import dataclasses
import os
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import ENV_ID_RE

from contract_env.catalogue import BUILT_IN, ENTRY_POINT, VECTOR_ENTRY_POINT
from contract_env.errors import InputError
from contract_env.specs import EnvSpec

GENERAL_ID = "OnlineContract-v0"


def register(id: str, instance: Any, **settings: Any) -> None:
    """Register an instance or a generator under your own id, with default `settings` for its environment.

    The id then works in `gymnasium.make`, `gymnasium.make_vec` and `load_instance`. Gymnasium's registry
    belongs to one process: if workers look the id up, call this where they import it too.

    Args:
        id: A name such as `MyTeam-v0`.
        instance: An `Instance`, a dict, a file, another id or a generator.
        **settings: Fields of `Settings`.

    Raises:
        InputError: If the id is built in, or the id, the instance or a setting is bad.

    Examples:
        >>> register("MyTeam-v0", {"generator": "coverage", "agents": 20}, order="random")
        >>> gymnasium.make("MyTeam-v0").unwrapped.instance.n
        20
    """
    from contract_env.common.checks import choice
    from contract_env.envs.settings import Settings
    from contract_env.instances.sources import load_instance, load_source, registered_settings

    _check_id(id)
    settings = {**registered_settings(instance), **settings}
    for key in settings:
        choice("settings", key, [field.name for field in dataclasses.fields(Settings)])
    Settings(**settings)
    if callable(source := load_source(instance)):
        load_instance(source(np.random.default_rng(0)))
    if isinstance(instance, str | os.PathLike) and os.path.isfile(instance):
        instance = os.path.abspath(instance)
    elif isinstance(instance, str) and id in gymnasium.registry:
        instance = source  # The id that it names may lead back to the one that is being replaced.
    elif isinstance(instance, dict):
        instance = copy.deepcopy(instance)
    _register(id, {"instance": instance, **copy.deepcopy(settings)})
    gymnasium.registry[id] = EnvSpec.of(gymnasium.registry[id])


def _check_id(id: object) -> None:
    if not isinstance(id, str) or ":" in id or not ENV_ID_RE.fullmatch(id):
        raise InputError(f"id: expected a name such as 'MyTeam-v0', got {id!r:.60}")
    if id in BUILT_IN or id == GENERAL_ID:
        raise InputError(f"id: {id} is built in, and its results must stay comparable; choose another")


def _register(id: str, keywords: dict[str, Any]) -> None:
    gymnasium.register(id, entry_point=ENTRY_POINT, vector_entry_point=VECTOR_ENTRY_POINT, kwargs=keywords)


def register_built_in() -> None:
    for id, keywords in {GENERAL_ID: {}, **BUILT_IN}.items():
        if id not in gymnasium.registry:
            _register(id, keywords)
