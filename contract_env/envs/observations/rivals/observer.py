"""The class of the rivals observation, which is written in a pass of its own after each step."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from contract_env.common.numerics import BoolArray
from contract_env.envs.engine.copies import blank_row, row_of
from contract_env.envs.engine.observer import Records
from contract_env.envs.observations.features import FEATURES, Features
from contract_env.envs.observations.rivals.columns import (
    LEVEL_COLUMNS,
    RIVAL_COLUMNS,
    RIVAL_ROWS,
    SUMMARY_COLUMNS,
)
from contract_env.envs.observations.rivals.forecast import Forecast
from contract_env.envs.observations.rivals.observing import observe_lanes
from contract_env.envs.observations.rivals.rows import Scratch
from contract_env.envs.observations.rivals.scenarios import RATES, SCENARIO_COUNT, Scenarios
from contract_env.envs.observations.rivals.shortlist import MOST_LISTED
from contract_env.native.records import Rows
from contract_env.rewards.layout import Model


class Rivals(Features):
    """The features; then the later agents who contest the arrival, and what each level would bring."""

    second_pass = True

    def __init__(self, settings: Any, models: Rows[Model], count: int) -> None:
        super().__init__(settings, models, count)
        sizes = {
            "rates": RATES,
            "scenarios": SCENARIO_COUNT,
            "listed": MOST_LISTED,
            "levels": settings.levels,
        }
        sizes |= models.sizes
        self._scenarios, self._scratch = Rows(Scenarios, sizes, len(models)), Rows(Scratch, sizes)
        self._forecasts = Rows(Forecast, sizes, count)

    @classmethod
    def names(cls, settings: Any, n: int) -> list[str]:
        rivals = (f"rival[{row}].{name}" for row in range(RIVAL_ROWS) for name in RIVAL_COLUMNS)
        levels = (f"level[{row}].{name}" for row in range(settings.levels) for name in LEVEL_COLUMNS)
        return [*FEATURES, *SUMMARY_COLUMNS, *rivals, *levels]

    def finish(
        self, records: Records, out: NDArray[np.float32], which: BoolArray, fresh: BoolArray, new: BoolArray
    ) -> None:
        self._forecasts.data["seen"][fresh] = 0
        if new.any():
            self._scenarios.data["solved"][new] = False
        observe_lanes(*records[:4], self._scenarios, self._forecasts, self._scratch, out, which)

    def fork(self, row: int, own_memory: bool) -> Self:
        twin = super().fork(row, own_memory)
        twin._forecasts, twin._scratch = row_of(self._forecasts, row), blank_row(self._scratch)
        if own_memory:
            twin._scenarios = row_of(self._scenarios, row if len(self._scenarios) > 1 else 0)
        return twin


class WeightedRivals(Rivals):
    """The same columns, from scenarios that also do justice to agents who are rare or dear."""

    def __init__(self, settings: Any, models: Rows[Model], count: int) -> None:
        super().__init__(settings, models, count)
        self._scenarios.data["weighted"] = True
