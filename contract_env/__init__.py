"""Online multi-agent contracts: the model, its exact benchmarks and its Gymnasium environments.

Importing the package registers the environments. Everything else loads when it is first used, because
numba takes half a second to import: `__init__.pyi` lists each public name and its module.
"""

import lazy_loader

from contract_env.registration import register_built_in

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

register_built_in()
