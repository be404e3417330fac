"""Instance files, format 1. This module checks their shape; the model checks their values."""

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias, TypeVar

import numpy as np

from contract_env.checks import agent_count, amounts, choice, listed, whole
from contract_env.errors import InputError
from contract_env.instances.instance import FORMAT, Instance
from contract_env.limits import MAX_NESTING
from contract_env.rewards.additive import Additive
from contract_env.rewards.base import Reward
from contract_env.rewards.coverage import Coverage
from contract_env.rewards.demand import KDemand, UnitDemand
from contract_env.rewards.matroid_rank import MatroidRank
from contract_env.rewards.matroids import GraphicMatroid, Matroid, PartitionMatroid, UniformMatroid
from contract_env.rewards.table import Table
from contract_env.rewards.xos import XOS
from contract_env.storage.documents import read_document, write_document
from contract_env.storage.fields import TOO_DEEP, as_number, as_text, as_whole, inside, plain_data, section
from contract_env.storage.text import PathLike, naming

Built = TypeVar("Built")
Readers: TypeAlias = Mapping[str, Callable[[Any], Any]]
"""The keys of a section, each with the function that prepares its value for the model."""


def read_instance(path: PathLike) -> Instance:
    """The instance in a JSON or YAML file."""
    return instance_from_dict(read_document(path, verbatim=("name", "names")), path)


def save_instance(instance: Instance, path: PathLike, *, overwrite: bool = False) -> None:
    """Write an instance as JSON or YAML, by the suffix of `path`. Loading it gives the same numbers."""
    if not isinstance(instance, Instance):
        raise InputError(f"instance: expected an Instance, got {instance!r:.40}; see load_instance")
    with naming(path):
        data = instance.to_dict()
        if "name" in data:
            data["name"] = as_text("name", data["name"])
        if "metadata" in data:
            data["metadata"] = _json_data("metadata", data["metadata"])
    write_document(path, data, overwrite=overwrite)


def instance_from_dict(data: Any, source: PathLike | None = None) -> Instance:
    """The instance that the contents of a file describe. Messages start with `source`."""
    with naming(source):
        if isinstance(data, Mapping) and data.get("format") is not None:
            _check_format(data["format"])
        section("", data, ("costs", "probabilities", "reward"), ("format", "name", "names", "metadata"))
        costs = amounts("costs", _numbers(data["costs"]))
        name, names, metadata = data.get("name"), data.get("names"), data.get("metadata")
        if names is not None:
            names = [as_text(f"names[{at}]", item) for at, item in enumerate(listed("names", names))]
        if metadata is not None and not isinstance(metadata, Mapping):
            raise InputError(f"metadata: expected a mapping, got {metadata!r:.40}")
        return Instance(
            costs,
            _numbers(data["probabilities"]),
            _reward(data["reward"], agent_count("costs", len(costs))),
            name=None if name is None else as_text("name", name),
            names=names,
            metadata=_json_data("metadata", metadata),
        )


def _check_format(value: Any) -> None:
    if (version := whole("format", as_whole(value), least=1)) > FORMAT:
        raise InputError(
            f"format: the file has format {version}, and this release reads up to {FORMAT}; "
            "upgrade contract-env"
        )


def _reward(data: Any, n: int) -> Reward | Callable[[frozenset[int]], float]:
    if callable(data):  # A dict made in Python may hold a Reward, or a set function.
        return data  # type: ignore[no-any-return]
    kinds: dict[str, tuple[Callable[..., Reward], Readers]] = {
        "additive": (Additive, {"values": _numbers}),
        "unit_demand": (UnitDemand, {"values": _numbers}),
        "k_demand": (KDemand, {"values": _numbers, "k": as_whole}),
        "coverage": (Coverage, {"weights": _numbers, "covers": _whole_rows}),
        "matroid_rank": (MatroidRank, {"values": _numbers, "matroid": _matroid}),
        "xos": (lambda clauses: XOS.sparse(n, clauses), {"clauses": lambda rows: _clauses(rows, n)}),
        "table": (Table, {"values": _numbers}),
    }
    return _by_kind("reward", data, kinds)


def _matroid(data: Any) -> Matroid:
    kinds: dict[str, tuple[Callable[..., Matroid], Readers]] = {
        "uniform": (UniformMatroid, {"rank": as_whole}),
        "partition": (PartitionMatroid, {"blocks": _whole_rows, "capacities": _wholes}),
        "graphic": (GraphicMatroid, {"edges": _whole_rows}),
    }
    return data if isinstance(data, Matroid) else _by_kind("reward.matroid", data, kinds)


def _by_kind(field: str, data: Any, kinds: Mapping[str, tuple[Callable[..., Built], Readers]]) -> Built:
    section(field, data, ["kind"], dict.fromkeys(key for _, readers in kinds.values() for key in readers))
    build, readers = kinds[choice(f"{field}.kind", data["kind"], kinds)]
    section(field, data, ["kind", *readers])
    return build(**{key: read(data[key]) for key, read in readers.items()})


def _clauses(data: Any, n: int) -> list[tuple[Any, Any]]:
    """Each clause as its agents and their weights, whether it was written so or as a row of n weights."""
    clauses = []
    for at, clause in enumerate(listed("reward.clauses", data)):
        field = f"reward.clauses[{at}]"
        if isinstance(clause, Mapping):
            section(field, clause, ("agents", "weights"))
            clauses.append((_wholes(clause["agents"]), _numbers(clause["weights"])))
        else:
            row = amounts(field, _numbers(clause), length=n)
            clauses.append((np.flatnonzero(row), row[row > 0]))
    return clauses


def _each(convert: Callable[[Any], Any], ready: set[type]) -> Callable[[Any], Any]:
    """Converts the items of a list unless all are of a `ready` type. The model refuses a non-list."""

    def read(data: Any) -> Any:
        if isinstance(data, np.ndarray) and data.dtype.kind not in "iu":
            data = data.tolist()
        if isinstance(data, list | tuple) and not ready.issuperset(map(type, data)):
            return list(map(convert, data))
        return data

    return read


_numbers = _each(as_number, {float, int})
_wholes = _each(as_whole, {int})
_whole_rows = _each(_wholes, set())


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
