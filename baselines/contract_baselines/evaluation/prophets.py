"""The prophet's values, kept in a folder where several evaluations would solve the same realisations."""

import hashlib
import io
from contextlib import suppress
from pathlib import Path

import numpy as np

from contract_env.common import BoolArray, FloatArray
from contract_env.errors import InputError
from contract_env.instances import Instance, fingerprint
from contract_env.solvers import optimal_values
from contract_env.storage import write_bytes


def prophet_values(
    instance: Instance, active: BoolArray, work_limit: int, cache: Path | None
) -> tuple[FloatArray, FloatArray]:
    """`optimal_values`, read back from the `cache` if it is there and whole."""
    if cache is None or instance.reward.interpreted:  # No fingerprint tells all Python functions apart.
        return optimal_values(instance, active, work_limit=work_limit)
    key = hashlib.sha256(f"{fingerprint(instance)} {work_limit} ".encode() + active.tobytes())
    path = cache / f"{key.hexdigest()[:32]}.npz"
    with suppress(Exception), path.open("rb") as file, np.load(file) as kept:  # Any damage is a miss.
        return kept["values"], kept["bounds"]
    values, bounds = optimal_values(instance, active, work_limit=work_limit)
    np.savez(data := io.BytesIO(), values=values, bounds=bounds)
    with suppress(InputError):
        write_bytes(path, data.getvalue(), overwrite=True)
    return values, bounds
