"""The rules of an episode, and `Engine`, which plays a batch of episodes by them.

Its records are private. Compiled code elsewhere reads them only as the arguments of a kernel.
"""

from contract_env.envs.engine.core import Engine, Realisation

Replay = Realisation  # Its name in stored pickles.

__all__ = ["Engine", "Realisation"]
