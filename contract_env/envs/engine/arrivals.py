"""What a policy may know."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from contract_env.common.numerics import BoolArray, FloatArray, IntArray
from contract_env.envs.engine.state import State
from contract_env.instances.instance import Instance


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    view = array.view()
    view.flags.writeable = False
    return view


class Arrivals:
    """The present step of a batch of episodes, with a row for each. It shows the past, never the future.

    Rows whose `active` is False await no offer: the episode is over, or its agent is inactive. The arrays
    are read-only, and change with the next step.

    Args:
        engine: The `engine` of an environment.
    """

    def __init__(self, engine: State) -> None:
        self._engine = engine

    def __len__(self) -> int:
        return self._engine.num_envs

    @property
    def agent(self) -> IntArray:
        """Who has arrived, or -1."""
        return _read_only(self._engine.agents)

    @property
    def position(self) -> IntArray:
        """How many agents came before the arrival, active or not."""
        return self._engine._column("position")

    @property
    def active(self) -> BoolArray:
        """Whether an active agent awaits an offer."""
        return self._engine._column("present")

    @property
    def observation(self) -> NDArray[np.float32]:
        """What the environment shows."""
        return _read_only(self._engine.observe())

    @property
    def marginal(self) -> FloatArray:
        """The arrival's marginal to all who are hired."""
        return self._engine._column("margin")

    @property
    def solo_price(self) -> FloatArray:
        """Its cost over its value alone; infinite if that is 0."""
        return self._engine._column("solo")

    @property
    def break_even(self) -> FloatArray:
        """Its cost over `marginal`; infinite if that is 0."""
        return self._engine._column("break_even")

    @property
    def offers(self) -> FloatArray:
        """The contract of each level or share of the grid, in a column each; -1 where it is masked."""
        return self._engine.offers()

    @property
    def mask(self) -> BoolArray:
        """Flags those of `offers` that are defined and allowed."""
        return self._engine.allowed()

    @property
    def spent(self) -> FloatArray:
        """The sum of the contracts so far."""
        return self._engine._column("ledger", "spent")

    @property
    def ledger(self) -> NDArray[Any]:
        """All that is signed, as records with `spent`, `count`, `players`, `contract`, `hired`, `working`."""
        return self._engine._column("ledger")

    @property
    def hired_count(self) -> IntArray:
        """How many agents have a contract."""
        return self._engine._column("ledger", "hired", "size")

    @property
    def hired_reward(self) -> FloatArray:
        """f of all who are hired."""
        return self._engine._column("ledger", "hired", "value")

    @property
    def working(self) -> BoolArray:
        """Flags the running team: those who would work if the episode ended now, as far as is known."""
        return self._engine._column("ledger", "working", "slot") > 0

    @property
    def working_reward(self) -> FloatArray:
        """f of the running team."""
        return self._engine._column("ledger", "working", "value")

    @property
    def contracts(self) -> FloatArray:
        """The contracts so far, a column for each agent."""
        return self._engine._column("ledger", "contract")

    @property
    def declined_offers(self) -> FloatArray:
        """The offer that each agent has declined, or 0. Offers that were accepted are in `contracts`."""
        if not self._engine.settings.declines:
            return np.zeros_like(self.contracts)
        offers: FloatArray = self.answers["offer"] * self.answers["declined"]
        return offers

    @property
    def declined(self) -> BoolArray:
        """Flags the agents who have declined an offer."""
        return self.declined_offers > 0

    @property
    def answers(self) -> NDArray[Any]:
        """Under `declines`: records of each agent's `offer`, its `margin` then, and if it `declined`."""
        return self._engine._column("answers")

    @property
    def posterior(self) -> FloatArray:
        """The exact chance of each entry of `instance.private.shared`, given the answers so far."""
        return self._engine._column("answers", "posterior")

    @property
    def order(self) -> IntArray:
        """The agent at each position before the arrival's, and -1 from there on."""
        return np.where(np.arange(self._engine.n) < self.position[:, None], self._engine._column("order"), -1)

    @property
    def passed(self) -> BoolArray:
        """Flags the agents before the arrival, active or not."""
        before = np.arange(self._engine.n) < self._engine._column("position")[:, None]
        if self._engine.settings.order == "random":
            came = before.nonzero()[0], self._engine._column("order")[before]
            before[:], before[came] = False, True
        return before

    @property
    def were_active(self) -> BoolArray:
        """Flags those of `passed` who were active."""
        return np.logical_and(self.passed, self._engine._column("active"))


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
