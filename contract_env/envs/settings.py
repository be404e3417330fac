"""The options of an environment."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from gymnasium import spaces

from contract_env.common.checks import amounts, choice, flag
from contract_env.common.frozen import Frozen, counts_as_frozen
from contract_env.common.levels import MULTIPLES
from contract_env.errors import InputError
from contract_env.instances.sources import ORDERS

ACTIONS = ("levels", "markup", "share")
OBSERVATIONS = ("features", "full", "rivals")
INFOS = ("default", "uniform")
PASS, SOLO, BREAK_EVEN = 0, 1, 2
"""The first levels. From `BREAK_EVEN` on, they offer the multiples of the break-even price."""


@counts_as_frozen
@dataclass(unsafe_hash=True, kw_only=True)
class Settings(Frozen):
    """What `gymnasium.make` takes beside the instance. Settings never change: `replace` makes other ones.

    Attributes:
        actions: What an action means: one of the `"levels"`, a `"markup"`, or the `"share"` itself.
        multiples: The multiples of the break-even price that the levels offer.
        observation: `"features"`; or those and the `"full"` state; or those and the arrival's `"rivals"`.
        shaped: Whether the utility is paid in increments along the way, instead of at the end.
        order: Whether agents arrive in their `"fixed"` order, or in a `"random"` one each episode.
        include_inactive: Whether inactive agents get a step too.
        info: `"uniform"` gives `info` the same keys, types and shapes at every step, for every instance.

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

    def __post_init__(self) -> None:
        choice("actions", self.actions, ACTIONS)
        choice("observation", self.observation, OBSERVATIONS)
        choice("info", self.info, INFOS)
        choice("order", self.order, ORDERS)
        flag("shaped", self.shaped)
        flag("include_inactive", self.include_inactive)
        multiples = amounts("multiples", self.multiples)
        if not len(multiples) or multiples.min() == 0:
            raise InputError(f"multiples: expected one or more positive numbers, got {multiples.tolist()}")
        object.__setattr__(self, "multiples", tuple(multiples.tolist()))

    @property
    def levels(self) -> int:
        """How many levels there are: a pass, the solo price, and one for each multiple."""
        return BREAK_EVEN + len(self.multiples)

    def action_space(self) -> spaces.Discrete[np.int64] | spaces.Box:
        """Make the action space of one environment.

        Returns:
            `Discrete(levels)` for levels, and otherwise a `Box` of one number.
        """
        if self.actions == "levels":
            return spaces.Discrete(self.levels)
        if self.actions == "markup":
            return spaces.Box(-1, 1, (1,), np.float32)
        return spaces.Box(0, 1, (1,), np.float64)


def check_order_is_free(settings: Settings) -> None:
    if settings.order != "random":
        raise InputError('order: an order can be replayed only with order="random"')
