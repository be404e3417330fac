"""A batch of episodes. The environments, the SB3 adapter and evaluation are all thin layers over this."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from contract_env.common.checks import rectangular
from contract_env.common.numerics import BoolArray, IntArray
from contract_env.envs import episode
from contract_env.envs.copies import alike, blank_row, repeated, row_of
from contract_env.envs.futures import redraw
from contract_env.envs.settings import check_order_is_free
from contract_env.envs.state import State
from contract_env.errors import InputError
from contract_env.native.jit import fixed
from contract_env.native.records import Rows
from contract_env.native.threads import thread_count, together
from contract_env.native.turns import Turns
from contract_env.rewards.recipes import Recipe
from contract_env.solvers.equilibria.selection import EQUILIBRIUM_WORK, too_hard
from contract_env.solvers.workspace import Search

LANES_PER_THREAD = 512
"""Waking a thread costs as much as stepping several hundred lanes."""
CACHED_BYTES, UNCACHED_STEPS = 2**23, 4
"""In a batch with more memory than this, a lane's step takes about as long as this many."""
PLANNING_STEPS, REALISING_STEPS = 4, 1 / 25
"""What beginning an episode costs for each agent, in steps of a lane: with a new plan, and without."""
CHUNKS = 12
NO_RECIPE = Rows(Recipe, {"groups": 0})


class Replay(NamedTuple):
    """What is given of one lane's realisation. The rest is drawn."""

    active: BoolArray | None
    order: IntArray | None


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
        stepping: bool = False,
    ) -> None:
        """Start new episodes in the flagged lanes.

        `active` and `order`, a row for each lane, replay all of them, and `replays` only some. With
        `stepping` the flagged lanes must be over, and the others `step` meanwhile.
        """
        if stepping and (self.rivals is not None or not self._begun):
            self.step()
            stepping = False
        which = self.everyone if which is None else which
        duties: Any = episode.NEW_EPISODE | self._outlook_duty  # For all lanes, or one for each.
        if order is not None:
            check_order_is_free(self.settings)
        if afresh := not self._begun:  # At the start, or after an error that left a step half done.
            self.check_ready(which)
            self.lanes.data["ledger"], self._advance = 0, None
        self._begun = False
        if which is self.everyone:
            self._rounds += 1
        else:
            self._turns += which
        if self.supply.varies:
            if self.supply.recipe is None:
                episode.dismiss(self.supply.models, self.lanes, which)
            else:
                duties |= episode.NEW_MODEL
            renewed = self.supply.renew(which)
            self.renewed = which if afresh else renewed
            duties |= episode.NEW_PLAN if self.renewed is which else episode.NEW_PLAN * renewed
            self._bind()
        elif not self._planned and not self._blind:
            self._plan()
        if active is not None:
            self.lanes.data["schedule"]["active"][which] = active[which]
            duties |= episode.GIVEN_ACTIVE
        if order is not None:
            self.lanes.data["schedule"]["order"][which] = order[which]
            duties |= episode.GIVEN_ORDER
        if replays:
            duties |= self._replay(replays)
        if type(duties) is int:
            self._run(which, duties, stepping)
        else:
            if stepping:
                self._run(which, 0, True)
            for duty in set(duties[which].tolist()):
                self._run(which & (duties == duty), duty, False)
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

    def _plan(self) -> None:
        """Fill the plan and the outlook that all lanes share, leaving the first lane as it was."""
        first = self.lanes.data[:1].copy()
        self._run(
            np.arange(self.count) == 0, episode.NEW_EPISODE | episode.NEW_PLAN | episode.NEW_OUTLOOK, False
        )
        self.lanes.data[:1], self._planned = first, True

    @property
    def _outlook_duty(self) -> int:
        return episode.NEW_OUTLOOK if self._own_outlooks and not self._blind else 0

    def look_away(self) -> None:
        """Leave `observations` unwritten until `look`. They are most of a step's work."""
        self._blind = self.rules[0].blind = self.rivals is None and not self.supply.varies

    def look(self) -> NDArray[np.float32]:
        """`observations`, which are kept up to date from now on."""
        if self._blind:
            self._blind = self.rules[0].blind = False
            if not self._planned:
                self._plan()
            self._run(self.everyone, episode.SAME_EPISODE | self._outlook_duty, False)
        return self.observations

    def _bind(self) -> Callable[..., bool]:
        """Fix the kernel's arguments, again if the models have grown."""
        models = self.supply.models
        if self.lanes.sizes != models.sizes:
            self._grow(models.sizes)
        elif self._advance is not None:
            return self._advance
        memory = self.lanes.data.nbytes + models.data.nbytes + self.outlooks.data.nbytes
        work = self.count * (UNCACHED_STEPS if memory > CACHED_BYTES else 1)
        threads = max(1, min(thread_count(), work // LANES_PER_THREAD))
        self._shares = Rows(Turns, {"counts": 0})
        return self._work_in(Rows(Search, models.sizes, 1 if models.data["interpreted"].any() else threads))

    def _work_in(self, searches: Rows[Search]) -> Callable[..., bool]:
        self._searches, self._threads, supply = searches, len(searches), self.supply
        self._searches.data["limit"] = EQUILIBRIUM_WORK
        recipes = NO_RECIPE if supply.recipe is None else repeated(supply.recipe, self._threads)
        arrays = supply.seeds, self.observations, self.agents, self.actions, self.rewards, self.ended
        given = (*self._records(), recipes, self._shares, *arrays, supply.varies)
        self._advance = fixed(episode.advance, given, self.everyone, 0, True, 0, 0)
        return self._advance

    def _records(self) -> tuple[Any, ...]:
        return self.rules, self.supply.models, self.plans, self.outlooks, self.lanes, self._searches

    def fork(self, key: int, row: int = 0) -> "Engine":
        """An engine of one lane, with the past of lane `row` and a future drawn from `key`."""
        if not self._begun:
            raise ResetNeeded("call reset before fork")
        if self._advance is None:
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
        fixed(redraw, twin._records(), key)(key)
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
        self._begun = False
        self._run(self.everyone, 0, True)
        if self.rivals is not None:
            self.rivals.observe()
        self._begun = True

    def _run(self, which: BoolArray, duties: int, playing: bool) -> None:
        """Call `advance`, on as many threads as its work keeps busy."""
        advance, threads = self._advance or self._bind(), self._threads
        if threads > 1 and not playing:
            each = 1 + self.n * (PLANNING_STEPS if duties & episode.NEW_PLAN else REALISING_STEPS)
            threads = min(threads, int(int(np.count_nonzero(which)) * each // LANES_PER_THREAD))
        if threads <= 1:
            if not advance(which, duties, playing, 0, 0):
                raise too_hard(EQUILIBRIUM_WORK)
            return
        counts, chunk = self._shares.data["counts"], -(-self.count // (CHUNKS * threads))

        def task(thread: int) -> None:
            if not advance(which, duties, playing, chunk, thread):
                raise too_hard(EQUILIBRIUM_WORK)

        counts.fill(0)
        together(task, threads, halt=lambda: counts.fill(self.count))
