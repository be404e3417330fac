"""What a second process compiles while a first environment is made and reset."""

from contract_env.envs.engine import episode, ledger
from contract_env.envs.observations import features
from contract_env.instances.instance import Instance
from contract_env.native.jit import compile_parts
from contract_env.rewards.coverage import Coverage
from contract_env.solvers.equilibria.dominance import settle_submodular


def tiny_instance() -> Instance:
    return Instance([0.1, 0.2], [0.5, 0.5], Coverage([1, 1, 1], [[0, 1], [1, 2]]))


def play() -> None:
    """From the end of an episode back to its beginning. The process that waits compiles them in order."""
    compile_parts(ledger.admit, features.survey, features.measure, episode.start)
    compile_parts(ledger.conclude, settle_submodular)
