"""Nested dicts of tensors as an .npz file, which holds arrays and JSON and so never needs unpickling."""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np
import torch

from contract_baselines.learned import LAYOUT, read_arrays
from contract_env.errors import InputError
from contract_env.storage import write_bytes


def _pack(value: Any, path: str, arrays: dict[str, Any]) -> Any:
    if isinstance(value, torch.Tensor | np.ndarray):
        tensor = isinstance(value, torch.Tensor)
        arrays[path] = value.detach().cpu().numpy() if isinstance(value, torch.Tensor) else value
        return {"tensor" if tensor else "array": path}
    if isinstance(value, dict):
        return {
            "items": [[key, _pack(item, f"{path}/{key}".lstrip("/"), arrays)] for key, item in value.items()]
        }
    if isinstance(value, list | tuple):
        return [_pack(item, f"{path}/{at}", arrays) for at, item in enumerate(value)]
    return value.item() if isinstance(value, np.generic) else value


def _unpack(value: Any, arrays: dict[str, Any]) -> Any:
    match value:
        case {"tensor": path}:
            return torch.from_numpy(arrays[path])
        case {"array": path}:
            return arrays[path]
        case {"items": items}:
            return {key: _unpack(item, arrays) for key, item in items}
        case list():
            return [_unpack(item, arrays) for item in value]
    return value


def save_tensors(path: Path, state: dict[str, Any]) -> None:
    arrays: dict[str, Any] = {}
    arrays[LAYOUT] = np.frombuffer(json.dumps(_pack(state, "", arrays)).encode(), np.uint8)
    data = io.BytesIO()
    np.savez(data, **arrays)
    write_bytes(path, data.getvalue(), overwrite=True)


def load_tensors(path: Path) -> dict[str, Any]:
    arrays = read_arrays(path)
    try:
        return dict(_unpack(json.loads(arrays[LAYOUT].tobytes()), arrays))
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{path}: cannot be read: some of its arrays are missing or damaged") from None
