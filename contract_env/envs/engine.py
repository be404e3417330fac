"""A batch of episodes. The environments, the SB3 adapter and evaluation are all thin layers over this."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from contract_env.checks import rectangular
from contract_env.envs import episode
from contract_env.envs.copies import alike, blank_row, row_of
from contract_env.envs.futures import redraw
from contract_env.envs.settings import check_order_is_free
from contract_env.envs.state import State
from contract_env.errors import InputError
from contract_env.native.jit import bound
from contract_env.native.records import Rows
from contract_env.native.threads import spread, thread_count
from contract_env.numerics import BoolArray, IntArray
from contract_env.solvers.equilibria import EQUILIBRIUM_WORK, too_hard
from contract_env.solvers.workspace import Search

LANES_PER_THREAD = 1024
"""Waking a thread costs as much as stepping several hundred lanes."""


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


class Engine(State):
    """`count` lanes, each playing one episode after another.

    `begin` and `step` overwrite `observations`, `agents`, `rewards` and `ended`; copy what you keep. A lane
    whose episode is over waits, ignoring its actions, until it is begun again. After `restock`, lanes may
    differ in their numbers of agents; `n` is then at least the largest, and arrays are padded to it.
    """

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
        array, space = rectangular("action", actions), self._action_space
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
