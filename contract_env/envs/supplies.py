"""Where the lanes of an engine get their instances: one for all, or a new one each episode."""

from typing import Any

import numpy as np

from contract_env.errors import InputError
from contract_env.instances.drawing import draw_instances
from contract_env.instances.generators import MOST_SEED, Generator
from contract_env.instances.instance import Instance, model_of, write_model
from contract_env.instances.sources import Drawing, load_instance
from contract_env.native.records import Rows
from contract_env.numerics import BoolArray, IntArray
from contract_env.rewards.layout import Model

SEED_STRIDE = 0x2545F4914F6CDD1D


class Supply:
    """The same instance for every lane and episode."""

    varies = False
    models: Rows[Model]

    def __init__(self, instance: Instance) -> None:
        self._instance, self.models = instance, model_of(instance)

    def __reduce__(self) -> tuple[Any, ...]:
        return Supply, (self._instance,)

    def instance(self, lane: int) -> Instance:
        return self._instance

    def seed(self, keys: IntArray, which: BoolArray) -> None:
        pass

    def renew(self, which: BoolArray) -> None:
        """Give the flagged lanes their next instances. `models` may be replaced by larger rows."""


class _Drawn(Supply):
    varies = True

    def __init__(self, lanes: int) -> None:
        self._seeds, self._upcoming = np.zeros(lanes, np.int64), np.zeros(lanes, np.int64)

    def __reduce__(self) -> tuple[Any, ...]:
        return object.__new__, (type(self),), vars(self)

    def seed(self, keys: IntArray, which: BoolArray) -> None:
        self._upcoming[which] = keys[which]

    def _next_seeds(self, which: BoolArray) -> None:
        self._upcoming[which] = self._seeds[which] = (self._upcoming[which] + SEED_STRIDE) & MOST_SEED


class CompiledSupply(_Drawn):
    """Instances from a built-in generator, drawn without leaving compiled code."""

    def __init__(self, generator: Generator, lanes: int) -> None:
        super().__init__(lanes)
        self._generator, self._recipe = generator, generator._recipe()
        self.models = generator._models(lanes)

    def instance(self, lane: int) -> Instance:
        return self._generator.sample(int(self._seeds[lane]))

    def renew(self, which: BoolArray) -> None:
        self._next_seeds(which)
        draw_instances(self._recipe, self.models, self._seeds, which)


class PythonSupply(_Drawn):
    """Instances from a user's function of a NumPy generator."""

    def __init__(self, draw: Drawing, lanes: int) -> None:
        super().__init__(lanes)
        first = load_instance(draw(np.random.default_rng(0)))
        self._draw, self._instances = draw, [first] * lanes
        self.models = Rows(Model, model_of(first).sizes, lanes)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for lane, instance in enumerate(self._instances):
            write_model(instance, self.models, lane)

    def instance(self, lane: int) -> Instance:
        return self._instances[lane]

    def renew(self, which: BoolArray) -> None:
        self._next_seeds(which)
        for lane in np.flatnonzero(which).tolist():
            instance = load_instance(self._draw(np.random.default_rng(self._seeds[lane])))
            needed, sizes = model_of(instance).sizes, self.models.sizes
            if instance.n != sizes["agents"]:
                raise InputError(
                    f"instance: the generator drew {instance.n} agents after {sizes['agents']}; "
                    "keep the number fixed, and give the spare agents probability 0"
                )
            if any(needed[name] > size for name, size in sizes.items()):
                grown = {
                    name: size if needed[name] <= size else 3 * needed[name] // 2
                    for name, size in sizes.items()
                }
                self.models = self.models.grown(grown)
            self._instances[lane] = instance
            write_model(instance, self.models, lane)


def supply_of(source: Instance | Drawing, lanes: int) -> Supply:
    if isinstance(source, Instance):
        return Supply(source)
    return CompiledSupply(source, lanes) if isinstance(source, Generator) else PythonSupply(source, lanes)
