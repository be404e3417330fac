"""Everything that can stand for an instance: a dict, a file, a registered id or a description."""

import copy
import difflib
import inspect
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeAlias

import gymnasium
import numpy as np

from contract_env.catalogue import DEFAULT_INSTANCE, ENTRY_POINT
from contract_env.common import choice, flag
from contract_env.errors import InputError, suggestion
from contract_env.instances.constructions import CONSTRUCTIONS
from contract_env.instances.generators import KINDS, Generator
from contract_env.instances.instance import Instance
from contract_env.instances.varied import Neighbourhoods, Varied
from contract_env.storage import naming
from contract_env.storage.documents import parse_json
from contract_env.storage.fields import TOO_DEEP

Drawing: TypeAlias = Callable[[np.random.Generator], Any]
Source: TypeAlias = Instance | Mapping[str, Any] | str | os.PathLike[str] | Drawing
GENERATORS: dict[str, Any] = {kind: partial(Generator, kind) for kind in KINDS}
GENERATORS |= {"neighbourhoods": Neighbourhoods, "varied": Varied}
ORDERS = ("fixed", "random")


def _our_ids() -> list[str]:
    return [id for id, spec in gymnasium.registry.items() if spec.entry_point == ENTRY_POINT]


def _parse_id(source: object) -> tuple[str, dict[str, Any]] | None:
    """Split `ID` or `ID:key=value,key=value`, if the id is one of ours. A value is JSON or a plain word."""
    if not isinstance(source, str):
        return None
    id, _, text = source.removeprefix("contract_env:").partition(":")
    if id not in _our_ids():
        return None
    parameters: dict[str, Any] = {}
    for item in filter(None, re.split(r",(?=\s*\w+\s*=|$)", text)):
        key, _, value = (part.strip() for part in item.partition("="))
        with naming(key):
            is_json = re.match(r'[\[{"]|(-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?|true|false|null)$', value)
            parameters[key] = parse_json(value) if is_json else value
    return id, parameters


def registered_settings(source: object) -> dict[str, Any]:
    """The environment's settings that come with a registered id, such as its `order`; else none."""
    parsed = _parse_id(source)
    keywords = gymnasium.registry[parsed[0]].kwargs if parsed else {}
    return {key: value for key, value in keywords.items() if key != "instance"}


def order_of(source: object, order: str | None = None) -> str:
    """The order of arrival: the one asked for, or else that of the registered id, or else fixed."""
    usual = registered_settings(source).get("order", "fixed")
    return choice("order", usual if order is None else order, ORDERS)


def safety_of(source: object, safe: bool | None = None) -> bool:
    """Whether only safe offers count: as asked, or else as the registered id has it."""
    return flag("safe", registered_settings(source).get("safe", False) if safe is None else safe)


def _call(function: Callable[..., Any], what: str, /, **keywords: Any) -> Any:
    """Call with keywords that a user typed."""
    known = inspect.signature(function).parameters
    for key in keywords:
        if key not in known:
            raise InputError(
                f"{key}: {what} has no such parameter; {suggestion(key, known) if known else 'it has none'}"
            )
    for key, parameter in known.items():
        if parameter.default is parameter.empty and key not in keywords:
            raise InputError(f"{key}: {what} needs this parameter")
    return function(**keywords)


def _described(description: Mapping[str, Any]) -> Instance | Drawing:
    fields = dict(description)
    if "construction" in fields:
        name = choice("construction", fields.pop("construction"), CONSTRUCTIONS)
        private = fields.pop("private", None)
        instance: Instance = _call(CONSTRUCTIONS[name], f"the construction {name}", **fields)
        return instance if private is None else instance.replace(private=private)
    kind, seed = choice("generator", fields.pop("generator"), GENERATORS), fields.pop("seed", None)
    generator: Generator = _call(GENERATORS[kind], "a generator", **fields)
    return generator if seed is None else generator.sample(seed)


def is_description(source: object) -> bool:
    return isinstance(source, Mapping) and ("generator" in source or "construction" in source)


@contextmanager
def _refusing_depth() -> Iterator[None]:
    """Python can pass lists so deep that no message could show them."""
    try:
        yield
    except RecursionError:
        raise InputError(f"instance: {TOO_DEEP}") from None


@_refusing_depth()
def load_source(source: Source | None, parameters: Mapping[str, Any] | None = None) -> Instance | Drawing:
    """A fixed instance, or a function that draws one from a NumPy generator."""
    source, parameters = DEFAULT_INSTANCE if source is None else source, dict(parameters or {})
    if parsed := _parse_id(source):
        loaded = load_source(gymnasium.registry[parsed[0]].kwargs.get("instance"), parsed[1] | parameters)
        if isinstance(loaded, Instance) and not parameters:
            loaded = copy.copy(loaded)
            vars(loaded)["name"] = str(source).removeprefix("contract_env:")  # Nobody has this copy yet.
        return loaded
    if isinstance(source, Mapping) and is_description(source):
        return _described({**source, **parameters})
    if list(parameters) == ["private"] and not callable(source):
        return load_instance(source).replace(**parameters)
    if parameters:
        raise InputError(f"{next(iter(parameters))}: only a generator or a construction takes parameters")
    if isinstance(source, Instance) or callable(source):
        return source
    from contract_env.instances.files import instance_from_dict, read_instance

    if isinstance(source, Mapping):
        return instance_from_dict(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"instance: expected a dict, a path, an id or a generator, got {source!r:.40}")
    if not os.path.exists(source) and not os.path.splitext(source)[1] and os.sep not in str(source):
        ids = difflib.get_close_matches(str(source), _our_ids(), n=1, cutoff=0.4)
        hint = f"did you mean {ids[0]}?" if ids else "`contract-env list` shows the ids"
        raise InputError(f"{source}: no such file or registered id; {hint}")
    return read_instance(source)


def load_instance(source: Source, **parameters: Any) -> Instance:
    """Get one instance, from wherever it is described.

    Args:
        source: A JSON or YAML file, its contents as a dict, a registered id, a description such as
            `{"generator": "xos", "agents": 30, "seed": 1}`, or an `Instance`.
        **parameters: Change those of a generated instance or a construction, as `ID:key=value,...` does too.
            `private` may be given for any instance.

    Returns:
        The instance.

    Raises:
        InputError: If the source is missing or malformed, or is a generator without a seed.

    Examples:
        >>> load_instance("OnlineContract-Coverage50-v0", agents=20).n
        20
    """
    loaded = load_source(source, parameters)
    if not isinstance(loaded, Instance):
        raise InputError(
            "instance: this is a generator and not one instance; give it a seed, or draw from it"
        )
    return loaded
