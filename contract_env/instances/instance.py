"""An instance of the online contract problem."""

import copy
import hashlib
import json
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from contract_env.common import FloatArray
from contract_env.common.checks import agent_count, amounts, listed
from contract_env.common.dataclass import Replaceable, frozen_dataclass
from contract_env.errors import InputError
from contract_env.instances.private import PrivateCosts, read_private
from contract_env.native import Rows
from contract_env.rewards import Model
from contract_env.rewards.base import Reward
from contract_env.rewards.function import SetFunction
from contract_env.rewards.teams import header
from contract_env.storage.fields import TOO_DEEP

FORMAT = 2
"""Format 2 adds the key `private`. An instance without it is written as format 1."""
PROBED_IN_FULL = 10
PROBES = 64


@frozen_dataclass
class Instance(Replaceable):
    """Agents 0 to n - 1, who arrive in that order, and the reward of each set that works.

    An instance never changes, and its arrays are read-only. `instance.replace(costs=...)` makes a changed
    one. The arguments are attributes too.

    Args:
        costs: Float (n,), what working costs each agent. With `private` these are the stated costs.
        probabilities: Float (n,), each agent's chance of being active.
        reward: A `Reward`, or a plain function of a frozenset of agents.
        name: What results call the instance.
        names: What they call each agent.
        metadata: Any JSON data that should travel with the instance, such as where it came from.
        private: Makes the true costs unknown to the principal, as in `{"own": [0.6, 1, 1.6], "shared":
            [0.5, 2]}`. `own` is one list of factors or a list for each agent. See `PrivateCosts`.

    Raises:
        InputError: If the lengths differ, or a number is negative, not finite, or no probability.

    Examples:
        >>> import contract_env as ce
        >>> ce.Instance([4, 2], [1, 0.5], ce.Additive([40, 20]), name="pair")
        <Instance 'pair': 2 agents, additive reward>
    """

    costs: FloatArray
    probabilities: FloatArray
    reward: Reward
    name: str | None
    names: tuple[str, ...] | None
    metadata: dict[str, Any]
    private: PrivateCosts | None

    def __init__(
        self,
        costs: Iterable[float],
        probabilities: Iterable[float],
        reward: Reward | Callable[[frozenset[int]], float],
        *,
        name: str | None = None,
        names: Iterable[str] | None = None,
        metadata: Mapping[str, Any] | None = None,
        private: PrivateCosts | Mapping[str, Any] | None = None,
    ) -> None:
        costs = amounts("costs", costs)
        n = agent_count("costs", len(costs))
        self._set(costs=costs, probabilities=amounts("probabilities", probabilities, length=n, most=1))
        reward = reward if isinstance(reward, Reward) else SetFunction(n, reward)
        if reward.n != n:
            raise InputError(f"reward: describes {reward.n} agents, but costs has {n}")
        if isinstance(name, Iterable) and not isinstance(name, str):
            raise InputError(f"name: expected text, got {name!r:.40}")
        names = None if names is None else tuple(map(str, listed("names", names)))
        if names is not None and len(names) != n:
            raise InputError(f"names: has {len(names)} entries, but there are {n} agents")
        self._set(reward=reward, name=name, names=names, private=read_private(private, n))
        try:
            self._set(metadata=copy.deepcopy(dict(metadata or {})))
        except RecursionError:
            raise InputError(f"metadata: {TOO_DEEP}") from None
        except (TypeError, ValueError):
            raise InputError(f"metadata: expected a mapping, got {metadata!r:.40}") from None

    @property
    def n(self) -> int:
        """The number of agents."""
        return self.reward.n

    def to_dict(self) -> dict[str, Any]:
        """Describe the instance as a file does.

        Returns:
            The file's contents, in plain lists and dicts that are yours to edit.

        Raises:
            InputError: If the reward is defined by Python code.
        """
        optional = {
            "name": self.name,
            "metadata": copy.deepcopy(self.metadata),
            "names": list(self.names or ()),
        }
        return {
            "format": FORMAT if self.private else 1,
            **{key: value for key, value in optional.items() if value},
            "costs": self.costs.tolist(),
            "probabilities": self.probabilities.tolist(),
            "reward": self.reward.to_dict(),
            **({"private": self.private.to_dict()} if self.private else {}),
        }

    def __repr__(self) -> str:
        return f"<Instance {self.name or 'unnamed'!r}: {self.n} agents, {self.reward.kind} reward>"

    @cached_property
    def _digest(self) -> str:
        """Of the costs, the probabilities and the reward. Names and metadata do not count."""
        model = self._model.data.copy()
        model["callback"] = 0
        numbers = [model[name].tobytes() for name in model.dtype.names or ()]
        if self.reward.interpreted:
            numbers.append(np.array([self.reward(team) for team in _probes(self.n)]).tobytes())
        return hashlib.sha256(repr(self._model.sizes).encode() + b"".join(numbers)).hexdigest()

    @cached_property
    def _model(self) -> Rows[Model]:
        layout = self.reward._layout
        sizes = layout.rules.dimensions(self.n, len(layout.room), len(layout.group))
        models = Rows(Model, sizes | self.private._sizes if self.private else sizes)
        write_model(self, models, 0)
        return models


def _probes(n: int) -> Iterable[Any]:
    """Teams on which to compare rewards that are written in Python: all, or some of every size."""
    if n <= PROBED_IN_FULL:
        return np.arange(2**n)[:, None] >> np.arange(n) & 1 > 0
    rng = np.random.default_rng(0)
    return (rng.permutation(n)[: round(size)] for size in np.geomspace(2, n, PROBES))


def same_problem(first: Instance, second: Instance) -> bool:
    """Whether two instances have the same costs, private or not, probabilities and reward."""
    return first is second or (
        first.n == second.n and first.private == second.private and first._digest == second._digest
    )


def fingerprint(instance: Instance) -> str:
    """A digest that tells instances apart, whatever their names. It is stored, so it never changes."""
    try:
        reward = instance.reward.to_dict()
    except InputError:
        reward = {"singles": instance.reward.singles.tolist()}
    contents = [instance.costs.tolist(), instance.probabilities.tolist(), reward]
    contents += [instance.private.to_dict()] if instance.private else []
    return hashlib.sha256(json.dumps(contents).encode()).hexdigest()[:16]


def require_known_costs(instance: Instance, what: str) -> None:
    """Refuse private costs on behalf of `what`, which would take the stated costs for the true ones."""
    if instance.private:
        raise InputError(f"{what} needs costs that the principal knows, and this instance has private costs")


def lowest_costs(instance: Instance) -> FloatArray:
    """The least that each agent's true cost can be."""
    private = instance.private
    return instance.costs * (private.table.min(axis=1) * min(private.shared) if private else 1.0)


def at_true_costs(instance: Instance, costs: Iterable[float] | None) -> Instance:
    """The instance with these known `costs`. Without them it is itself, unless its costs are private."""
    model_of(instance)
    if costs is not None:
        return instance.replace(costs=amounts("costs", costs, length=instance.n), private=None)
    if instance.private:
        raise InputError("costs: this instance has private costs, so give the true cost of each agent")
    return instance


def model_of(instance: Instance) -> Rows[Model]:
    """The instance as kernels see it. Its `sizes` fit every record that serves the instance."""
    if not isinstance(instance, Instance):
        raise InputError(f"instance: expected an Instance, got {instance!r:.40}; see load_instance")
    return instance._model


def write_model(instance: Instance, models: Rows[Model], row: int) -> None:
    """Lay an instance out in one row. The row is valid for as long as the instance lives."""
    reward, record = instance.reward, models.data[row]
    arrays = reward._layout._asdict()
    fields = header(arrays.pop("rules"), instance.n, len(arrays["room"]), reward.submodular)
    for name, number in dict(fields, callback=id(reward)).items():
        record[name] = number
    arrays |= {"cost": instance.costs, "probability": instance.probabilities, "value": reward.singles}
    arrays |= instance.private._fields if instance.private else {}
    record["shared_count"] = len(arrays.get("shared", ()))
    for name, array in arrays.items():
        record[name][: len(array)] = array
