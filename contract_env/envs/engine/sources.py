"""Where the lanes of an engine get their instances: one for all, or a source for each lane."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from contract_env.common.numerics import BoolArray, IntArray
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
        if isinstance(self.origin, Instance):
            return self.origin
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
    """The same instance for every lane and episode."""

    varies = False
    seeds: IntArray
    models: Rows[Model]
    recipe: Rows[Recipe] | None = None
    """If there is one, the engine draws each new model itself, from the lane's item of `seeds`."""

    def __init__(self, source: InstanceSource, lanes: int) -> None:
        self._source, self.models = source, model_of(source.sample)
        self.upcoming = np.zeros(lanes, np.int64)
        """For each lane, what seeds its next drawn instance."""

    def __getstate__(self) -> dict[str, Any]:
        """An instance's own model is left out, for it may hold the address of a Python function."""
        return {key: value for key, value in vars(self).items() if self.varies or key != "models"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if not self.varies:
            self.models = model_of(self._source.sample)

    def source(self, lane: int) -> InstanceSource:
        return self._source

    def instance(self, lane: int) -> Instance:
        """The same object for as long as the lane's instance stays."""
        return self._source.sample

    def renew(self, which: BoolArray) -> BoolArray:
        """Give the flagged lanes their next instances, and flag those that are new. `models` may grow."""
        return np.zeros_like(which)

    def fork(self, lane: int) -> Self:
        """The instances of one lane, with its present instance and nothing of those to come."""
        twin = alike(self)
        twin.upcoming = np.zeros(1, np.int64)
        if self.varies:
            twin.models = row_of(self.models, lane)
        return twin


class GeneratedInstances(Instances):
    """Instances from a built-in generator, drawn without leaving compiled code."""

    varies = True

    def __init__(self, source: InstanceSource, generator: Generator, lanes: int) -> None:
        super().__init__(source, lanes)
        self.recipe, self.models = generator._recipe(), generator._models(lanes)
        self.seeds = np.zeros(lanes, np.int64)
        self._built: dict[int, tuple[int, Instance]] = {}

    def instance(self, lane: int) -> Instance:
        seed = int(self.seeds[lane])
        if lane not in self._built or self._built[lane][0] != seed:
            self._built[lane] = seed, self._source.draw(seed)
        return self._built[lane][1]

    def renew(self, which: BoolArray) -> BoolArray:
        rows = which.nonzero()
        self.upcoming[rows] = self.seeds[rows] = (self.upcoming[rows] + SEED_STRIDE) & MOST_SEED
        return which

    def fork(self, lane: int) -> Self:
        twin = super().fork(lane)
        twin.seeds = self.seeds[lane : lane + 1].copy()
        twin._built = {0: self._built[lane]} if lane in self._built else {}
        return twin


class LaneInstances(Instances):
    """A source for each lane: a user's function of a NumPy generator, or whatever a reset gave the lane."""

    varies = True

    def __init__(self, source: InstanceSource, lanes: int) -> None:
        super().__init__(source, lanes)
        self._sources, self._instances = [source] * lanes, [source.sample] * lanes
        self._due = np.ones(lanes, np.bool_)  # The lane's next episode needs its model written.
        self.models = Rows(Model, self.models.sizes, lanes)
        self._holders: dict[int, tuple[int, Instance]] = {}
        """For some recent seeds, a lane that got its instance from that seed, and the instance."""

    @classmethod
    def continuing(cls, earlier: Instances) -> "LaneInstances":
        """One that takes over from `earlier` in the middle of its episodes."""
        if isinstance(earlier, LaneInstances):
            return earlier
        lanes = len(earlier.upcoming)
        later = cls(earlier.source(0), lanes)
        later.models, later.upcoming = repeated(earlier.models, lanes), earlier.upcoming
        later._instances = list(map(earlier.instance, range(lanes)))
        return later

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        for lane, instance in enumerate(self._instances):
            if instance.reward.interpreted:
                write_model(instance, self.models, lane)

    def set_sources(self, sources: Mapping[int, InstanceSource]) -> None:
        """Give lanes other sources, from their next episodes on."""
        for lane, source in sources.items():
            self._sources[lane], self._due[lane] = source, True
        self._make_room({"agents": max(source.sample.n for source in sources.values())})

    def _make_room(self, needed: Mapping[str, int]) -> None:
        sizes = self.models.sizes
        if short := {name: size for name, size in needed.items() if size > sizes[name]}:
            spare = {name: size if name == "agents" else 3 * size // 2 for name, size in short.items()}
            self.models = self.models.grown(sizes | spare)

    def source(self, lane: int) -> InstanceSource:
        return self._sources[lane]

    def instance(self, lane: int) -> Instance:
        return self._instances[lane]

    def renew(self, which: BoolArray) -> BoolArray:
        due = which & self._due
        for lane in np.flatnonzero(due).tolist():
            source = self._sources[lane]
            if not isinstance(source.origin, Instance):
                self.upcoming[lane] = (int(self.upcoming[lane]) + SEED_STRIDE) & MOST_SEED
            other, instance = self._holders.pop(seed := int(self.upcoming[lane]), (lane, source.sample))
            if other != lane and self._instances[other] is instance and self._sources[other] is source:
                self.models.data[lane] = self.models.data[other]  # Paired plays draw an instance once.
            else:
                instance = source.draw(seed)
                self._make_room(model_of(instance).sizes)
                write_model(instance, self.models, lane)
            self._instances[lane], self._due[lane] = instance, instance is not source.origin
            self._holders[seed] = lane, instance
            if len(self._holders) > len(due):
                del self._holders[next(iter(self._holders))]
        return due

    def fork(self, lane: int) -> Self:
        twin = super().fork(lane)
        twin._sources, twin._instances = [self._sources[lane]], [self._instances[lane]]
        twin._due, twin._holders = self._due[lane : lane + 1].copy(), {}
        return twin


def instances_of(source: InstanceSource, lanes: int) -> Instances:
    if isinstance(source.origin, Instance):
        return Instances(source, lanes)
    if isinstance(source.origin, Generator):
        return GeneratedInstances(source, source.origin, lanes)
    return LaneInstances(source, lanes)
