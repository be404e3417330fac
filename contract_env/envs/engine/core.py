"""`Engine`, a batch of episodes, and `Arrivals`, what a policy may know of it.

The environments, the SB3 adapter and evaluation are thin layers over these.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from contract_env.common.checks import rectangular
from contract_env.common.numerics import BoolArray, FloatArray, IntArray
from contract_env.envs.engine.copies import alike, blank_row, row_of
from contract_env.envs.engine.episode import redraw
from contract_env.envs.engine.rules import SIGNED
from contract_env.envs.engine.sources import InstanceSource
from contract_env.envs.engine.state import State, column
from contract_env.envs.engine.step import NO_ACTIONS, Exchange
from contract_env.errors import InputError
from contract_env.instances.instance import Instance
from contract_env.native.jit import fixed
from contract_env.native.records import Rows


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    view = array.view()
    view.flags.writeable = False
    return view


class Arrivals:
    """The present step of a batch of episodes, with a row for each. It shows the past, never the future.

    Rows whose `active` is False await no offer: the episode is over, or its agent is inactive. The arrays
    are read-only, and change with the next step. In their shapes, B counts the episodes and n the agents.
    Prices are shares of the reward, at the stated costs.

    Args:
        engine: The `engine` of an environment.
    """

    position: IntArray = column("position")
    """Int (B,): how many agents came before the arrival, active or not."""
    active: BoolArray = column("present")
    """Bool (B,): whether an active agent awaits an offer."""
    marginal: FloatArray = column("margin")
    """Float (B,): what the arrival adds to all who are hired."""
    solo_price: FloatArray = column("solo")
    """Float (B,): the arrival's cost over its value alone; infinite if that is 0."""
    break_even: FloatArray = column("break_even")
    """Float (B,): the arrival's cost over `marginal`; infinite if that is 0."""
    spent: FloatArray = column("ledger", "spent")
    """Float (B,): the sum of the contracts so far."""
    ledger: NDArray[Any] = column("ledger")
    """Records (B,) of all that is signed: `spent`, `count`, `players`, `contract`, `hired`, `working`."""
    hired_count: IntArray = column("ledger", "hired", "size")
    """Int (B,): how many agents have a contract."""
    hired_reward: FloatArray = column("ledger", "hired", "value")
    """Float (B,): the reward if all who are hired work."""
    working_reward: FloatArray = column("ledger", "working", "value")
    """Float (B,): the reward of the agents that `working` flags."""
    contracts: FloatArray = column("ledger", "contract")
    """Float (B, n): each agent's contract, or 0."""
    answers: NDArray[Any] = column("answers")
    """Records (B,). Under `declines`, each agent's `offer`, its `margin` then, and if it `declined`."""
    posterior: FloatArray = column("answers", "posterior")
    """Float (B, factors): the chance of each entry of `instance.private.shared`, given the answers."""
    _order: IntArray = column("order")
    _active: BoolArray = column("active")
    _slots: IntArray = column("ledger", "working", "slot")

    def __init__(self, engine: State) -> None:
        self._engine = engine

    def __len__(self) -> int:
        return self._engine.num_envs

    @property
    def agent(self) -> IntArray:
        """Int (B,): who has arrived, or -1."""
        return _read_only(self._engine.agents)

    @property
    def observation(self) -> NDArray[np.float32]:
        """Float32 (B, width): what the environment shows."""
        return _read_only(self._engine.observe())

    @property
    def offers(self) -> FloatArray:
        """Float (B, actions): the contract of each level, or share of the grid; -1 where it is masked."""
        return self._engine.offers()

    @property
    def mask(self) -> BoolArray:
        """Bool (B, actions): which of `offers` are defined and allowed."""
        return self._engine.allowed()

    @property
    def working(self) -> BoolArray:
        """Bool (B, n): the running team, who would work if the episode ended now, as far as is known."""
        return self._slots > 0

    @property
    def declined_offers(self) -> FloatArray:
        """Float (B, n): the offer that each agent has declined, or 0. Accepted ones are in `contracts`."""
        if not self._engine.settings.declines:
            return np.zeros_like(self.contracts)
        offers: FloatArray = self.answers["offer"] * self.answers["declined"]
        return offers

    @property
    def declined(self) -> BoolArray:
        """Bool (B, n): who has declined an offer."""
        return self.declined_offers > 0

    @property
    def order(self) -> IntArray:
        """Int (B, n): the agent at each position before the arrival's, and -1 from there on."""
        return np.where(np.arange(self._engine.n) < self.position[:, None], self._order, -1)

    @property
    def passed(self) -> BoolArray:
        """Bool (B, n): who came before the arrival, active or not."""
        before = np.arange(self._engine.n) < self.position[:, None]
        if self._engine.settings.order == "random":
            came = before.nonzero()[0], self._order[before]
            before[:], before[came] = False, True
        return before

    @property
    def were_active(self) -> BoolArray:
        """Bool (B, n): which of `passed` were active."""
        return self.passed & self._active


def players_of(arrivals: Arrivals, rows: IntArray) -> tuple[IntArray, IntArray, FloatArray, BoolArray]:
    """How many players some episodes have; then, padded with zeros, who they are, their pay and who works."""
    ledgers = arrivals.ledger
    counts = ledgers["count"][rows]
    signed = np.arange(counts.max()) < counts[:, None]
    players = ledgers["players"][rows, : signed.shape[1]] * signed
    at = rows[:, None], players
    return counts, players, ledgers["contract"][at] * signed, (ledgers["working"]["slot"][at] > 0) & signed


def instance_of(arrivals: Arrivals) -> Instance:
    """That of the first episode."""
    return arrivals._engine.instance()


ONE_EXCHANGE = Rows(Exchange, {"envs": 1})


class Replay(NamedTuple):
    """What is given of one environment's realisation. The rest is drawn."""

    active: BoolArray | None = None
    order: IntArray | None = None
    costs: FloatArray | None = None


class Engine(State):
    """`num_envs` environments, each playing one episode after another.

    `reset` and `step` overwrite `observations`, `agents`, `rewards` and `ended`; copy what you keep. An
    environment whose episode is over ignores its actions until it is reset. After `set_sources`, environments
    may differ in their numbers of agents. `n` is then at least the largest, and arrays are padded to it.
    """

    def reset(
        self,
        which: BoolArray | None = None,
        active: BoolArray | None = None,
        order: IntArray | None = None,
        costs: FloatArray | None = None,
        *,
        replays: Mapping[int, Replay] | None = None,
        stepping: bool = False,
    ) -> None:
        """Start new episodes in some environments of the batch.

        Args:
            which: Bool (num_envs,), those to reset. By default all.
            active: Bool (num_envs, n), who is active. By default it is drawn.
            order: Int (num_envs, n), in random order the agent at each position. By default it is drawn.
            costs: Float (num_envs, n), the true costs, positive where the stated ones are. By default they
                are drawn if they are private.
            replays: The same for single environments, by their index.
            stepping: Whether the environments that are not reset `step` meanwhile.
        """
        which, instances = self.everyone if which is None else which, self._instances
        if order is not None:
            self.settings._check_order_is_free()
        if costs is not None:
            self.settings._check_costs_may_differ()
        if not self.begun:  # At the start, or after an error that left a step half done.
            if stepping:
                raise ResetNeeded("call reset before step")
            self.check_ready(which)
            self._pasts.data["ledger"], self._advance = 0, None
            for name in Replay._fields:
                self._realisations.data[f"given_{name}"] = False
        self.begun, self._resets[:] = False, which
        if instances.varies:
            self._new_instance |= instances.renew(which)
            if instances.recipe is None:  # A ledger cannot be cleared by way of another instance.
                self._pasts.data["ledger"][self._new_instance & which] = 0
            else:
                self._requests["seeds"] = instances.seeds
            self._fit_models()
        if self._advance is None:
            self._bind()
        self._fresh |= which
        if active is not None or order is not None or costs is not None:
            self._give(which, [None if rows is None else rows[which] for rows in (active, order, costs)])
        for row, given in replays.items() if replays else ():
            self._give(row, given)
        self._run(self._kind if stepping else NO_ACTIONS)

    def _give(self, rows: BoolArray | int, replay: Sequence[Any]) -> None:
        for name, given in zip(Replay._fields, replay, strict=True):
            if given is not None:
                self._realisations.data[name][rows, : given.shape[-1]] = given
                self._realisations.data[f"given_{name}"][rows] = True
                self._costs_given |= name == "costs"

    def fork(self, key: int, row: int = 0) -> "Engine":
        """An engine of one environment, with the past of `row` and a future drawn from `key`."""
        if not self.begun:
            raise ResetNeeded("call reset before fork")
        if self._advance is None or self._fresh[row]:
            self._run(NO_ACTIONS)
        twin, own = alike(self), slice(row, row + 1)
        twin.num_envs, twin.everyone, twin._instances = 1, self.everyone[own], self._instances.fork(row, key)
        twin._pasts, twin._realisations = row_of(self._pasts, row), row_of(self._realisations, row)
        twin.observations = self.observations[own].copy()
        twin.observer = self.observer.fork(row, self.varies or self.settings.order == "random")
        twin._attach(blank_row(ONE_EXCHANGE))
        twin.agents[0], twin.episodes[0] = self.agents[row], self.episodes[row]
        twin._work_in(blank_row(self._searches))
        fixed(
            redraw,
            (twin._rules, twin._instances.models, twin._pasts, twin._realisations, twin._searches, key),
        )()
        return twin

    def observe_as(self, observation: str) -> NDArray[np.float32]:
        """What the first environment would show now with this setting of `observation`."""
        if observation == self.settings.observation:
            return self.observe()[:1]
        twin, settings = self.fork(0), self.settings.replace(observation=observation)
        twin.settings = settings._observer.fitted(settings, InstanceSource.of(self.instance()))
        twin.observations = np.zeros((1, len(twin.settings.observation_names(self.n))), np.float32)
        twin._observing = False
        return twin.observe()

    def load(self, actions: Any, ignored: BoolArray | None = None) -> None:
        """Check one action for each lane, and put them in `self.actions`. The `ignored` may be any number."""
        array, space = rectangular("action", actions), self._action_space
        if isinstance(space, spaces.Discrete):
            kinds, low, high = "iu", 0, self.choices - 1
        else:
            kinds, low, high = "iuf", space.low[0], space.high[0]
        if array.shape not in ((self.num_envs,), (self.num_envs, 1)) or array.dtype.kind not in kinds:
            got = f"{array.dtype} of shape {array.shape}" if array.size != 1 else repr(array.item())
            raise InputError(
                f"action: expected one from {space} for each of {self.num_envs} environments, got {got}"
            )
        flat = array.reshape(-1)
        if not (flat[flat.argmin()] >= low and flat[flat.argmax()] <= high):  # Quicker than min and max.
            flat = flat if ignored is None else np.where(ignored, 0, flat)
            if len(outside := flat[~((flat >= low) & (flat <= high))]):
                raise InputError(f"action: {outside[0]} is outside {space}")
        self.actions[:] = flat

    def load_contracts(self, contracts: FloatArray | float) -> None:
        """In place of actions, for the next step alone: contracts that were made already, and so stand.

        Under `declines`, a negative number stands for an offer of that size which was declined.
        """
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
                self.reset(self.over.copy())


@contextmanager
def counting_steps() -> Iterator[list[int]]:
    """Gives a list whose one item counts the steps of all the environments in this process."""
    count, run = [0], Engine._run

    def counted(self: State, kind: int) -> None:
        if kind != NO_ACTIONS:
            count[0] += int(np.count_nonzero(~self.over & ~self._resets))
        run(self, kind)

    Engine._run = counted  # type: ignore[method-assign]
    try:
        yield count
    finally:
        Engine._run = run  # type: ignore[method-assign]
