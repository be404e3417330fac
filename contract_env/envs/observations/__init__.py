"""What an environment can show. Each observation is an `Observer`, and has a line in `OBSERVATIONS`."""

from contract_env.envs.engine.observer import Observer
from contract_env.envs.observations.features import Features
from contract_env.envs.observations.plain import Plain
from contract_env.envs.observations.raw import Full, Raw
from contract_env.envs.observations.rivals import Rivals, WeightedRivals

OBSERVATIONS: dict[str, type[Observer]] = {
    "features": Features,
    "full": Full,
    "rivals": Rivals,
    "weighted-rivals": WeightedRivals,
    "raw": Raw,
    "plain": Plain,
}
WITH_RIVALS = tuple(name for name, observer in OBSERVATIONS.items() if issubclass(observer, Rivals))
"""Those that the set network can read."""
