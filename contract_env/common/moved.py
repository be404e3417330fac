"""Modules under the names that earlier releases gave them, since pickles and exported agents hold those."""

import sys
from collections.abc import Mapping
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType


class _Redirects(MetaPathFinder, Loader):
    def __init__(self) -> None:
        self.homes: dict[str, str] = {}

    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(fullname, self) if fullname in self.homes else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(self.homes[module.__name__])


_REDIRECTS = _Redirects()
sys.meta_path.append(_REDIRECTS)


def redirect(package: str, moves: Mapping[str, str]) -> None:
    """Make each old name within `package` import the module's new one. Nothing is imported until then."""
    _REDIRECTS.homes.update({f"{package}.{old}": f"{package}.{new}" for old, new in moves.items()})
