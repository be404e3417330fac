"""The memory of a batch of episodes: how it is laid out for its instances, and what can be read from it."""

import mmap
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from contract_env.common.checks import whole
from contract_env.common.numerics import BoolArray, FloatArray, IntArray
from contract_env.envs import episode
from contract_env.envs.actions import MASKED, rules_of
from contract_env.envs.copies import Unshared, repeated
from contract_env.envs.lane import NOBODY, Lane
from contract_env.envs.observations import STATE_BLOCKS, WIDTH
from contract_env.envs.outlook import Outlook, Plan, with_outlook
from contract_env.envs.settings import Settings
from contract_env.envs.supplies import LaneSupply, Stock, Supply, supply_of
from contract_env.errors import InputError
from contract_env.instances.instance import Instance
from contract_env.instances.sources import Drawing
from contract_env.native.jit import fixed
from contract_env.native.records import Rows

if TYPE_CHECKING:
    from contract_env.envs.engine import Engine

MOST_LANES = 2**20
MAPPED_FROM = 2**18


def _zeros(shape: tuple[int, int], kind: type) -> Any:
    """A large array is mapped afresh, so that only the rows written cost anything; malloc would clear all."""
    if shape[0] * shape[1] < MAPPED_FROM:
        return np.zeros(shape, kind)
    memory = mmap.mmap(-1, shape[0] * shape[1] * np.dtype(kind).itemsize, access=mmap.ACCESS_COPY)
    return np.frombuffer(memory, kind).reshape(shape)


def observation_width(settings: Settings, n: int) -> int:
    """How many numbers an observation has, for an instance of n agents."""
    if settings.observation == "rivals":
        from contract_env.envs.rivals.observer import width

        return WIDTH + width(settings.levels)
    return WIDTH + (STATE_BLOCKS * n if settings.observation == "full" else 0)


class State(Unshared):
    """What an `Engine` plays on."""

    _blind = False

    def __init__(self, source: Instance | Drawing, count: int, settings: Settings) -> None:
        self.settings, self.count = settings, whole("num_envs", count, 1, MOST_LANES)
        self.rules, stock = rules_of(settings), Stock.of(source)
        self.observations = np.zeros((count, observation_width(settings, stock.sample.n)), np.float32)
        self.agents = np.full(count, NOBODY)
        self.actions, self.rewards = np.zeros(count), np.zeros(count)
        self.ended, self.everyone = np.zeros(count, np.bool_), np.ones(count, np.bool_)
        self._rounds, self._turns = 0, np.zeros(count, np.int64)  # Begun by all lanes at once, and by some.
        self._action_space = settings.action_space()
        self._lay_out(supply_of(stock, count))

    def _lay_out(self, supply: Supply) -> None:
        self.supply, sizes, count = supply, supply.models.sizes, self.count
        self.n = sizes["agents"]
        self.lanes = Rows(Lane, sizes, count)
        self.lanes.data["over"] = True
        self.lanes.data["schedule"]["order"] = np.arange(self.n)
        self.plans = Rows(Plan, {}, count if supply.varies else 1)
        self._own_outlooks = supply.varies or self.settings.order == "random"
        self.outlooks = Rows(Outlook, with_outlook(sizes), count if self._own_outlooks else 1)
        self._planned = self._begun = False
        self._advance: Callable[..., bool] | None = None
        self._watch()

    def _watch(self) -> None:
        """Make the observer of rivals, if there is to be one. It has yet to see every lane."""
        self.rivals: Any = None
        self.renewed, self._unseen = self.everyone, True
        if self.settings.observation == "rivals":
            from contract_env.envs.rivals.observer import Rivals

            self.rivals = Rivals(cast("Engine", self))

    def __getstate__(self) -> dict[str, Any]:
        kept = {key: value for key, value in vars(self).items() if key not in ("_searches", "_shares")}
        return {**kept, "_advance": None}

    @property
    def episodes(self) -> IntArray:
        """How many episodes each lane has begun."""
        return self._turns + self._rounds

    def observation_space(self) -> spaces.Space[Any]:
        return spaces.Box(-1, 1, self.observations.shape[1:], np.float32)

    def seed(self, keys: IntArray, which: BoolArray | None = None) -> None:
        """Give lanes their random streams. A lane's episodes depend on its key and on nothing else."""
        rows = slice(None) if which is None else which
        for stream in self.streams():
            stream[rows] = keys[rows]

    def streams(self) -> tuple[IntArray, IntArray]:
        """What decides each lane's later realisations, and its later instances. Views, not copies."""
        return self.lanes.data["schedule"]["stream"]["state"], self.supply.upcoming

    def check_ready(self, which: BoolArray) -> None:
        if not self._begun and not which.all():
            raise ResetNeeded("reset all the environments before resetting some")

    def restock(self, stocks: Mapping[int, Stock]) -> None:
        """Give lanes other instances, whose observations must be as wide. Begin those lanes next."""
        if len(stocks) == self.count:
            streams, first = self.streams(), stocks[0]
            if all(stock is first for stock in stocks.values()):
                supply = supply_of(first, self.count)
            else:
                supply = LaneSupply(first, self.count)
                supply.restock(stocks)
            self._lay_out(supply)
            for new, old in zip(self.streams(), streams, strict=True):
                new[:] = old
            return
        supply = LaneSupply.continuing(self.supply)
        supply.restock(stocks)
        if supply is not self.supply:
            self.supply, self._own_outlooks, self._advance = supply, True, None
            self.plans, self.outlooks = repeated(self.plans, self.count), repeated(self.outlooks, self.count)
            self._watch()
        schedule, lanes = self.lanes.data["schedule"], list(stocks)
        schedule["active"][lanes], schedule["order"][lanes] = False, np.arange(self.n)

    def _grow(self, sizes: dict[str, int]) -> None:
        self.lanes, self.outlooks = self.lanes.grown(sizes), self.outlooks.grown(with_outlook(sizes))
        self.lanes.data["schedule"]["order"][:, self.n :] = np.arange(self.n, sizes["agents"])
        self.n = sizes["agents"]
        self._watch()

    def offers(self) -> FloatArray:
        """For each lane, the contract that each level would offer; negative where it is masked."""
        offers = np.empty((self.count, self.settings.levels))
        fixed(episode.list_offers, (self.rules, self.lanes, offers))()
        return offers

    def allowed_levels(self) -> BoolArray:
        return np.not_equal(self.offers(), MASKED)

    def action_masks(self) -> BoolArray:
        if self.settings.actions != "levels":
            raise InputError(f'action_masks: only actions="levels" has masks, not {self.settings.actions!r}')
        return self.allowed_levels()

    def outcomes(self, which: BoolArray) -> dict[str, Any]:
        """How the flagged lanes' episodes ended, in new arrays with a row for every lane."""
        shape = (self.count, self.n)
        utility, contracts = np.zeros(self.count), _zeros(shape, np.float64)
        active, workers = _zeros(shape, np.bool_), _zeros(shape, np.bool_)
        fixed(episode.report, (self.lanes, which, utility, contracts, active, workers))()
        return {"utility": utility, "contracts": contracts, "active": active, "workers": workers}

    def audit(self) -> tuple[IntArray, BoolArray]:
        """For each finished lane, its number of free-riders and whether its contracts were safe."""
        riders, safe = np.empty(self.count, np.int64), np.empty(self.count, np.bool_)
        episode.audit(self.supply.models, self.lanes, riders, safe)
        return riders, safe
