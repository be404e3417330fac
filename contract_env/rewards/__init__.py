"""Reward functions, one class to a file. The public names are in `contract_env`."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
