"""What the engine asks of an observation. The observations themselves are in `envs/observations/`."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from contract_env.common.numerics import BoolArray
from contract_env.envs.engine.copies import alike, row_of
from contract_env.envs.engine.past import Past
from contract_env.envs.engine.rules import Rules
from contract_env.native.jit import inlined
from contract_env.native.records import Record, Rows, Singles
from contract_env.rewards.layout import Model
from contract_env.solvers.workspace import Search


class NoMemory(Record):
    unused: bool


@inlined
def _write(
    rules: Rules, model: Model, memory: NoMemory, past: Past, search: Search, fresh: bool, out: Singles
) -> None:
    pass


@inlined
def _prepare(rules: Rules, model: Model, memory: NoMemory, search: Search) -> None:
    pass


@inlined
def _fetch(model: Model, memory: NoMemory, agent: int) -> None:
    pass


class Kernels(NamedTuple):
    """They are compiled into the engine's step. An observation with a memory of its own gives all three."""

    write: Callable[[Rules, Model, Any, Past, Search, bool, Singles], None] = _write
    """Write one observation. Unless it is `fresh`, `out` still holds that of the step before."""
    prepare: Callable[[Rules, Model, Any, Search], None] = _prepare
    """Fill the memory for a new instance."""
    fetch: Callable[[Model, Any, int], None] = _fetch
    """Prefetch what `write` will read for an arrival. It changes no result."""


class Records(NamedTuple):
    """All the engine's records that hold no future, as the arguments of a compiled function."""

    rules: Rows[Rules]
    models: Rows[Model]
    memories: Rows[Any]
    pasts: Rows[Past]
    searches: Rows[Search]


def per_agent(n: int, *groups: str) -> dict[str, Sequence[str]]:
    """Groups of columns with one column for each of n agents."""
    return {group: [f"{group}[{agent}]" for agent in range(n)] for group in groups}


class Observer:
    """One kind of observation. It is given the instance and the `Past`, and so cannot show the future.

    This one shows nothing. In fixed order, environments with the same instance share one memory, so `write`
    may change the memory only if `rules.shuffled`.

    Args:
        settings: The environment's.
        models: One instance for all environments, or one for each.
        num_envs: The number of environments.
    """

    kernels: ClassVar[Kernels] = Kernels()
    memory_record: ClassVar[type[Record]] = NoMemory
    second_pass: ClassVar[bool] = False
    """Whether `finish` has anything to do."""
    shows_answers: ClassVar[bool] = False
    """Whether it shows the answers under `declines` itself. If not, the engine appends a summary of them."""

    def __init__(self, settings: Any, models: Rows[Model], num_envs: int) -> None:
        rows = num_envs if settings.order == "random" else len(models)
        self.memory = Rows(self.memory_record, models.sizes, rows)

    @classmethod
    def fitted(cls, settings: Any, source: Any) -> Any:
        """The settings, with the sizes that they leave open filled in for an `InstanceSource`."""
        return settings

    @classmethod
    def groups(cls, settings: Any, n: int) -> dict[str, Sequence[str]]:
        """The groups of columns for n agents, in their order: each group's name, and those of its columns."""
        return {}

    @classmethod
    def space(cls, width: int) -> spaces.Box:
        return spaces.Box(-1, 1, (width,), np.float32)

    def finish(
        self, records: Records, out: NDArray[np.float32], which: BoolArray, fresh: BoolArray, new: BoolArray
    ) -> None:
        """Add to the flagged rows, in a pass after the step. Some are `fresh`, some of a `new` instance."""

    def fork(self, row: int, own_memory: bool) -> Self:
        """For an engine of one environment that goes on from `row`."""
        twin = alike(self)
        if own_memory:
            twin.memory = row_of(self.memory, row if len(self.memory) > 1 else 0)
        return twin
