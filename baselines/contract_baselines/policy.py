"""What baselines, trained agents and users' policies have in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from contract_env.common import TOLERANCE, BoolArray, FloatArray, listed, real
from contract_env.envs import Arrivals, Settings
from contract_env.errors import InputError
from contract_env.instances import Instance, model_of, order_of, same_problem


class NotApplicableError(InputError):
    """A policy was asked to play an instance or an order that it is not defined for, or was not made for."""


class Policy(ABC):
    """Plays a batch of episodes at once. Subclass this and define `act`.

    Attributes:
        name: What results call it.
        settings: The environment that it acts in. By default, actions are the contracts themselves.
        deterministic: True if it uses no chance, so that enumerating the realisations gives its exact value.
        notes: What a reader of its results should know.
        taught: Whether it learnt from a teacher, and not from rewards alone.
    """

    name: str = "policy"
    settings: Settings = Settings(actions="share")
    deterministic: bool = False
    notes: Sequence[str] = ()
    taught: bool = False
    _made_for: Instance | None = None
    _made_for_order: str | None = None

    def start(self, episodes: int, rng: np.random.Generator) -> None:
        """Called before each batch. Reset any state here.

        Args:
            episodes: How many episodes the batch has.
            rng: The source of all the policy's chance. By default it is kept as `self.rng`.
        """
        self.rng = rng

    @abstractmethod
    def act(self, arrivals: Arrivals) -> NDArray[Any]:
        """Choose what to offer the agents who have just arrived.

        Args:
            arrivals: The present step, with a row for each episode.

        Returns:
            One action for each episode. Those of rows that are not `arrivals.active` are ignored.
        """

    def _contracts(self, instance: Instance, settings: Settings, *realisations: Any) -> FloatArray | None:
        """The contracts of whole episodes, if it has to be played elsewhere: inside wrappers of its own.

        The `realisations` are the `active`, `order` and `costs` of `Engine.reset`. An offer that was declined
        is given as a negative number.
        """
        return None

    def branches(self) -> list[tuple[float, "Policy"]]:
        """The policies that this is a lottery over.

        Returns:
            Pairs of a probability and a policy; just this policy unless it is a `Mixture`.
        """
        return [(1.0, self)]

    def bind(self, instance: Instance, order: str | None = None) -> Self:
        """Declare what the policy was made for, so that it is refused elsewhere. Unbound, it plays anywhere.

        Args:
            instance: The instance. Any with the same costs, probabilities and reward will fit too.
            order: "fixed" or "random", if it plans for that order of arrival.

        Returns:
            The policy itself.

        Raises:
            InputError: If `instance` is no `Instance`, or `order` no order.
        """
        model_of(instance)
        self._made_for = instance
        if order is not None:
            self._made_for_order = order_of(instance, order)
        return self

    def check_fit(self, instance: Instance, order: str) -> None:
        """Make sure that the policy may play an instance. Whatever plays a policy calls this first.

        Args:
            instance: The instance to be played.
            order: Its order of arrival, "fixed" or "random".

        Raises:
            NotApplicableError: If the policy is bound to another instance or order.
        """
        made = self._made_for
        if made is not None and not same_problem(made, instance):
            other = f"{made.name!r:.60}, " if made.name and made.name != instance.name else ""
            differs = f"{made.n:,} agents" if made.n != instance.n else "other costs, probabilities or reward"
            raise NotApplicableError(
                f"policy {self.name}: it was made for another instance ({other}with {differs}); "
                "make it again for this one, or give a built-in policy by its name"
            )
        if self._made_for_order not in (None, order):
            raise NotApplicableError(
                f"policy {self.name}: it was made for {self._made_for_order} order, and the agents arrive in "
                f'{order} order; make it again with order="{order}", or give a built-in policy by its name'
            )


def offer(hire: BoolArray, contracts: FloatArray) -> FloatArray:
    """Share actions: the contract where `hire` is set, and a pass elsewhere or if it is above 1."""
    return np.where(hire & (contracts <= 1 + TOLERANCE), np.minimum(contracts, 1), 0.0)


def _part(field: str, item: Any) -> tuple[float, Policy]:
    pair = listed(field, item)
    if len(pair) != 2 or not isinstance(pair[1], Policy):
        raise InputError(f"{field}: expected a probability and a Policy, got {item!r:.60}")
    return real(field, pair[0], -math.inf), pair[1]


class Mixture(Policy):
    """Tosses one coin before each episode to choose a policy. Evaluation weighs the branches instead.

    Args:
        name: What results call it.
        parts: Pairs of a probability and a policy. The mixture fits only where all of them do.

    Raises:
        InputError: If the probabilities do not add up to 1, or the parts have different settings.
    """

    _given: Sequence[Policy] = ()

    def __init__(self, name: str, parts: Sequence[tuple[float, Policy]]) -> None:
        parts = [_part(f"{name}: parts[{at}]", item) for at, item in enumerate(listed("parts", parts))]
        self.name, self._given = name, [part for _, part in parts]
        self._parts = [(chance * inner, leaf) for chance, part in parts for inner, leaf in part.branches()]
        chances = [chance for chance, _ in self._parts]
        if not chances or min(chances) < 0 or not abs(sum(chances) - 1) <= TOLERANCE:
            raise InputError(f"{name}: a mixture's probabilities must add up to 1, got {chances}")
        if len({part.settings for _, part in parts}) > 1:
            raise InputError(f"{name}: the parts of a mixture must have the same settings")
        self.settings = parts[0][1].settings
        self.notes = list(dict.fromkeys(note for _, part in parts for note in part.notes))

    def branches(self) -> list[tuple[float, Policy]]:
        """The parts with their probabilities, those of an inner mixture in its place."""
        return self._parts

    def check_fit(self, instance: Instance, order: str) -> None:
        """As `Policy.check_fit`, for the mixture and each of its parts."""
        super().check_fit(instance, order)
        for part in self._given:
            part.check_fit(instance, order)

    def start(self, episodes: int, rng: np.random.Generator) -> None:
        """As `Policy.start`: toss each episode's coin, and start every part."""
        self._coin = rng.choice(len(self._parts), episodes, p=[chance for chance, _ in self._parts])
        for _, part in self._parts:
            part.start(episodes, rng)

    def act(self, arrivals: Arrivals) -> NDArray[Any]:
        """As `Policy.act`: in each episode, the action of the part that its coin chose."""
        actions = np.array([np.array(part.act(arrivals)).ravel() for _, part in self._parts])
        chosen: NDArray[Any] = actions[self._coin, np.arange(len(arrivals))]
        return chosen
