"""Checks on the numbers that callers pass in. Each names its field when it fails."""

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from contract_env.common.limits import MAX_AGENTS, MAX_MAGNITUDE
from contract_env.common.numerics import BoolArray, FloatArray, IntArray
from contract_env.errors import InputError, suggestion


def listed(field: str, data: Any) -> list[Any]:
    """`data` as a list, if it is any collection of items."""
    if isinstance(data, str | bytes | Mapping) or not isinstance(data, Iterable) or _is_scalar_array(data):
        raise InputError(f"{field}: expected a list, got {data!r:.40}")
    return list(data)


def _is_scalar_array(data: object) -> bool:
    return isinstance(data, np.ndarray) and data.ndim == 0


def _vector(field: str, data: Any, kind: type, dtype: type, noun: str) -> Any:
    kinds = "iuf" if kind is Real else "iu"
    if not (isinstance(data, np.ndarray) and data.ndim == 1 and data.dtype.kind in kinds):
        data = listed(field, data)
        wrong = {found for found in set(map(type, data)) if found is bool or not issubclass(found, kind)}
        if wrong:
            at = next(at for at, item in enumerate(data) if type(item) in wrong)
            raise InputError(f"{field}[{at}]: expected {noun}, got {data[at]!r:.40}")
    try:
        return np.array(data, dtype=dtype)
    except OverflowError:
        raise InputError(f"{field}: holds a number that is too large") from None


def amounts(field: str, data: Any, *, length: int | None = None, most: float = MAX_MAGNITUDE) -> FloatArray:
    """A read-only vector of numbers in [0, `most`]; with `length`, one for each agent."""
    array: FloatArray = _vector(field, data, Real, np.float64, "a number")
    if length is not None and len(array) != length:
        raise InputError(f"{field}: has {len(array)} entries, but there are {length} agents")
    faults = {
        "is not a finite number": ~np.isfinite(array),
        "is negative": array < 0,
        f"is above {most:g}": array > most,
        f"is below {1 / MAX_MAGNITUDE:g} and not zero": (array > 0) & (array < 1 / MAX_MAGNITUDE),
    }
    if most <= 1:  # Shares and probabilities may be as small as they like.
        faults.popitem()
    for cause, found in faults.items():
        if found.any():
            at = int(found.argmax())
            raise InputError(f"{field}[{at}]: {array[at]} {cause}")
    array += 0.0  # Turns -0.0 into 0.0.
    array.flags.writeable = False
    return array


def probability_range(data: Any) -> tuple[float, float]:
    """The least and the most chance of being active."""
    chances = amounts("probabilities", data, most=1).tolist()
    if len(chances) != 2 or chances[0] > chances[1]:
        raise InputError(f"probabilities: expected the least and the most, got {chances}")
    return chances[0], chances[1]


def indices(field: str, data: Any, below: int | None = None) -> IntArray:
    """A vector of whole numbers from 0, each less than `below`."""
    array: IntArray = _vector(field, data, Integral, np.int64, "a whole number")
    wrong = array < 0 if below is None else (array < 0) | (array >= below)
    if wrong.any():
        at = int(wrong.argmax())
        cause = "is negative" if array[at] < 0 else f"is out of range: there are {below}, numbered from 0"
        raise InputError(f"{field}[{at}]: {array[at]} {cause}")
    return array


def whole(field: str, value: object, least: int = 0, most: int | None = None) -> int:
    """One whole number in [`least`, `most`]."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{field}: expected a whole number, got {value!r:.40}")
    number = int(value)
    if number < least:
        raise InputError(f"{field}: must be at least {least}, got {number}")
    if most is not None and number > most:
        raise InputError(f"{field}: must be at most {most:,}, got {number:,}")
    return number


def real(field: str, value: object, least: float = 0.0, most: float = MAX_MAGNITUDE) -> float:
    """One number in [`least`, `most`]."""
    with suppress(OverflowError):
        if not isinstance(value, bool) and isinstance(value, Real) and least <= float(value) <= most:
            return float(value) + 0.0  # Turns -0.0 into 0.0.
    raise InputError(f"{field}: expected a number from {least:g} to {most:g}, got {value!r:.40}")


def flag(field: str, value: object) -> bool:
    """True or False, and nothing that merely converts to one."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{field}: expected true or false, got {value!r:.40}")
    return bool(value)


def truth(field: str, value: object) -> bool:
    """A `flag`, for which None or a whole number will also do."""
    return bool(value) if value is None or isinstance(value, Integral) else flag(field, value)


def callback(field: str, value: object) -> None:
    """A function, or None."""
    if value is not None and not callable(value):
        raise InputError(f"{field}: expected a function, got {value!r:.40}")


def rectangular(field: str, data: Any) -> NDArray[Any]:
    """`data` as an array of any shape and type."""
    try:
        return np.asarray(data)
    except ValueError:
        raise InputError(f"{field}: its items differ in length: {data!r:.40}") from None


def choice(field: str, value: object, choices: Collection[str]) -> str:
    """One of a few words."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{field}: unknown value {value!r:.60}; {suggestion(value, choices)}")
    return value


def agent_count(field: str, count: int) -> int:
    """The number of agents that `field` describes."""
    if not 1 <= count <= MAX_AGENTS:
        raise InputError(f"{field}: describes {count:,} agents; there must be 1 to {MAX_AGENTS:,}")
    return count


def agent_set(field: str, agents: Any, n: int) -> BoolArray:
    """A set of agents as n flags, from agent numbers, n booleans, or None for everyone."""
    if agents is None:
        return np.ones(n, dtype=np.bool_)
    items = agents if isinstance(agents, np.ndarray) and agents.ndim == 1 else listed(field, agents)
    if len(items) and all(isinstance(item, bool | np.bool_) for item in items):
        if len(items) != n:
            raise InputError(f"{field}: has {len(items)} flags, but there are {n} agents")
        return np.array(items, dtype=np.bool_)
    counts = np.bincount(indices(field, items, n), minlength=n)
    if counts.max() > 1:
        raise InputError(
            f"{field}: agent {counts.argmax()} is listed twice; give agent numbers, or booleans for flags"
        )
    return counts.astype(np.bool_)
