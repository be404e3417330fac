"""Equilibria, the prophet, the best online policy and the search for hard instances."""

import lazy_loader

from contract_env.common import redirect

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)

redirect(__name__, {"search.hunt": "search.hard"})
