"""What a kernel asks of the Python interpreter. An exception there unwinds the kernel."""

import ctypes

from contract_env.native.records import Ints


def check_signals() -> None:
    """Let Ctrl-C through."""


def call_python(owner: int, items: Ints, count: int, argument: int) -> float:
    """Call `_answer` of the live object whose `id` is `owner`, with the bytes of `count` items."""
    target = ctypes.cast(owner, ctypes.py_object).value
    return float(target._answer(items.array[:count].tobytes(), argument))
