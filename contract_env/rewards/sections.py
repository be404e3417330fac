"""The section of an instance file that describes a reward or a matroid."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from contract_env.common.checks import choice
from contract_env.common.dataclass import Replaceable
from contract_env.errors import InputError
from contract_env.storage.fields import as_number, as_whole, section

S = TypeVar("S", bound="Section")


class Section(Replaceable):
    """Something that a file gives as a `kind` and the arguments of its constructor."""

    kind: ClassVar[str]
    _readers: ClassVar[Mapping[str, Callable[[Any], Any]]] = {}
    """The section's keys, each with the function that prepares its value. With none, it has no file form."""

    def to_dict(self) -> dict[str, Any]:
        """Describe it as an instance file does.

        Returns:
            Its section of the file, in plain lists and numbers.

        Raises:
            InputError: If it is defined by Python code, which no file can hold.
        """
        if not self._readers:
            raise InputError("reward: a Python function cannot be written to a file; tabulate it as a Table")
        return {"kind": self.kind, **{key: _written(getattr(self, key)) for key in self._readers}}

    @classmethod
    def _read(cls, data: Mapping[str, Any], n: int) -> Self:
        return cls(**{key: read(data[key]) for key, read in cls._readers.items()})


def _written(value: Any) -> Any:
    if isinstance(value, tuple):
        return [list(row) if isinstance(row, tuple) else row for row in value]
    return value.tolist() if isinstance(value, np.ndarray) else getattr(value, "to_dict", lambda: value)()


def by_kind(field: str, data: Any, classes: Iterable[type[S]], n: int = 0) -> S:
    """Build whichever of `classes` a section names, for `n` agents."""
    kinds = {cls.kind: cls for cls in classes if cls._readers}
    section(field, data, ["kind"], dict.fromkeys(key for cls in kinds.values() for key in cls._readers))
    cls = kinds[choice(f"{field}.kind", data["kind"], kinds)]
    return cls._read(section(field, data, ["kind", *cls._readers]), n)


def _each(convert: Callable[[Any], Any], ready: set[type]) -> Callable[[Any], Any]:
    """Converts the items of a list unless all are of a `ready` type. The constructor refuses a non-list."""

    def read(data: Any) -> Any:
        if isinstance(data, np.ndarray) and data.dtype.kind not in "iu":
            data = data.tolist()
        if isinstance(data, list | tuple) and not ready.issuperset(map(type, data)):
            return list(map(convert, data))
        return data

    return read


numbers = _each(as_number, {float, int})
wholes = _each(as_whole, {int})
whole_rows = _each(wholes, set())
