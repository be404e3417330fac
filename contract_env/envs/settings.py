"""The options of an environment."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, chain, pairwise, starmap

import numpy as np
from gymnasium import spaces

from contract_env.common.checks import amounts, choice, flag, whole
from contract_env.common.dataclass import Replaceable
from contract_env.common.levels import MULTIPLES, SHARES
from contract_env.common.limits import MAX_MAGNITUDE
from contract_env.envs.engine.observer import Observer
from contract_env.envs.engine.past import ANSWERS
from contract_env.envs.engine.rules import ACTIONS, BREAK_EVEN
from contract_env.envs.observations import OBSERVATIONS
from contract_env.errors import InputError
from contract_env.instances.instance import Instance
from contract_env.instances.sources import ORDERS

INFOS = ("default", "uniform")
MOST_FACTORS = 8
MOST_ROOM = 2**22
"""The plain observation holds indices as fractions, and float32 tells this many apart."""


@dataclass(frozen=True, kw_only=True)
class Settings(Replaceable):
    """What `gymnasium.make` takes beside the instance. Settings never change: `replace` makes other ones.

    Attributes:
        actions: What an action means: one of the `"levels"`, a `"markup"`, the `"share"` itself, or a
            share from a `"grid"`.
        multiples: The multiples of the break-even price that the levels offer. By default an environment
            with private costs adds the ratios of true to stated cost.
        observation: `"features"`; or those and the `"full"` state; or those and the arrival's `"rivals"`;
            or the `"raw"` state alone; or the `"plain"` numbers of the instance, with the state.
        shaped: Whether the utility is paid in increments along the way, instead of at the end.
        order: Whether agents arrive in their `"fixed"` order, or in a `"random"` one each episode.
        include_inactive: Whether inactive agents get a step too.
        info: `"uniform"` gives `info` the same keys, types and shapes at every step, for every instance.
        safe: Whether an offer is masked if it would leave a hired agent, the arrival included, unwilling to
            work beside all the hired.
        shares: The shares of the grid, in rising order. Action 0 passes, and action k offers the kth.
        declines: Whether an arrival signs only if its share of what it adds to the hired covers its true
            cost. The observation then shows the answers.
        max_agents: How many agents the plain observation has room for. By default an environment fits this
            to its instance or generator, and its `settings` then hold the number.
        max_links: The same for links between an agent and an element, block, vertex, clause or project.
        max_factors: The same for the longest list of factors, under private costs.

    Raises:
        InputError: If a value is not one of these.
    """

    actions: str = "levels"
    multiples: Sequence[float] = MULTIPLES
    observation: str = "features"
    shaped: bool = False
    order: str = "fixed"
    include_inactive: bool = False
    info: str = "default"
    safe: bool = False
    shares: Sequence[float] = SHARES
    declines: bool = False
    max_agents: int | None = None
    max_links: int | None = None
    max_factors: int | None = None

    def __post_init__(self) -> None:
        choice("actions", self.actions, ACTIONS)
        choice("observation", self.observation, OBSERVATIONS)
        choice("info", self.info, INFOS)
        choice("order", self.order, ORDERS)
        flag("shaped", self.shaped)
        flag("include_inactive", self.include_inactive)
        flag("safe", self.safe)
        flag("declines", self.declines)
        for name, least in (("max_agents", 1), ("max_links", 1), ("max_factors", 0)):
            if (size := getattr(self, name)) is not None:
                self._set(**{name: whole(name, size, least, MOST_ROOM)})
        for name, most in (("multiples", MAX_MAGNITUDE), ("shares", 1)):
            numbers = amounts(name, getattr(self, name), most=most).tolist()
            if not numbers or min(numbers) == 0:
                raise InputError(f"{name}: expected one or more positive numbers, got {numbers}")
            self._set(**{name: tuple(numbers)})
        if list(self.shares) != sorted(set(self.shares)):
            raise InputError(f"shares: expected each to be larger than the last, got {self.shares!r:.60}")

    @property
    def levels(self) -> int:
        """How many levels there are: a pass, the solo price, and one for each multiple."""
        return BREAK_EVEN + len(self.multiples)

    def action_space(self) -> spaces.Discrete[np.int64] | spaces.Box:
        """Make the action space of one environment.

        Returns:
            `Discrete` for levels and for a grid, and otherwise a `Box` of one number.
        """
        return ACTIONS[self.actions](self)

    def observation_names(self, agents: int) -> list[str]:
        """Name the numbers of an observation.

        Args:
            agents: How many agents the instance has.

        Returns:
            A name for each.
        """
        return list(chain(*self._columns(agents).values()))

    def observation_groups(self, agents: int) -> dict[str, slice]:
        """Find the groups of columns that the observation declares, such as `"features"` or `"contract"`.

        Args:
            agents: How many agents the instance has.

        Returns:
            For each group's name, its slice of an observation. The slices follow each other.

        Examples:
            >>> Settings(observation="raw").observation_groups(8)["contract"]
            slice(16, 24, None)
        """
        groups = self._columns(agents)
        edges = pairwise(accumulate(map(len, groups.values()), initial=0))
        return dict(zip(groups, starmap(slice, edges), strict=True))

    def _columns(self, agents: int) -> dict[str, Sequence[str]]:
        return self._observer.groups(self, agents) | ({"answers": ANSWERS} if self._with_answers else {})

    @property
    def _with_answers(self) -> bool:
        return self.declines and not self._observer.shows_answers

    @property
    def _observer(self) -> type[Observer]:
        return OBSERVATIONS[self.observation]

    def _check_order_is_free(self) -> None:
        if self.order != "random":
            raise InputError('order: an order can be replayed only with order="random"')

    def _check_costs_may_differ(self) -> None:
        if self.safe:
            raise InputError(
                "safe: whether an offer is safe depends on the true costs, so they cannot be private"
            )


def multiples_for(instance: Instance) -> tuple[float, ...]:
    """The default `multiples` for an instance.

    With private costs, the ratios of true to stated cost follow the usual multiples, so that a level means
    the same on every instance. Of more than 8 ratios, 8 are taken, spaced geometrically over their range.
    """
    if not (private := instance.private):
        return tuple(MULTIPLES)
    own, shared = np.unique(private.table), np.unique(private.shared)
    few = max(len(own), len(shared)) <= MOST_FACTORS
    if not few or len(ratios := np.unique(np.outer(own, shared))) > MOST_FACTORS:
        ratios = np.geomspace(own[0] * shared[0], own[-1] * shared[-1], MOST_FACTORS)
    return tuple(dict.fromkeys([*MULTIPLES, *(float(f"{ratio:.12g}") for ratio in ratios)]))
