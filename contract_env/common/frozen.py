"""Objects that never change, so that nothing computed from them can go stale."""

import inspect
import sys
from abc import ABCMeta
from collections.abc import Mapping
from dataclasses import FrozenInstanceError
from functools import cached_property
from typing import Any, NoReturn, Self, TypeVar

import numpy as np

from contract_env.errors import InputError, suggestion

Class = TypeVar("Class", bound=type)
_SCALARS = {int, float, str, bool, type(None)}


class FrozenError(FrozenInstanceError, TypeError):
    """An edit to something that never changes. It is an `AttributeError`."""


def _refuse(*_: Any, **__: Any) -> NoReturn:
    raise FrozenError(
        "metadata never changes; make a changed instance with "
        "instance.replace(metadata={**instance.metadata, 'key': ...})"
    )


class _Dict(dict[Any, Any]):
    """Equal to a dict, and written as one. Its copies are ordinary dicts."""

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


class _List(list[Any]):
    __setitem__ = __delitem__ = __iadd__ = __imul__ = _refuse
    append = clear = extend = insert = pop = remove = reverse = sort = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)


def _teach_yaml() -> None:
    """PyYAML writes no subclass of dict or list unless told how. Only a program that has loaded it cares."""
    for name in ("SafeDumper", "Dumper"):
        if dumper := getattr(sys.modules.get("yaml"), name, None):
            dumper.add_representer(_Dict, dumper.represent_dict)
            dumper.add_representer(_List, dumper.represent_list)


def frozen(value: Any) -> Any:
    """An equal value whose arrays, mappings, lists and sets refuse edits, at every depth."""
    if type(value) is tuple:
        return value if _SCALARS.issuperset(map(type, value)) else tuple(map(frozen, value))
    if isinstance(value, np.ndarray):
        if value.dtype.hasobject:
            return frozen(value.tolist())
        return np.ndarray(value.shape, value.dtype, value.tobytes())  # No flag makes bytes writeable.
    if isinstance(value, Mapping):
        _teach_yaml()
        return _Dict({key: frozen(item) for key, item in value.items()})
    if isinstance(value, list):
        return _List(map(frozen, value))
    return frozenset(value) if isinstance(value, set) else value


def _parameters(cls: type) -> list[str]:
    return list(inspect.signature(cls.__init__).parameters)[1:]  # type: ignore[misc]


class _Sealing(ABCMeta):
    def __call__(cls, *arguments: Any, **keywords: Any) -> Any:
        return super().__call__(*arguments, **keywords)._seal()

    @property
    def __signature__(cls) -> inspect.Signature:
        """That of `__init__`, which `__call__` would hide."""
        signature = inspect.signature(cls.__init__)  # type: ignore[misc]
        return signature.replace(parameters=list(signature.parameters.values())[1:])


class Frozen(metaclass=_Sealing):
    """Takes attributes until its `__init__` ends, and none after that, nor in a copy or a pickle.

    Keep each parameter of `__init__` under its own name. A `cached_property` works, and is not pickled.
    A user's subclass may keep attributes of its own.
    """

    __slots__ = ("__dict__", "__weakref__", "_sealed")  # So that `vars` shows the fields alone.

    def replace(self, **changes: Any) -> Self:
        """Make a new object that differs from this one, which stays as it is.

        Args:
            **changes: New values for any of the constructor's parameters.

        Returns:
            The changed object, checked as any new one is.

        Raises:
            InputError: If there is no such parameter, or its value is refused.
        """
        names = _parameters(type(self))
        for name in changes.keys() - names:
            raise InputError(f"{name}: {type(self).__name__} has no such field; {suggestion(name, names)}")
        return type(self)(**{name: getattr(self, name) for name in names} | changes) if changes else self

    def _seal(self) -> Self:
        object.__setattr__(self, "_sealed", True)
        return self

    def _guards(self, name: str) -> bool:
        """Whether an attribute is ours. Raises if it is, and it is too late to change it."""
        ours = next(cls for cls in type(self).__mro__ if cls.__module__.startswith("contract_env."))
        guarded = ours is type(self) or hasattr(ours, name) or name in _parameters(ours)
        if guarded and getattr(self, "_sealed", False):
            names, title = _parameters(ours), ours.__name__
            raise FrozenError(
                f"{name}: this {title} never changes; make a changed one with "
                f"{title.lower()}.replace({name if name in names else next(iter(names), '')}=...)"
            )
        return guarded

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, frozen(value) if self._guards(name) else value)

    def __delattr__(self, name: str) -> None:
        self._guards(name)
        super().__delattr__(name)

    def _stored(self, state: dict[str, Any]) -> dict[str, Any]:
        cached = {name for name in state if isinstance(getattr(type(self), name, None), cached_property)}
        return {name: value for name, value in state.items() if name not in cached}

    def __getstate__(self) -> dict[str, Any]:
        return self._stored(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in self._stored(state).items():
            Frozen.__setattr__(self, name, value)
        self._seal()


def counts_as_frozen(cls: Class) -> Class:
    """Let `@dataclass(frozen=True)` extend a `Frozen` dataclass, which keeps its own message for an edit."""
    vars(cls)["__dataclass_params__"].frozen = True
    return cls
