"""Specs that can be written as JSON, whatever stands for the instance."""

import copy
import dataclasses
import os
from collections.abc import Mapping
from enum import Enum
from typing import Any

import numpy as np
from gymnasium.envs import registration

from contract_env.errors import InputError


def _plain(value: Any) -> Any:
    from contract_env.instances.generators import Generator
    from contract_env.instances.instance import Instance
    from contract_env.instances.private import PrivateCosts
    from contract_env.instances.varied import Neighbourhoods, Varied

    if isinstance(value, Instance | PrivateCosts):
        return value.to_dict()
    if type(value) in (Generator, Neighbourhoods, Varied):
        fields = {field.name: _plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
        return {"generator": fields.pop("kind", type(value).__name__.lower()), **fields}
    if callable(value):
        raise InputError(
            f"instance: a Python function such as {value!r:.60} cannot be written as JSON; "
            "use a file, an Instance or a Generator"
        )
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return list(map(_plain, value))
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.path.abspath(value)
    return value.value if isinstance(value, Enum) else value


class EnvSpec(registration.EnvSpec):
    """Gymnasium's. Its keywords stay as they were given, and turn into plain data only for `to_json`."""

    @classmethod
    def of(cls, spec: registration.EnvSpec) -> "EnvSpec":
        ours = object.__new__(cls)
        vars(ours).update(vars(spec))
        return ours

    def __eq__(self, other: object) -> bool:
        return isinstance(other, registration.EnvSpec) and vars(self) == vars(other)

    def to_json(self) -> str:
        plain = copy.copy(self)
        plain.kwargs = _plain(self.kwargs)
        return registration.EnvSpec.to_json(plain)
