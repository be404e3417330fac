"""Count the steps that environments take, at no cost to them while nobody counts."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from contract_env.envs.engine.core import Engine
from contract_env.envs.engine.stepping import NO_ACTIONS


@contextmanager
def counting_steps() -> Iterator[list[int]]:
    """Gives a list whose one item counts the steps of all the environments in this process."""
    count, run = [0], Engine._run

    def counted(self: Engine, kind: int) -> None:
        if kind != NO_ACTIONS:
            count[0] += int(np.count_nonzero(~self.over & ~self._begins))
        run(self, kind)

    Engine._run = counted  # type: ignore[method-assign]
    try:
        yield count
    finally:
        Engine._run = run  # type: ignore[method-assign]
