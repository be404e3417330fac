"""An instance of the online contract problem."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np

from contract_env.checks import agent_count, amounts, listed
from contract_env.errors import InputError
from contract_env.native.records import Rows
from contract_env.rewards.base import Reward
from contract_env.rewards.function import SetFunction
from contract_env.rewards.layout import ADDITIVE, COVERAGE, PARTITION, PYTHON, Layout, Model, dimensions
from contract_env.rewards.matroid_rank import MatroidRank

FORMAT = 1


class Instance:
    """Agents 0 to n - 1, who arrive in that order, and the reward of each set that works.

    `reward` is a `Reward`, or a plain function of a frozenset of agents. `metadata` is any JSON data that
    should travel with the instance, such as where it came from. An instance never changes.
    """

    def __init__(
        self,
        costs: Iterable[float],
        probabilities: Iterable[float],
        reward: Reward | Callable[[frozenset[int]], float],
        *,
        name: str | None = None,
        names: Iterable[str] | None = None,
        metadata: dict[str, Any] | None = None,
    ) -> None:
        self.costs = amounts("costs", costs)
        self.n = agent_count("costs", len(self.costs))
        self.probabilities = amounts("probabilities", probabilities, length=self.n, most=1)
        self.reward = reward if isinstance(reward, Reward) else SetFunction(self.n, reward)
        if self.reward.n != self.n:
            raise InputError(f"reward: describes {self.reward.n} agents, but costs has {self.n}")
        self.name = name
        self.names = None if names is None else tuple(map(str, listed("names", names)))
        if self.names is not None and len(self.names) != self.n:
            raise InputError(f"names: has {len(self.names)} entries, but there are {self.n} agents")
        self.metadata = dict(metadata or {})

    def to_dict(self) -> dict[str, Any]:
        """The instance as the contents of a file."""
        optional = {"name": self.name, "metadata": self.metadata, "names": list(self.names or ())}
        return {
            "format": FORMAT,
            **{key: value for key, value in optional.items() if value},
            "costs": self.costs.tolist(),
            "probabilities": self.probabilities.tolist(),
            "reward": self.reward.to_dict(),
        }

    def __repr__(self) -> str:
        return f"<Instance {self.name or 'unnamed'!r}: {self.n} agents, {self.reward.kind} reward>"

    def __getstate__(self) -> dict[str, Any]:
        """Leaves out the model, which may hold the address of a Python function."""
        return {key: value for key, value in vars(self).items() if key not in ("_layout", "_model")}

    @cached_property
    def _layout(self) -> Layout:
        return self.reward._layout()

    @cached_property
    def _model(self) -> Rows[Model]:
        layout = self._layout
        models = Rows(Model, dimensions(layout.kind, self.n, len(layout.room), len(layout.group)))
        write_model(self, models, 0)
        return models


def model_of(instance: Instance) -> Rows[Model]:
    """The instance as kernels see it. Its `sizes` fit every record that serves the instance."""
    if not isinstance(instance, Instance):
        raise InputError(f"instance: expected an Instance, got {instance!r:.40}; see load_instance")
    return instance._model


def write_model(instance: Instance, models: Rows[Model], row: int) -> None:
    """Lay an instance out in one row. The row is valid for as long as the instance lives."""
    layout, record = instance._layout, models.data[row]
    record["kind"], record["n"], record["groups"] = layout.kind, instance.n, len(layout.room)
    record["submodular"] = instance.reward.submodular
    record["matroid"] = isinstance(instance.reward, MatroidRank)
    record["additive"], record["covering"] = layout.kind == ADDITIVE, layout.kind == COVERAGE
    record["interpreted"] = layout.kind == PYTHON
    record["callback"] = id(layout.callback)
    arrays: dict[str, Any] = {
        name: getattr(layout, name) for name in ("start", "group", "weight", "room", "table")
    }
    arrays |= {
        "cost": instance.costs,
        "probability": instance.probabilities,
        "value": instance.reward.singles,
    }
    if layout.kind == PARTITION:
        members = np.bincount(layout.group, minlength=len(layout.room))
        arrays["shelf"] = np.cumsum(members) - members
    for name, array in arrays.items():
        record[name][: len(array)] = array
