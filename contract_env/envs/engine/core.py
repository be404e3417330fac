"""A batch of episodes. The environments, the SB3 adapter and evaluation are all thin layers over this."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from contract_env.common.checks import rectangular
from contract_env.common.numerics import BoolArray, FloatArray, IntArray
from contract_env.envs.engine.actions import SIGNED
from contract_env.envs.engine.arrivals import Arrivals
from contract_env.envs.engine.copies import alike, blank_row, repeated, row_of
from contract_env.envs.engine.episode import NOT_DRAWN, Exchange
from contract_env.envs.engine.forks import redraw
from contract_env.envs.engine.observer import Observer
from contract_env.envs.engine.reading import clear_ledgers
from contract_env.envs.engine.state import State
from contract_env.envs.engine.stepping import NO_ACTIONS, step_function
from contract_env.errors import InputError
from contract_env.native.jit import fixed
from contract_env.native.records import Rows
from contract_env.native.threads import thread_count, together
from contract_env.rewards.recipes import Recipe
from contract_env.solvers.equilibria.selection import EQUILIBRIUM_WORK, too_hard
from contract_env.solvers.workspace import Search

LANES_PER_THREAD = 512
"""Waking a thread costs as much as stepping several hundred lanes."""
CACHED_BYTES, UNCACHED_STEPS = 2**23, 4
"""In a batch with more memory than this, a lane's step takes about as long as this many."""
PREPARING_STEPS, REALISING_STEPS = 4, 1 / 25
"""What beginning an episode costs for each agent, in steps of a lane: with a new instance, and without."""
CHUNKS = 12
NO_RECIPE = Rows(Recipe, {"groups": 0})
NO_RECIPE.data["kind"] = NOT_DRAWN
ONE_EXCHANGE = Rows(Exchange, {"lanes": 1, "counts": 0})


class Realisation(NamedTuple):
    """What is given of one lane's realisation. The rest is drawn."""

    active: BoolArray | None
    order: IntArray | None


class Engine(State):
    """`count` lanes, each playing one episode after another.

    `begin` and `step` overwrite `observations`, `agents`, `rewards` and `ended`; copy what you keep. A lane
    whose episode is over waits, ignoring its actions, until it is begun again. After `set_sources`, lanes may
    differ in their numbers of agents; `n` is then at least the largest, and arrays are padded to it.
    """

    def begin(
        self,
        which: BoolArray | None = None,
        active: BoolArray | None = None,
        order: IntArray | None = None,
        replays: Mapping[int, Realisation] | None = None,
        stepping: bool = False,
    ) -> None:
        """Start new episodes in the flagged lanes. With `stepping`, the others `step` meanwhile.

        `active` and `order`, a row for each lane, replay all of them, and `replays` only some.
        """
        which, instances = self.everyone if which is None else which, self._instances
        if order is not None:
            self.settings._check_order_is_free()
        if not self.begun:  # At the start, or after an error that left a step half done.
            if stepping:
                raise ResetNeeded("call reset before step")
            self.check_ready(which)
            self._lanes.data["ledger"] = 0
            self._requests["given_active"] = self._requests["given_order"] = False
            self._unbind()
        self.begun = False
        if which is self.everyone:
            self._rounds += 1
        else:
            self._turns += which
        self._begins[:] = which
        if instances.varies:
            if instances.recipe is None:
                clear_ledgers(instances.models, self._lanes, which)
            self._new_instance |= instances.renew(which)
            if instances.recipe is not None:
                self._requests["seeds"] = instances.seeds
            self._fit_models()
        if self._advance is None:
            self._bind()
        self._fresh |= which
        if active is not None or order is not None:
            self._give(
                which, None if active is None else active[which], None if order is None else order[which]
            )
        for lane, given in replays.items() if replays else ():
            self._give(lane, *given)
        self._run(self._kind if stepping else NO_ACTIONS)

    def _give(self, rows: BoolArray | int, active: BoolArray | None, order: IntArray | None) -> None:
        for name, given in (("active", active), ("order", order)):
            if given is not None:
                self._lanes.data["schedule"][name][rows, : given.shape[-1]] = given
                self._requests[f"given_{name}"][rows] = True

    def observe(self) -> NDArray[np.float32]:
        """`observations`, which are kept up to date from now on."""
        if not self._observing:
            self._observing = True
            self._bind()
            self._run(NO_ACTIONS)
        return self.observations

    def _bind(self) -> Callable[..., bool]:
        """Make an observer and fix the step's arguments. The next run observes every lane from nothing."""
        models, kind = self._instances.models, self.settings._observer if self._observing else Observer
        self.observer, self._requests["scattered"] = kind(self.settings, models, self.count), self.varies
        memory = self._lanes.data.nbytes + models.data.nbytes + self.observer.memory.data.nbytes
        work = self.count * (UNCACHED_STEPS if memory > CACHED_BYTES else 1)
        threads = max(1, min(thread_count(), work // LANES_PER_THREAD))
        searches = Rows(Search, models.sizes, 1 if models.data["interpreted"].any() else threads)
        advance = self._work_in(searches)
        if not self.varies:  # What depends on the instance alone is worked out once, in the first lane.
            begins, self._begins[0] = self._begins[0], False
            self._fresh[:] = self._new_instance[:] = np.arange(self.count) == 0
            advance(NO_ACTIONS, 0, 0)
            self.observer.memory.data[1:], self._begins[0] = self.observer.memory.data[0], begins
        self._fresh[:], self._new_instance[:] = True, self.varies
        return advance

    def _work_in(self, searches: Rows[Search]) -> Callable[..., bool]:
        self._searches, self._threads, recipe = searches, len(searches), self._instances.recipe
        searches.data["limit"] = EQUILIBRIUM_WORK
        recipes = NO_RECIPE if recipe is None else repeated(recipe, self._threads)
        records = self._rules, self._instances.models, self.observer.memory, self._lanes, searches
        given = (*records, recipes, self._exchange, self.observations)
        self._advance = fixed(step_function(self.observer.kernels), given, 0, 0, 0)
        return self._advance

    def fork(self, key: int, row: int = 0) -> "Engine":
        """An engine of one lane, with the past of lane `row` and a future drawn from `key`."""
        if not self.begun:
            raise ResetNeeded("call reset before fork")
        if self._advance is None or self._fresh[row]:
            self._run(NO_ACTIONS)
        twin, own, shuffled = alike(self), slice(row, row + 1), self._shuffled
        twin.count, twin._instances, twin._lanes = 1, self._instances.fork(row), row_of(self._lanes, row)
        twin.observations, twin._turns = self.observations[own].copy(), self._turns[own].copy()
        twin.everyone, twin.observer = self.everyone[own], self.observer.fork(row, self.varies or shuffled)
        twin._attach(blank_row(ONE_EXCHANGE))
        twin.agents[0], twin._instances.upcoming[0] = self.agents[row], key
        advance = twin._work_in(blank_row(self._searches))
        fixed(redraw, (twin._rules, twin._instances.models, twin._lanes, twin._searches), key)(key)
        if shuffled:  # The observer's memory follows the new order.
            twin._fresh[0] = True
            advance(NO_ACTIONS, 0, 0)
            twin.observations[0] = self.observations[row]
        return twin

    def load(self, actions: Any, ignored: BoolArray | None = None) -> None:
        """Check one action for each lane, and put them in `self.actions`. The `ignored` may be any number."""
        array, space = rectangular("action", actions), self._action_space
        if isinstance(space, spaces.Discrete):
            kinds, low, high = "iu", 0, self.choices - 1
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

    def load_contracts(self, contracts: FloatArray | float) -> None:
        """In place of actions, for the next step alone: contracts that were made already, and so stand."""
        self.actions[:], self._next_kind = contracts, SIGNED

    def step(self) -> None:
        """Play what was loaded."""
        if not self.begun:
            raise ResetNeeded("call reset before step")
        kind, self._next_kind = self._next_kind, self._kind
        self._run(kind)

    def play(self, act: Callable[[Arrivals], object], endless: bool = False) -> Iterator[Arrivals]:
        """Step until every episode is over; or if `endless`, begin another in each lane whose episode ends.

        `act` loads the actions of a step. After each, this yields, while `rewards` and `ended` tell of it.
        """
        arrivals = Arrivals(self)
        while endless or not self.over.all():
            act(arrivals)
            self.step()
            yield arrivals
            if endless:
                self.begin(self.over.copy())

    def _run(self, kind: int) -> None:
        """Call the compiled step, on as many threads as its work keeps busy."""
        self.begun = False
        advance, threads = self._advance or self._bind(), self._threads
        if second_pass := self.observer.second_pass:
            fresh, new = self._fresh.copy(), self._new_instance.copy()
        if threads > 1 and kind == NO_ACTIONS:
            each = 1 + self.n * (PREPARING_STEPS if self._new_instance.any() else REALISING_STEPS)
            threads = min(threads, int(int(np.count_nonzero(self._fresh)) * each // LANES_PER_THREAD))
        if threads > 1:
            self._run_on_threads(advance, kind, threads)
        elif not advance(kind, 0, 0):
            raise too_hard(EQUILIBRIUM_WORK)
        if second_pass:
            which = fresh if kind == NO_ACTIONS else self.everyone
            self.observer.finish(self._records(), self.observations, which, fresh, new)
        self.begun = True

    def _run_on_threads(self, advance: Callable[..., bool], kind: int, threads: int) -> None:
        counts, chunk = self._requests["turns"]["counts"], -(-self.count // (CHUNKS * threads))

        def task(thread: int) -> None:
            if not advance(kind, chunk, thread):
                raise too_hard(EQUILIBRIUM_WORK)

        counts.fill(0)
        together(task, threads, halt=lambda: counts.fill(self.count))
