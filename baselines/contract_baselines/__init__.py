"""Policies, their paired evaluation, and the claims of the paper as checks."""

import lazy_loader

import contract_env  # noqa: F401  It registers the ids.

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
