"""What an environment can show. Each observation is an `Observer`, and has a line in `OBSERVATIONS`."""

from contract_env.envs.engine.observer import Observer
from contract_env.envs.observations.features import Features
from contract_env.envs.observations.full import Full
from contract_env.envs.observations.raw import Raw
from contract_env.envs.observations.rivals.observer import Rivals

OBSERVATIONS: dict[str, type[Observer]] = {
    "features": Features,
    "full": Full,
    "rivals": Rivals,
    "raw": Raw,
}
