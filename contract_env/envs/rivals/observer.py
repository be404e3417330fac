"""The pass over an engine's lanes that writes the rivals observation."""

from __future__ import annotations

from typing import TYPE_CHECKING

from contract_env.common.numerics import BoolArray
from contract_env.envs.copies import alike, blank_row, row_of
from contract_env.envs.observations import WIDTH
from contract_env.envs.rivals import observing
from contract_env.envs.rivals.columns import FIRST_LEVEL, LEVEL_WIDTH
from contract_env.envs.rivals.forecast import Forecast
from contract_env.envs.rivals.pilots import PILOT_COUNT, RATES, Pilots
from contract_env.envs.rivals.rows import Desk
from contract_env.envs.rivals.shortlist import MOST_LISTED
from contract_env.native.records import Rows

if TYPE_CHECKING:
    from contract_env.envs.engine import Engine


def width(levels: int) -> int:
    """How many columns follow the default features."""
    return FIRST_LEVEL + levels * LEVEL_WIDTH - WIDTH


class Rivals:
    """Keeps the pilots of an engine's instances, and a forecast for each lane."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._begun: BoolArray | None = None
        self._make_room()

    def _make_room(self) -> None:
        engine = self._engine
        sizes = engine.supply.models.sizes | {
            "rated agents": RATES * engine.supply.models.sizes["agents"],
            "rates": RATES,
            "pilots": PILOT_COUNT,
            "listed": MOST_LISTED,
            "levels": engine.settings.levels,
        }
        self._pilots = Rows(Pilots, sizes, engine.count if engine.supply.varies else 1)
        self._forecasts, self._desks = Rows(Forecast, sizes, engine.count), Rows(Desk, sizes)

    def renew(self, which: BoolArray) -> None:
        """The flagged lanes have begun an episode, perhaps on a new instance."""
        engine, self._begun = self._engine, which.copy()
        self._forecasts.data["seen"][which] = 0
        if engine.supply.varies:
            self._pilots.data["flown"][which & engine.renewed] = False

    def observe(self) -> None:
        """Write the columns after the default features: of the lanes just begun, or after a step of all."""
        engine = self._engine
        which, self._begun = engine.everyone if self._begun is None else self._begun, None
        try:
            observing.observe_lanes(
                engine.rules,
                engine.supply.models,
                engine.plans,
                engine.lanes,
                self._pilots,
                self._forecasts,
                self._desks,
                engine.observations,
                which,
            )
        except BaseException:  # A Python reward has failed, and left a team half changed.
            self._make_room()
            raise

    def forked(self, engine: Engine, row: int) -> Rivals:
        """For an engine of one lane that goes on from lane `row`."""
        fork = alike(self)
        fork._engine, fork._forecasts = engine, row_of(self._forecasts, row)
        fork._desks = blank_row(self._desks)
        if engine.supply.varies:  # What all lanes share is never written again.
            fork._pilots = row_of(self._pilots, row)
        return fork
