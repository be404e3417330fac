"""Training with Stable-Baselines3: the adapter, run folders and sweeps."""

import lazy_loader

import contract_env  # noqa: F401  It registers the ids.

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
