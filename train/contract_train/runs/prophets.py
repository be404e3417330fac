"""The prophet's values, kept in a folder where the jobs of a sweep would each solve the same realisations."""

import hashlib
import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

import numpy as np

from contract_baselines.evaluation import solving_with
from contract_env.common import holding
from contract_env.errors import InputError
from contract_env.instances import Instance
from contract_env.common import BoolArray, FloatArray
from contract_env.solvers import optimal_values
from contract_env.storage import write_bytes
from contract_train.runs.jobs import fingerprint

_folder: ContextVar[Path | None] = ContextVar("folder", default=None)


def prophet_values(
    instance: Instance, active: BoolArray, *, work_limit: int
) -> tuple[FloatArray, FloatArray]:
    """`optimal_values`. Within `remembering`, each answer is read back if it is there and whole."""
    if (folder := _folder.get()) is None:
        return optimal_values(instance, active, work_limit=work_limit)
    key = hashlib.sha256(f"{fingerprint(instance)} {work_limit} ".encode() + active.tobytes())
    path = folder / f"{key.hexdigest()[:32]}.npz"
    with suppress(Exception), path.open("rb") as file, np.load(file) as kept:  # Any damage is a miss.
        return kept["values"], kept["bounds"]
    values, bounds = optimal_values(instance, active, work_limit=work_limit)
    np.savez(data := io.BytesIO(), values=values, bounds=bounds)
    with suppress(InputError):
        write_bytes(path, data.getvalue(), overwrite=True)
    return values, bounds


@contextmanager
def remembering(folder: Path) -> Iterator[None]:
    with holding(_folder, folder), solving_with(prophet_values):
        yield
