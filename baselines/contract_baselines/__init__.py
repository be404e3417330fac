"""Policies, their paired evaluation, and the claims of the paper as checks."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
