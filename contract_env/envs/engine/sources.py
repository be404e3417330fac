"""Where the environments of an engine get their instances."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from contract_env.common.numerics import BoolArray
from contract_env.envs.engine.copies import Unshared, alike, repeated, row_of
from contract_env.errors import InputError
from contract_env.instances.generators import MOST_SEED, Generator
from contract_env.instances.instance import Instance, model_of, write_model
from contract_env.instances.sources import Drawing, load_instance
from contract_env.native.records import Rows
from contract_env.rewards.layout import Model
from contract_env.rewards.recipes import Recipe

SEED_STRIDE = 0x2545F4914F6CDD1D


class InstanceSource(NamedTuple):
    """Where instances come from, and one of them. All have as many agents."""

    origin: Instance | Drawing
    sample: Instance

    @classmethod
    def of(cls, source: Instance | Drawing) -> "InstanceSource":
        if isinstance(source, Instance):
            return cls(source, source)
        return cls(source, load_instance(source(np.random.default_rng(0))))

    def draw(self, seed: int) -> Instance:
        assert callable(self.origin)
        if isinstance(self.origin, Generator):
            return self.origin.sample(seed)
        instance = load_instance(self.origin(np.random.default_rng(seed)))
        if instance.n != self.sample.n:
            raise InputError(
                f"instance: the generator drew {instance.n} agents after {self.sample.n}; "
                "keep the number fixed, and give the spare agents probability 0"
            )
        return instance


class Instances(Unshared):
    """The instance of each environment, and the `models` that the compiled step reads.

    One instance for all has one model. A built-in generator for all has a `recipe`, from which the compiled
    step draws each new model itself. Any other instance is drawn and written in Python.
    """

    recipe: Rows[Recipe] | None = None

    def __init__(self, source: InstanceSource, num_envs: int) -> None:
        self.sources, self.models = [source] * num_envs, model_of(source.sample)
        self.varies = source.origin is not source.sample
        self.seeds, self.upcoming = np.zeros((2, num_envs), np.int64)
        """For each environment, the seed of its present instance, and what seeds its next."""
        self._built = np.full(num_envs, None)
        if isinstance(source.origin, Generator):
            self.recipe, self.models = source.origin._recipe(), source.origin._models(num_envs)
        elif self.varies:
            self.models = Rows(Model, self.models.sizes, num_envs)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        for row in np.flatnonzero(self.models.data["interpreted"]).tolist():
            write_model(self.instance(row), self.models, row)  # It holds the address of a Python function.

    def instance(self, row: int) -> Instance:
        """The same object for as long as the environment's instance stays."""
        if isinstance(origin := self.sources[row].origin, Instance):
            return origin
        if self._built[row] is None:
            self._built[row] = self.sources[row].draw(int(self.seeds[row]))
        built: Instance = self._built[row]
        return built

    def set_sources(self, sources: Mapping[int, InstanceSource]) -> None:
        """Give some environments other sources, while the rest go on with their episodes."""
        if self.recipe is not None or not self.varies:
            self.models, self.varies, self.recipe = repeated(self.models, len(self.seeds)), True, None
        for row, source in sources.items():
            self.sources[row], self._built[row] = source, None
        self._make_room({"agents": max(source.sample.n for source in sources.values())})

    def _make_room(self, needed: Mapping[str, int]) -> None:
        sizes = self.models.sizes
        if short := {name: size for name, size in needed.items() if size > sizes[name]}:
            spare = {name: size if name == "agents" else 3 * size // 2 for name, size in short.items()}
            self.models = self.models.grown(sizes | spare)

    def _advance(self, rows: Any) -> None:
        self.upcoming[rows] = self.seeds[rows] = (self.upcoming[rows] + SEED_STRIDE) & MOST_SEED
        self._built[rows] = None

    def renew(self, which: BoolArray) -> BoolArray:
        """Give the flagged environments their next instances, and flag those that are new."""
        if self.recipe is not None:
            self._advance(which.nonzero())
            return which
        new = np.zeros_like(which)
        for row in np.flatnonzero(which).tolist():
            source, twins = self.sources[row], []
            if source.origin is not source.sample:
                self._advance([row])
                twins = np.flatnonzero(self.seeds == self.seeds[row]).tolist()
            if self._built[row] is None:
                new[row] = True
                self._write(row, [at for at in twins if self.sources[at] is source and self._built[at]])
        return new

    def _write(self, row: int, twins: list[int]) -> None:
        """`twins` hold the same instance already, as paired plays do, so it need not be drawn again."""
        if twins:
            self.models.data[row], self._built[row] = self.models.data[twins[0]], self._built[twins[0]]
        else:
            instance = self._built[row] = self.instance(row)
            self._make_room(model_of(instance).sizes)
            write_model(instance, self.models, row)

    def fork(self, row: int, key: int) -> Self:
        """For one environment, with its present instance. `key` seeds those to come."""
        twin, own = alike(self), slice(row, row + 1)
        twin.sources, twin.seeds, twin._built = (
            self.sources[own],
            self.seeds[own].copy(),
            self._built[own].copy(),
        )
        twin.upcoming = np.array([key])
        if self.varies:
            twin.models = row_of(self.models, row)
        return twin
