"""What every reward function offers, and the section of an instance file that describes it."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from contract_env.common.checks import agent_set, choice, whole
from contract_env.common.dataclass import Replaceable, read_only
from contract_env.common.numerics import ROUNDING, FloatArray
from contract_env.errors import InputError
from contract_env.native.interpreter import call_python
from contract_env.native.jit import inlined
from contract_env.rewards.layout import Layout, Model, Team, TeamRules, one_group
from contract_env.rewards.recipes import Coordinates, Draw
from contract_env.storage.fields import as_number, as_whole, section

S = TypeVar("S", bound="Section")


class Section(Replaceable):
    """Something that a file gives as a `kind` and the arguments of its constructor."""

    kind: ClassVar[str]
    _readers: ClassVar[Mapping[str, Callable[[Any], Any]]] = {}
    """The section's keys, each with the function that prepares its value. With none, it has no file form."""

    def to_dict(self) -> dict[str, Any]:
        """Describe it as an instance file does.

        Returns:
            Its section of the file, in plain lists and numbers.

        Raises:
            InputError: If it is defined by Python code, which no file can hold.
        """
        if not self._readers:
            raise InputError("reward: a Python function cannot be written to a file; tabulate it as a Table")
        return {"kind": self.kind, **{key: _written(getattr(self, key)) for key in self._readers}}

    @classmethod
    def _read(cls, data: Mapping[str, Any], n: int) -> Self:
        return cls(**{key: read(data[key]) for key, read in cls._readers.items()})


def _written(value: Any) -> Any:
    if isinstance(value, tuple):
        return [list(row) if isinstance(row, tuple) else row for row in value]
    return value.tolist() if isinstance(value, np.ndarray) else getattr(value, "to_dict", lambda: value)()


def by_kind(field: str, data: Any, classes: Iterable[type[S]], n: int = 0) -> S:
    """Build whichever of `classes` a section names, for `n` agents."""
    kinds = {cls.kind: cls for cls in classes if cls._readers}
    section(field, data, ["kind"], dict.fromkeys(key for cls in kinds.values() for key in cls._readers))
    cls = kinds[choice(f"{field}.kind", data["kind"], kinds)]
    return cls._read(section(field, data, ["kind", *cls._readers]), n)


def _each(convert: Callable[[Any], Any], ready: set[type]) -> Callable[[Any], Any]:
    """Converts the items of a list unless all are of a `ready` type. The constructor refuses a non-list."""

    def read(data: Any) -> Any:
        if isinstance(data, np.ndarray) and data.dtype.kind not in "iu":
            data = data.tolist()
        if isinstance(data, list | tuple) and not ready.issuperset(map(type, data)):
            return list(map(convert, data))
        return data

    return read


numbers = _each(as_number, {float, int})
wholes = _each(as_whole, {int})
whole_rows = _each(wholes, set())


@inlined
def _ask_marginal(model: Model, team: Team, agent: int) -> float:
    return call_python(model.callback, team.members, team.size, agent)


@inlined
def _ask_value(model: Model, team: Team, agent: int, step: int) -> None:
    team.value = call_python(model.callback, team.members, team.size, -1)


class Reward(Section):
    """A monotone function f of sets of the agents 0 to n - 1, with f(∅) = 0. It never changes.

    `reward(team)` is f(team). For a function of your own, use `SetFunction`.

    Attributes:
        kind: The name of its class in a file.
        n: The number of agents.
        submodular: True only if it is known that no agent adds more to a larger team. Solvers then prune.
    """

    n: int = 0
    submodular: bool = False
    _rules: ClassVar[TeamRules] = TeamRules(_ask_marginal, _ask_value, can=("interpreted",))
    _draws: ClassVar[Mapping[str, Draw]] = {}
    """The kinds of `Generator` that draw this class."""
    _coordinates: ClassVar[Coordinates | None] = None
    """None if the search for hard instances leaves this class out."""

    def __call__(self, team: Iterable[int]) -> float:
        """Find what a team produces.

        Args:
            team: Agent numbers, or a flag for each agent.

        Returns:
            f(team).

        Raises:
            InputError: If an agent does not exist, or is listed twice.
        """
        return self._value(self._members(team))

    def marginal(self, agent: int, team: Iterable[int]) -> float:
        """Find what an agent adds to a team.

        Args:
            agent: An agent's number. It may be in the team or not.
            team: Agent numbers, or a flag for each agent.

        Returns:
            f(team with `agent`) - f(team without it).

        Raises:
            InputError: If an agent does not exist, or is listed twice.
        """
        return self._marginal(whole("agent", agent, 0, self.n - 1), self._members(team))

    @cached_property
    def singles(self) -> FloatArray:
        """f({i}) for each agent."""
        values: FloatArray = read_only(np.asarray(self._singles(), dtype=np.float64))
        return values

    @property
    def additive(self) -> bool:
        """True only if f is known to be the sum of the agents' values."""
        return "additive" in self._layout.rules.can

    @property
    def subadditive(self) -> bool:
        """True only if it is known that no agents are worth more together than apart."""
        return self.submodular or "clausal" in self._layout.rules.can

    @property
    def interpreted(self) -> bool:
        """Whether solvers have to call Python for each value, which is slow."""
        return "interpreted" in self._layout.rules.can

    @cached_property
    def _layout(self) -> Layout:
        return self._lay_out()

    @abstractmethod
    def _value(self, team: frozenset[int]) -> float: ...

    def _lay_out(self) -> Layout:
        return one_group(self._rules, self.singles)

    def _singles(self) -> FloatArray:
        return np.array([self._value(frozenset([agent])) for agent in range(self.n)])

    def _marginal(self, agent: int, team: frozenset[int]) -> float:
        larger, smaller = self._value(team | {agent}), self._value(team - {agent})
        return larger - smaller if larger - smaller > ROUNDING * larger else 0.0

    def _members(self, team: Iterable[int]) -> frozenset[int]:
        return frozenset(np.flatnonzero(agent_set("team", team, self.n)).tolist())

    def _answer(self, members: bytes, agent: int) -> float:
        """What interpreted rules ask: an agent's marginal, or for -1 the team's value."""
        team = frozenset(memoryview(members).cast("i"))
        return self._value(team) if agent < 0 else self._marginal(agent, team)

    def __repr__(self) -> str:
        return f"<{self.kind} reward of {self.n} agents>"
