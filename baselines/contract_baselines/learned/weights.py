"""Read a saved agent's arrays. Needs no torch, and never unpickles."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from contract_env.errors import InputError

LAYOUT = "layout.json"
"""The array that holds, as JSON, how the others nest."""


def read_arrays(path: Path) -> dict[str, NDArray[Any]]:
    """The arrays of an .npz file that this package saved, each checked against its checksum."""
    try:
        with path.open("rb") as file:
            if not zipfile.is_zipfile(file):
                raise ValueError("it is cut short, or not an .npz file")
            if (damaged := zipfile.ZipFile(file).testzip()) is not None:
                raise ValueError(f"its part {damaged!r:.60} is damaged")
            file.seek(0)
            arrays = dict(np.load(file, allow_pickle=False))
    except Exception as error:  # What zipfile and NumPy raise depends on which byte is wrong.
        raise InputError(f"{path}: cannot be read: {error}") from None
    if LAYOUT not in arrays:
        raise InputError(f"{path}: was not saved by contract-env")
    return arrays
