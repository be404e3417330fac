"""The keys and numbers of a document. Needs no pydantic, so that an instance loads without it."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from contract_env.common.limits import MAX_NESTING
from contract_env.errors import InputError, suggestion

TOO_DEEP = f"lists and mappings are nested more than {MAX_NESTING} deep"
DECIMAL = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_NUMBER = re.compile(rf"(?!.{{1001}}|.*[eE][-+]?[0-9]{{4}})({DECIMAL})(?:\s*/\s*({DECIMAL}))?", re.DOTALL)
"""A number or a ratio. Its length and its exponents are bounded, so that exact arithmetic is quick."""


def inside(field: str, key: object) -> str:
    """The name of a key within `field`, which is empty at the top of a document."""
    return f"{field}.{key!s:.60}" if field else f"{key!s:.60}"


def unknown_key(key: object, known: Collection[str]) -> str:
    return f"unknown key; {suggestion(str(key).lower(), known)}"


def section(
    field: str, data: Any, required: Collection[str], optional: Collection[str] = ()
) -> Mapping[str, Any]:
    """`data`, if it is a mapping with all the required keys and no unknown one."""
    if not isinstance(data, Mapping):
        place = f"{field}: " if field else ""
        raise InputError(
            f"{place}expected a mapping with {', '.join(required or optional)}, got {data!r:.40}"
        )
    known = [*required, *optional]
    for key in data:
        if key not in known:
            raise InputError(f"{inside(field, key)}: {unknown_key(key, known)}")
    for key in required:
        if key not in data:
            raise InputError(f"{inside(field, key)}: is missing")
    return data


def as_number(value: Any) -> Any:
    """The float that "1/3" or "1e-6" spells. Anything else comes back as it is, for the caller to refuse."""
    if isinstance(value, str | Decimal) and (match := _NUMBER.fullmatch(str(value).strip())):
        with suppress(ArithmeticError):
            return float(Fraction(match[1]) / Fraction(match[2]) if match[2] else match[1])
    return value


def as_whole(value: Any) -> Any:
    """The integer that 3.0, "3" or 1e6 stands for. Anything else comes back as it is."""
    number = as_number(value)
    exact = isinstance(number, float | np.floating | Fraction) and -(2**53) < number < 2**53
    return int(number) if exact and number == int(number) else value


def as_text(field: str, value: Any) -> str:
    """A label. An integer will do, but not a float or a boolean, whose spelling has been lost."""
    value = plain_data(value)
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f"{field}: expected text, got {value!r:.40}; put it in quotes")
    return str(value)


def plain_data(value: Any) -> Any:
    """A NumPy value, a fraction or a tuple as what JSON calls it. Anything else comes back as it is."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Fraction):
        return float(value)
    return list(value) if isinstance(value, tuple) else value
