"""Register environments with Gymnasium."""

import os
from typing import Any

import gymnasium

from contract_env.catalogue import BUILT_IN, ENTRY_POINT, VECTOR_ENTRY_POINT


def register(id: str, instance: Any, **settings: Any) -> None:
    """Register an instance or a generator under your own id, with default `settings` for its environment.

    The id then works in `gymnasium.make`, `gymnasium.make_vec` and `load_instance`.
    """
    from contract_env.envs.settings import Settings
    from contract_env.instances.sources import load_source

    Settings(**settings)
    load_source(instance)
    if isinstance(instance, str | os.PathLike) and os.path.isfile(instance):
        instance = os.path.abspath(instance)
    _register(id, {"instance": instance, **settings})


def _register(id: str, keywords: dict[str, Any]) -> None:
    gymnasium.register(id, entry_point=ENTRY_POINT, vector_entry_point=VECTOR_ENTRY_POINT, kwargs=keywords)


def register_built_in() -> None:
    for id, keywords in {"OnlineContract-v0": {}, **BUILT_IN}.items():
        if id not in gymnasium.registry:
            _register(id, keywords)
