"""What the engine asks of an observation. The observations themselves are in `envs/observations/`."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from contract_env.common.numerics import BoolArray
from contract_env.envs.engine.copies import alike, row_of
from contract_env.envs.engine.lane import Lane
from contract_env.envs.engine.rules import Rules
from contract_env.native.jit import inlined
from contract_env.native.records import Record, Rows, Singles
from contract_env.rewards.layout import Model
from contract_env.solvers.workspace import Search


class NoMemory(Record):
    unused: bool


@inlined
def _write(model: Model, memory: NoMemory, lane: Lane, search: Search, fresh: bool, out: Singles) -> None:
    pass


@inlined
def _prepare(model: Model, memory: NoMemory, lane: Lane, search: Search, new_instance: bool) -> None:
    pass


@inlined
def _prefetch(model: Model, memory: NoMemory, position: int, agent: int) -> None:
    pass


class Kernels(NamedTuple):
    """They are compiled into the engine's step. An observation with a memory of its own gives all three."""

    write: Callable[[Model, Any, Lane, Search, bool, Singles], None] = _write
    """Write a lane's observation. Unless it is `fresh`, `out` still holds that of the step before."""
    prepare: Callable[[Model, Any, Lane, Search, bool], None] = _prepare
    """Fill the memory for a new instance, or for a new order of the same one."""
    prefetch: Callable[[Model, Any, int, int], None] = _prefetch
    """Ask early for the memory that the arrival at a position will need."""


class Records(NamedTuple):
    """The engine's records, as the arguments of a compiled function."""

    rules: Rows[Rules]
    models: Rows[Model]
    memories: Rows[Any]
    lanes: Rows[Lane]
    searches: Rows[Search]


class Observer:
    """One kind of observation. This one shows nothing. No kernel may read who is still to come.

    Args:
        settings: The environment's.
        models: One instance for all lanes, or one for each.
        count: The number of lanes.
    """

    kernels: ClassVar[Kernels] = Kernels()
    memory_record: ClassVar[type[Record]] = NoMemory
    second_pass: ClassVar[bool] = False
    """Whether `finish` has anything to do."""

    def __init__(self, settings: Any, models: Rows[Model], count: int) -> None:
        rows = count if settings.order == "random" else len(models)
        self.memory = Rows(self.memory_record, models.sizes, rows)

    @classmethod
    def names(cls, settings: Any, n: int) -> list[str]:
        """The name of each number, for an instance of n agents."""
        return []

    @classmethod
    def width(cls, settings: Any, n: int) -> int:
        return len(cls.names(settings, n))

    @classmethod
    def space(cls, width: int) -> spaces.Box:
        return spaces.Box(-1, 1, (width,), np.float32)

    def finish(
        self, records: Records, out: NDArray[np.float32], which: BoolArray, fresh: BoolArray, new: BoolArray
    ) -> None:
        """Add to the flagged rows, in a pass after the step. Some are `fresh`, some of a `new` instance."""

    def fork(self, row: int, own_memory: bool) -> Self:
        """For an engine of one lane that goes on from lane `row`. A shared memory is never written again."""
        twin = alike(self)
        if own_memory:
            twin.memory = row_of(self.memory, row if len(self.memory) > 1 else 0)
        return twin
