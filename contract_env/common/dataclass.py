"""What the model's frozen dataclasses share. They never change, so nothing computed from them goes stale."""

import inspect
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from contract_env.errors import InputError, suggestion

frozen_dataclass = dataclass(frozen=True, init=False, repr=False, eq=False)
"""For a class that has its own `__init__`, and holds arrays, which `==` cannot compare."""


def read_only(value: Any) -> Any:
    """An equal value whose arrays, also those in tuples, refuse edits."""
    if isinstance(value, np.ndarray):
        return np.ndarray(value.shape, value.dtype, value.tobytes())  # No flag makes bytes writeable.
    if type(value) is tuple and value and isinstance(value[0], tuple | np.ndarray):
        return tuple(map(read_only, value))
    return value


class Replaceable:
    """Gives a frozen dataclass `replace`, and keeps its arrays read-only in copies and pickles too."""

    def replace(self, **changes: Any) -> Self:
        """Make a new object that differs from this one, which stays as it is.

        Args:
            **changes: New values for any of the constructor's parameters.

        Returns:
            The changed object, checked as any new one is.

        Raises:
            InputError: If there is no such parameter, or its value is refused.
        """
        names = inspect.signature(type(self)).parameters
        for name in changes.keys() - names:
            raise InputError(f"{name}: {type(self).__name__} has no such field; {suggestion(name, names)}")
        return type(self)(**{name: getattr(self, name) for name in names} | changes) if changes else self

    def _set(self, **fields: Any) -> None:
        """For constructors."""
        vars(self).update({name: read_only(value) for name, value in fields.items()})

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**state)

    def __getstate__(self) -> dict[str, Any]:
        """What is cached is left out."""
        own = vars(self).items()
        return {
            name: value
            for name, value in own
            if not isinstance(getattr(type(self), name, 0), cached_property)
        }
