"""A batch of episodes. The environments, the SB3 adapter and evaluation are all thin layers over this."""

import mmap
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from contract_env.checks import whole
from contract_env.envs import episode
from contract_env.envs.actions import MASKED, rules_of
from contract_env.envs.lane import NOBODY, Lane
from contract_env.envs.observations import STATE_BLOCKS, WIDTH
from contract_env.envs.outlook import Outlook, Plan, with_outlook
from contract_env.envs.settings import Settings
from contract_env.envs.supplies import supply_of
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


class Engine:
    """`count` lanes, each playing one episode after another.

    `begin` and `step` overwrite `observations`, `agents`, `rewards` and `ended`; copy what you keep. A lane
    whose episode is over waits, ignoring its actions, until it is begun again.
    """

    def __init__(self, source: Instance | Drawing, count: int, settings: Settings) -> None:
        self.settings, self.count = settings, whole("num_envs", count, 1, MOST_LANES)
        self.supply, self.rules = supply_of(source, count), rules_of(settings)
        sizes = self.supply.models.sizes
        self.n = sizes["agents"]
        self.lanes = Rows(Lane, sizes, count)
        self.lanes.data["over"] = True
        self.lanes.data["schedule"]["order"] = np.arange(self.n)
        self.plans = Rows(Plan, {}, count if self.supply.varies else 1)
        self._own_outlooks = self.supply.varies or settings.order == "random"
        self.outlooks = Rows(Outlook, with_outlook(sizes), count if self._own_outlooks else 1)
        self.observations = np.zeros((count, observation_width(settings, self.n)), np.float32)
        self.agents = np.full(count, NOBODY)
        self.actions, self.rewards = np.zeros(count), np.zeros(count)
        self.ended, self.everyone = np.zeros(count, np.bool_), np.ones(count, np.bool_)
        self._action_space = settings.action_space()
        self._planned = self._begun = False
        self._begin: Callable[..., None] | None = None
        self.rivals: Any = None
        if settings.observation == "rivals":
            from contract_env.envs.rivals.observer import Rivals

            self.rivals = Rivals(self)

    def __getstate__(self) -> dict[str, Any]:
        kept = {key: value for key, value in vars(self).items() if key not in ("_advance", "_searches")}
        return {**kept, "_begin": None}

    def observation_space(self) -> spaces.Space[Any]:
        return spaces.Box(-1, 1, self.observations.shape[1:], np.float32)

    def seed(self, keys: IntArray, which: BoolArray | None = None) -> None:
        """Give lanes their random streams. A lane's episodes depend on its key and on nothing else."""
        which = self.everyone if which is None else which
        self.lanes.data["schedule"]["stream"]["state"][which] = keys[which]
        self.supply.seed(keys, which)

    def begin(
        self, which: BoolArray | None = None, active: BoolArray | None = None, order: IntArray | None = None
    ) -> None:
        """Start new episodes in the flagged lanes. `active` and `order`, a row for each lane, replay them."""
        which, duties = self.everyone if which is None else which, 0
        if self._begun is False:
            self._recover(which)
        if active is not None:
            self.lanes.data["schedule"]["active"][which], duties = (
                active[which],
                duties | episode.GIVEN_ACTIVE,
            )
        if order is not None:
            if self.settings.order != "random":
                raise InputError('order: an order can be replayed only with order="random"')
            self.lanes.data["schedule"]["order"][which], duties = order[which], duties | episode.GIVEN_ORDER
        self._begun = False
        if self.supply.varies:
            episode.dismiss(self.supply.models, self.lanes, which)
            self.supply.renew(which)
            duties |= episode.NEW_PLAN
        if self._own_outlooks:
            duties |= episode.NEW_OUTLOOK
        begin = self._bind()
        if not self._planned and not self.supply.varies:
            self._plan(begin)
        self._spread(partial(begin, which, duties))
        if self.rivals is not None:
            self.rivals.renew(which)
            self.rivals.observe()
        self._begun = True

    def _recover(self, which: BoolArray) -> None:
        """At the start, or after an error that left a step half done, every ledger starts from zeros."""
        if not which.all():
            raise ResetNeeded("reset all the environments before resetting some")
        self.lanes.data["ledger"] = 0
        self._begin = None

    def _plan(self, begin: Callable[..., None]) -> None:
        """Fill the plan and the outlook that all lanes share, leaving the first lane as it was."""
        first = self.lanes.data[:1].copy()
        begin(self.everyone, episode.NEW_PLAN | episode.NEW_OUTLOOK, 0, 0, 1)
        self.lanes.data[:1], self._planned = first, True

    def _bind(self) -> Callable[..., None]:
        """Fix the kernels' arguments, again if the models have grown."""
        models = self.supply.models
        if self.lanes.sizes != models.sizes:
            self.lanes, self.outlooks = (
                self.lanes.grown(models.sizes),
                self.outlooks.grown(with_outlook(models.sizes)),
            )
        elif self._begin is not None:
            return self._begin
        self._threads = max(1, min(thread_count(), self.count // LANES_PER_THREAD))
        self._searches = Rows(Search, models.sizes, self._threads)
        self._searches.data["limit"] = EQUILIBRIUM_WORK
        shared = (
            self.rules,
            models,
            self.plans,
            self.outlooks,
            self.lanes,
            self._searches,
            self.observations,
            self.agents,
        )
        stepping = (*shared, self.actions, self.rewards, self.ended)
        self._advance = partial(bound(episode.advance, *stepping, 0, 0, 0), *stepping)
        self._begin = partial(bound(episode.begin, *shared, self.everyone, 0, 0, 0, 0), *shared)
        return self._begin

    def load(self, actions: Any) -> None:
        """Check one action for each lane, and put them in `self.actions`."""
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
        if not (array.min() >= low and array.max() <= high):
            raise InputError(f"action: {array[~((array >= low) & (array <= high))][0]} is outside {space}")
        self.actions[:] = array.reshape(-1)

    def step(self) -> None:
        """Play `self.actions`, which `load` has checked."""
        if not self._begun:
            raise ResetNeeded("call reset before step")
        if self._begin is None:
            self._bind()
        self._begun = False
        self._spread(self._step_lanes)
        if self.rivals is not None:
            self.rivals.observe()
        self._begun = True

    def _spread(self, task: Callable[[int, int, int], None]) -> None:
        if self._threads == 1:
            task(0, 0, self.count)
        else:
            spread(task, self.count, self._threads, LANES_PER_THREAD // 2)

    def _step_lanes(self, thread: int, start: int, stop: int) -> None:
        if not self._advance(thread, start, stop):
            raise too_hard(EQUILIBRIUM_WORK)

    def offers(self) -> FloatArray:
        """For each lane, the contract that each level would offer; negative where it is masked."""
        offers = np.empty((self.count, self.settings.levels))
        episode.list_offers(self.rules, self.lanes, offers)
        return offers

    def action_masks(self) -> BoolArray:
        if self.settings.actions != "levels":
            raise InputError(f'action_masks: only actions="levels" has masks, not {self.settings.actions!r}')
        return np.not_equal(self.offers(), MASKED)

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
