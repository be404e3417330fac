"""The options of an environment."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from gymnasium import spaces

from contract_env.checks import amounts, choice, flag
from contract_env.errors import InputError
from contract_env.instances.sources import ORDERS
from contract_env.levels import MULTIPLES

ACTIONS = ("levels", "markup", "share")
OBSERVATIONS = ("features", "full", "rivals")
INFOS = ("default", "uniform")
PASS, SOLO, BREAK_EVEN = 0, 1, 2
"""The first levels. From `BREAK_EVEN` on, they offer the multiples of the break-even price."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What `gymnasium.make` takes beside the instance; `docs/environment.md` explains each."""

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
        return BREAK_EVEN + len(self.multiples)

    def action_space(self) -> spaces.Discrete[np.int64] | spaces.Box:
        if self.actions == "levels":
            return spaces.Discrete(self.levels)
        if self.actions == "markup":
            return spaces.Box(-1, 1, (1,), np.float32)
        return spaces.Box(0, 1, (1,), np.float64)
