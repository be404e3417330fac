"""The policies of the paper, the problems and schemes behind them, and its claims as checks."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
