"""Kernels as plain Python, under `NUMBA_DISABLE_JIT=1`: the same arithmetic, with every index checked."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np

from contract_env.native.records import Rows

WIDE = {int: int, float: np.float64, bool: bool}
"""What compiled code makes of a number with each annotation. NumPy's float may be divided by zero."""


def _widened(annotation: Any, value: Any) -> Any:
    return value.checked() if isinstance(value, Rows) else WIDE.get(annotation, lambda same: same)(value)


def plain(function: Callable[..., Any]) -> Any:
    """Converts the arguments as compiled code does, so that no kernel needs a cast to mend a width."""
    annotations = [function.__annotations__.get(name) for name in function.__code__.co_varnames]

    @wraps(function)
    def run(*arguments: Any, **keywords: Any) -> Any:
        return function(*map(_widened, annotations, arguments), **keywords)

    return run
