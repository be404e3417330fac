"""The checks on the options of an import."""

import os
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

from contract_env.common.checks import choice, flag, listed, real, whole
from contract_env.common.limits import MAX_MAGNITUDE
from contract_env.errors import InputError
from contract_env.importers.graphs.edges import LAYOUTS
from contract_env.importers.tables.numbers import DECIMAL_MARKS
from contract_env.storage.fields import as_text, section


def checked(options: Mapping[str, Any], rewards: Collection[str], roles: Collection[str]) -> dict[str, Any]:
    """The options that were given, in the form that a `ImportOptions` holds."""
    checks: dict[str, Callable[[str, Any], Any]] = {
        "reward": partial(choice, choices=rewards),
        "k": partial(whole, least=1),
        "value": _value,
        "values": lambda field, item: as_text(
            field, os.fspath(item) if isinstance(item, os.PathLike) else item
        ),
        "price": partial(real, least=1 / MAX_MAGNITUDE, most=1),
        "probability": _range,
        "decimal": _decimal,
        "columns": partial(_columns, roles=roles),
        "sheet": as_text,
        "ignore": partial(_several, check=as_text),
        "skip": partial(_several, check=whole),
        "keep": partial(_several, check=whole),
        "separator": _separator,
        "layout": partial(choice, choices=LAYOUTS),
    }
    given = {key: checks.get(key, flag)(key, item) for key, item in options.items() if item is not None}
    if both := set(given.get("skip", ())) & set(given.get("keep", ())):
        raise InputError(f"keep: {min(both)} is also to be skipped")
    return given


def _value(field: str, value: Any) -> float | dict[str, float]:
    if isinstance(value, Mapping):
        return {as_text(field, skill): real(f"{field}[{skill!r:.40}]", item) for skill, item in value.items()}
    return real(field, value, least=1 / MAX_MAGNITUDE)


def _range(field: str, probability: Any) -> tuple[float, float]:
    ends = listed(field, probability) if isinstance(probability, list | tuple) else [probability] * 2
    ends = [real(field, end, 0, 1) for end in ends]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise InputError(f"{field}: expected one number, or a low and then a high one, got {ends!r:.40}")
    return ends[0], ends[1]


def _decimal(field: str, mark: Any) -> str:
    if not isinstance(mark, str) or mark not in DECIMAL_MARKS:
        raise InputError(f"{field}: expected '.' or ',', got {mark!r:.40}")
    return mark


def _separator(field: str, mark: Any) -> str:
    if not isinstance(mark, str) or len(mark) != 1:
        raise InputError(f"{field}: expected one character, got {mark!r:.40}")
    return mark


def _several(field: str, items: Any, check: Callable[[str, Any], Any]) -> tuple[Any, ...]:
    return tuple(
        check(field, item) for item in ([items] if isinstance(items, str | int) else listed(field, items))
    )


def _columns(field: str, columns: Any, roles: Collection[str]) -> dict[str, str | list[str]]:
    chosen: dict[str, str | list[str]] = {}
    for role, given in section(field, columns, (), roles).items():
        headers = list(dict.fromkeys(_several(f"{field}.{role}", given, as_text)))
        if len(headers) != 1 and not (headers and role in ("name", "skills")):
            raise InputError(f"{field}.{role}: expected one column, got {len(headers)}")
        chosen[role] = headers[0] if len(headers) == 1 else headers
    return chosen
