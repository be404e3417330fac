"""Say what to install when an optional dependency is missing."""

from importlib.util import find_spec

from contract_env.errors import InputError

MODULES = {
    "train": ("torch", "stable_baselines3", "sb3_contrib", "tensorboard"),
    "ray": ("ray",),
    "minari": ("minari", "h5py"),
    "onnx": ("onnx", "onnxscript"),
}


def require(extra: str) -> None:
    if missing := [module for module in MODULES[extra] if find_spec(module) is None]:
        raise InputError(
            f"this needs the {extra} extra ({missing[0]} is not installed): "
            f'in a clone of contract-env, run pip install ".[{extra}]"'
        )
