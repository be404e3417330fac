"""A batch of episodes. The environments, the SB3 adapter and evaluation are all thin layers over this."""

import mmap
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from contract_env.checks import whole
from contract_env.envs import episode
from contract_env.envs.actions import MASKED, rules_of
from contract_env.envs.copies import Unshared, alike, blank_row, repeated, row_of
from contract_env.envs.futures import redraw
from contract_env.envs.lane import NOBODY, Lane
from contract_env.envs.observations import STATE_BLOCKS, WIDTH
from contract_env.envs.outlook import Outlook, Plan, with_outlook
from contract_env.envs.settings import Settings, check_order_is_free
from contract_env.envs.supplies import LaneSupply, Stock, Supply, supply_of
from contract_env.errors import InputError
from contract_env.instances.instance import Instance
from contract_env.instances.sources import Drawing
from contract_env.native.jit import bound
from contract_env.native.records import Rows
from contract_env.native.threads import spread, thread_count
from contract_env.numerics import BoolArray, FloatArray, IntArray
from contract_env.solvers.equilibria import EQUILIBRIUM_WORK, too_hard
from contract_env.solvers.workspace import Search

MOST_LANES = 2**20
LANES_PER_THREAD = 1024
"""Waking a thread costs as much as stepping several hundred lanes."""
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


class Replay(NamedTuple):
    """What is given of one lane's realisation. The rest is drawn."""

    active: BoolArray | None
    order: IntArray | None


_ENTRIES: dict[Callable[..., Any], Callable[..., Any]] = {}


def _fixed(function: Callable[..., Any], leading: tuple[Any, ...], *example: Any) -> Callable[..., Any]:
    """A compiled function with its first arguments given. Their types are the same in every engine."""
    if function not in _ENTRIES:
        _ENTRIES[function] = bound(function, *leading, *example)
    return partial(_ENTRIES[function], *leading)


class Engine(Unshared):
    """`count` lanes, each playing one episode after another.

    `begin` and `step` overwrite `observations`, `agents`, `rewards` and `ended`; copy what you keep. A lane
    whose episode is over waits, ignoring its actions, until it is begun again. After `restock`, lanes may
    differ in their numbers of agents; `n` is then at least the largest, and arrays are padded to it.
    """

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
        self._begin: Callable[..., None] | None = None
        self._watch()

    def _watch(self) -> None:
        """Make the observer of rivals, if there is to be one. It has yet to see every lane."""
        self.rivals: Any = None
        self.renewed, self._unseen = self.everyone, True
        if self.settings.observation == "rivals":
            from contract_env.envs.rivals.observer import Rivals

            self.rivals = Rivals(self)

    def __getstate__(self) -> dict[str, Any]:
        kept = {key: value for key, value in vars(self).items() if key not in ("_advance", "_searches")}
        return {**kept, "_begin": None}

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
            self.supply, self._own_outlooks, self._begin = supply, True, None
            self.plans, self.outlooks = repeated(self.plans, self.count), repeated(self.outlooks, self.count)
            self._watch()
        schedule, lanes = self.lanes.data["schedule"], list(stocks)
        schedule["active"][lanes], schedule["order"][lanes] = False, np.arange(self.n)

    def begin(
        self,
        which: BoolArray | None = None,
        active: BoolArray | None = None,
        order: IntArray | None = None,
        replays: Mapping[int, Replay] | None = None,
    ) -> None:
        """Start new episodes in the flagged lanes.

        `active` and `order`, a row for each lane, replay all of them, and `replays` only some.
        """
        which = self.everyone if which is None else which
        duties: Any = episode.NEW_OUTLOOK if self._own_outlooks else 0  # For all lanes, or one for each.
        if order is not None:
            check_order_is_free(self.settings)
        if afresh := not self._begun:  # At the start, or after an error that left a step half done.
            self.check_ready(which)
            self.lanes.data["ledger"], self._begin = 0, None
        self._begun = False
        if which is self.everyone:
            self._rounds += 1
        else:
            self._turns += which
        if self.supply.varies:
            episode.dismiss(self.supply.models, self.lanes, which)
            renewed = self.supply.renew(which)
            self.renewed = which if afresh else renewed
            duties |= episode.NEW_PLAN if self.renewed is which else episode.NEW_PLAN * renewed
            begin = self._bind()
        else:
            begin = self._begin or self._bind()
            if not self._planned:
                self._plan(begin)
        if active is not None:
            self.lanes.data["schedule"]["active"][which] = active[which]
            duties |= episode.GIVEN_ACTIVE
        if order is not None:
            self.lanes.data["schedule"]["order"][which] = order[which]
            duties |= episode.GIVEN_ORDER
        if replays:
            duties |= self._replay(replays)
        if type(duties) is int and self._threads == 1:
            begin(which, duties, 0, 0, self.count)
        elif type(duties) is int:
            self._spread(begin, which, duties)
        else:
            for duty in set(duties[which].tolist()):
                self._spread(begin, which & (duties == duty), duty)
        if self.rivals is not None:
            self._show_rivals(which)
        self._begun = True

    def _replay(self, replays: Mapping[int, Replay]) -> Any:
        """Write what is given, and return the duties that say so."""
        schedule, duties = self.lanes.data["schedule"], [0] * self.count
        actives, orders = schedule["active"], schedule["order"]
        for lane, (active, order) in replays.items():
            if active is not None:
                actives[lane, : len(active)] = active
                duties[lane] |= episode.GIVEN_ACTIVE
            if order is not None:
                orders[lane, : len(order)] = order
                duties[lane] |= episode.GIVEN_ORDER
        return duties[0] if self.count == 1 else np.array(duties)

    def _show_rivals(self, which: BoolArray) -> None:
        if self._unseen:
            which = self.renewed = self.everyone
        elif not self.supply.varies:
            self.renewed = ~self.everyone
        self.rivals.renew(which)
        self.rivals.observe()
        self._unseen = False

    def _plan(self, begin: Callable[..., None]) -> None:
        """Fill the plan and the outlook that all lanes share, leaving the first lane as it was."""
        first = self.lanes.data[:1].copy()
        begin(self.everyone, episode.NEW_PLAN | episode.NEW_OUTLOOK, 0, 0, 1)
        self.lanes.data[:1], self._planned = first, True

    def _bind(self) -> Callable[..., None]:
        """Fix the kernels' arguments, again if the models have grown."""
        models = self.supply.models
        if self.lanes.sizes != models.sizes:
            self._grow(models.sizes)
        elif self._begin is not None:
            return self._begin
        threads = max(1, min(thread_count(), self.count // LANES_PER_THREAD))
        return self._work_in(Rows(Search, models.sizes, threads))

    def _work_in(self, searches: Rows[Search]) -> Callable[..., None]:
        self._searches, self._threads = searches, len(searches)
        self._searches.data["limit"] = EQUILIBRIUM_WORK
        shared = (*self._records(), self.observations, self.agents)
        self._advance = _fixed(episode.advance, (*shared, self.actions, self.rewards, self.ended), 0, 0, 0)
        self._begin = _fixed(episode.begin, shared, self.everyone, 0, 0, 0, 0)
        return self._begin

    def _records(self) -> tuple[Any, ...]:
        return self.rules, self.supply.models, self.plans, self.outlooks, self.lanes, self._searches

    def _grow(self, sizes: dict[str, int]) -> None:
        self.lanes, self.outlooks = self.lanes.grown(sizes), self.outlooks.grown(with_outlook(sizes))
        self.lanes.data["schedule"]["order"][:, self.n :] = np.arange(self.n, sizes["agents"])
        self.n = sizes["agents"]
        self._watch()

    def fork(self, key: int, row: int = 0) -> "Engine":
        """An engine of one lane, with the past of lane `row` and a future drawn from `key`."""
        if not self._begun:
            raise ResetNeeded("call reset before fork")
        if self._begin is None:
            self._bind()
        twin, own = alike(self), slice(row, row + 1)
        twin.count, twin.supply, twin.lanes = 1, self.supply.fork(row), row_of(self.lanes, row)
        twin.observations, twin.agents = self.observations[own].copy(), self.agents[own].copy()
        twin.actions, twin.rewards = self.actions[own].copy(), self.rewards[own].copy()
        twin.ended, twin.everyone = self.ended[own].copy(), self.everyone[own].copy()
        twin._turns = self._turns[own].copy()
        if self.supply.varies:  # What all lanes share is never written again.
            twin.plans = row_of(self.plans, row)
        if self._own_outlooks:
            twin.outlooks = row_of(self.outlooks, row)
        twin.renewed, twin.supply.upcoming[0] = twin.everyone, key
        twin._work_in(blank_row(self._searches))
        _fixed(redraw, twin._records(), key)(key)
        if self.rivals is not None:
            twin.rivals = self.rivals.forked(twin, row)
        return twin

    def load(self, actions: Any, ignored: BoolArray | None = None) -> None:
        """Check one action for each lane, and put them in `self.actions`. The `ignored` may be any number."""
        array, space = np.asarray(actions), self._action_space
        if isinstance(space, spaces.Discrete):
            kinds, low, high = "iu", 0, self.settings.levels - 1
        else:
            kinds, low, high = "iuf", space.low[0], space.high[0]
        if array.shape not in ((self.count,), (self.count, 1)) or array.dtype.kind not in kinds:
            got = f"{array.dtype} of shape {array.shape}" if array.size != 1 else repr(array.item())
            raise InputError(
                f"action: expected one from {space} for each of {self.count} environments, got {got}"
            )
        flat = array.reshape(-1)
        if not (flat[flat.argmin()] >= low and flat[flat.argmax()] <= high):  # Quicker than min and max.
            flat = flat if ignored is None else np.where(ignored, 0, flat)
            if len(outside := flat[~((flat >= low) & (flat <= high))]):
                raise InputError(f"action: {outside[0]} is outside {space}")
        self.actions[:] = flat

    def step(self) -> None:
        """Play `self.actions`, which `load` has checked."""
        if not self._begun:
            raise ResetNeeded("call reset before step")
        if self._begin is None:
            self._bind()
        self._begun = False
        if self._threads > 1:
            self._spread(self._step_lanes)
        elif not self._advance(0, 0, self.count):
            raise too_hard(EQUILIBRIUM_WORK)
        if self.rivals is not None:
            self.rivals.observe()
        self._begun = True

    def _spread(self, task: Callable[..., None], *leading: Any) -> None:
        if self._threads == 1:
            task(*leading, 0, 0, self.count)
        else:
            spread(partial(task, *leading), self.count, self._threads, LANES_PER_THREAD // 2)

    def _step_lanes(self, thread: int, start: int, stop: int) -> None:
        if not self._advance(thread, start, stop):
            raise too_hard(EQUILIBRIUM_WORK)

    def offers(self) -> FloatArray:
        """For each lane, the contract that each level would offer; negative where it is masked."""
        offers = np.empty((self.count, self.settings.levels))
        episode.list_offers(self.rules, self.lanes, offers)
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
        episode.report(self.lanes, which, utility, contracts, active, workers)
        return {"utility": utility, "contracts": contracts, "active": active, "workers": workers}

    def audit(self) -> tuple[IntArray, BoolArray]:
        """For each finished lane, its number of free-riders and whether its contracts were safe."""
        riders, safe = np.empty(self.count, np.int64), np.empty(self.count, np.bool_)
        episode.audit(self.supply.models, self.lanes, riders, safe)
        return riders, safe
