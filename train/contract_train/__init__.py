"""Training with Stable-Baselines3: the adapter, run folders and sweeps."""

import lazy_loader

from contract_env.common import redirect

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

redirect(
    __name__,
    {
        "general.network": "sb3.networks",
        "agents": "sb3.agents",
        "exporting": "sb3.exporting",
        "hyperparameters": "sb3.hyperparameters",
        "models": "sb3.models",
        "vec_env": "sb3.vec_env",
        "zips": "sb3.zips",
        "config": "runs.config",
        "training": "runs.training",
    },
)
