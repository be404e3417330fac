"""Episodes in the HDF5 layout that Minari reads.

Minari's own writer reserves a chunk for every array, which is four times the data, and HDF5 crashes the
interpreter if a write of its own fails. So it writes through a file object that keeps errors from it.
"""

import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np


class _KeptErrors(io.FileIO):
    error: OSError | None = None

    def _tried(self, method: Any, *arguments: Any) -> Any:
        try:
            return method(*arguments)
        except OSError as error:
            self.error = self.error or error
            return None

    def write(self, data: Any) -> int:
        left = memoryview(data).cast("B")
        while len(left) and not self.error:
            left = left[self._tried(super().write, left) or 0 :]
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        return self._tried(super().truncate, size) or 0


def _put(group: Any, columns: dict[str, Any]) -> None:
    for name, column in columns.items():
        if isinstance(column, dict):
            _put(group.create_group(name), column)
        else:
            group.create_dataset(name, data=column)


def write_episodes(path: Path, episodes: Iterable[tuple[int, dict[str, Any]]]) -> tuple[int, int]:
    """Each episode is its seed and its columns. Returns the numbers of episodes and of steps."""
    import h5py

    count = steps = 0
    with _KeptErrors(path, "w+") as raw:
        with h5py.File(raw, "w", libver=("v108", "latest"), track_order=True) as file:
            for seed, columns in episodes:
                rewards, group = columns["rewards"], file.create_group(f"episode_{count}")
                _put(group, columns)
                figures = {
                    f"rewards_{name}": getattr(np, name)(rewards)
                    for name in ("sum", "mean", "std", "max", "min")
                }
                group.attrs.update(id=count, seed=seed, total_steps=len(rewards), **figures)
                count, steps = count + 1, steps + len(rewards)
                if raw.error:
                    break
        if raw.error:
            raise raw.error
    return count, steps
