"""Modules and classes under the names that earlier releases gave them, since pickles and zips hold those."""

import sys
from collections.abc import Mapping
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pkgutil import resolve_name
from types import ModuleType


class _Redirects(MetaPathFinder, Loader):
    def __init__(self) -> None:
        self.homes: dict[str, str] = {}

    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(fullname, self, is_package=True) if fullname in self.homes else None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(self._find, module.__name__)

    def _find(self, module: str, name: str) -> object:
        if renamed := self.homes.get(f"{module}:{name}"):
            return resolve_name(renamed)
        return getattr(import_module(self.homes[module]), name)


_REDIRECTS = _Redirects()
sys.meta_path.append(_REDIRECTS)


def redirect(package: str, moves: Mapping[str, str]) -> None:
    """Make old names within `package` lead to new ones. Nothing is imported until then.

    A name is a module that is gone, or `module:Class` for a class of such a module that was also renamed.
    """
    _REDIRECTS.homes.update({f"{package}.{old}": f"{package}.{new}" for old, new in moves.items()})
