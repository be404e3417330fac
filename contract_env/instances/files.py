"""Instance files, formats 1 and 2. This module checks their shape; the model checks their values."""

import math
from collections.abc import Mapping
from typing import Any

from contract_env.common.checks import agent_count, amounts, listed, truth, whole
from contract_env.common.limits import MAX_NESTING
from contract_env.errors import InputError
from contract_env.instances.instance import FORMAT, Instance, model_of
from contract_env.rewards.base import by_kind, numbers
from contract_env.rewards.teams import CLASSES
from contract_env.storage import PathLike, naming, read_document, write_document
from contract_env.storage.fields import TOO_DEEP, as_text, as_whole, inside, plain_data, section


def read_instance(path: PathLike) -> Instance:
    """The instance in a JSON or YAML file."""
    return instance_from_dict(read_document(path, verbatim=("name", "names")), path)


def save_instance(instance: Instance, path: PathLike, *, overwrite: bool = False) -> None:
    """Write an instance to a file. Loading it gives the same numbers.

    Args:
        instance: The instance.
        path: Its suffix chooses JSON or YAML.
        overwrite: Whether to replace a file that exists.

    Raises:
        InputError: If the file exists or cannot be written, or the reward is defined by Python code.
    """
    model_of(instance)
    with naming(path):
        data = instance.to_dict()
        if "name" in data:
            data["name"] = as_text("name", data["name"])
        if "metadata" in data:
            data["metadata"] = _json_data("metadata", data["metadata"])
    write_document(path, data, overwrite=truth("overwrite", overwrite))


def instance_from_dict(data: Any, source: PathLike | None = None) -> Instance:
    """The instance that the contents of a file describe. Messages start with `source`."""
    with naming(source):
        version = data.get("format") if isinstance(data, Mapping) else None
        if version is not None and (version := whole("format", as_whole(version), least=1)) > FORMAT:
            raise InputError(
                f"format: the file has format {version}, and this release reads up to {FORMAT}; "
                "upgrade contract-env"
            )
        optional = ("format", "name", "names", "metadata", "private")
        section("", data, ("costs", "probabilities", "reward"), optional)
        costs = amounts("costs", numbers(data["costs"]))
        name, names, metadata = data.get("name"), data.get("names"), data.get("metadata")
        if names is not None:
            names = [as_text(f"names[{at}]", item) for at, item in enumerate(listed("names", names))]
        if metadata is not None and not isinstance(metadata, Mapping):
            raise InputError(f"metadata: expected a mapping, got {metadata!r:.40}")
        n, reward = agent_count("costs", len(costs)), data["reward"]
        return Instance(
            costs,
            numbers(data["probabilities"]),
            reward if callable(reward) else by_kind("reward", reward, CLASSES, n),  # Python may pass its own.
            name=None if name is None else as_text("name", name),
            names=names,
            metadata=_json_data("metadata", metadata),
            private=data.get("private"),
        )


def _json_data(field: str, value: Any, depth: int = 1) -> Any:
    """A copy of `value` that a file gives back unchanged."""
    value = plain_data(value)
    if isinstance(value, Mapping | list) and depth >= MAX_NESTING:
        raise InputError(f"metadata: {TOO_DEEP}")
    if isinstance(value, Mapping):
        for key in value:
            if not isinstance(key, str):
                raise InputError(f"{field}: keys must be text, got {key!r:.40}")
        return {str(key): _json_data(inside(field, key), item, depth + 1) for key, item in value.items()}
    if isinstance(value, list):
        return [_json_data(f"{field}[{at}]", item, depth + 1) for at, item in enumerate(value)]
    if value is None or type(value) in (str, int, bool) or (type(value) is float and math.isfinite(value)):
        return value
    raise InputError(f"{field}: expected JSON data, got {value!r:.40}")
