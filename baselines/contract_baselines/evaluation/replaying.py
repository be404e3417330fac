"""A policy that takes over in the middle of an episode, whoever made the offers so far.

The past is played again in an engine of the policy's own. The policy meets each arrival in turn, as in
evaluation, so that it can keep its state; but the contracts signed are those that were really made.
"""

import copy
from typing import Any, NamedTuple

import numpy as np

from contract_baselines.evaluation.playing import Arena, ask
from contract_baselines.optimal.induction import Optimal
from contract_baselines.policy import Policy
from contract_env.common import BoolArray, FloatArray, IntArray, report
from contract_env.envs import Arrivals, Engine, History
from contract_env.errors import InputError
from contract_env.instances import Instance


class Choice(NamedTuple):
    """A policy's action, and the contract that it stands for: 0 for a pass, or if it is masked."""

    action: Any
    contract: float


def forgets(policy: Policy) -> bool:
    """Whether the present step alone settles its action, so that it need not be shown the past."""
    stateless = type(policy).start is Policy.start or getattr(policy, "_recurrent", None) is False
    return policy.deterministic and stateless


def toss(policy: Policy, rng: np.random.Generator) -> Policy:
    """The branch of a lottery that plays one episode."""
    chances, parts = zip(*policy.branches(), strict=True)
    branch: Policy = parts[rng.choice(len(parts), p=chances)]
    return branch


def _offers(history: History) -> FloatArray:
    """Those that were declined are negative."""
    return history.contracts - (0 if history.declined is None else history.declined)


class Replay:
    """Episodes that share their past, and a policy that has been shown it."""

    def __init__(
        self,
        engine: Engine,
        policy: Policy,
        active: BoolArray,
        orders: IntArray | None,
        rng: np.random.Generator,
        costs: FloatArray | None = None,
    ) -> None:
        self.engine, self.policy, self.arrivals = engine, policy, Arrivals(engine)
        engine.reset(None, active, orders, costs)
        policy.start(len(active), rng)
        self._asked = False

    @property
    def position(self) -> int:
        return int(self.arrivals.position[0])

    def reach(self, history: History) -> None:
        """Go on to the history's arrival."""
        offers = _offers(history)
        while self.position < history.position:
            self.sign(offers[self.arrivals.agent])

    def sign(self, contracts: FloatArray | float) -> None:
        """Make these offers to the present arrival, whatever the policy would. Negative ones are declined."""
        if not self._asked and not forgets(self.policy):
            (self.policy.witness if isinstance(self.policy, Optimal) else self.policy.act)(self.arrivals)
        self._asked = False
        self.engine.load_contracts(contracts)
        self.engine.step()

    def choose(self) -> Choice:
        """What the policy does with the present arrival, in the first episode. Ask only once."""
        action, self._asked = ask(self.policy, self.arrivals, self.engine)[0], True
        return Choice(action, max(0.0, float(self.engine.contracts_of(0, [action])[0])))

    def finish(self) -> None:
        """Let the policy play to the end."""
        for arrivals in self.engine.play(lambda arrivals: ask(self.policy, arrivals, self.engine)):
            report("rollouts", int(arrivals.position[0]), self.engine.n)


class Follower:
    """Keeps up with one environment's episodes, and starts again when the history is not a sequel."""

    def __init__(self, instance: Instance, policy: Policy, rng: np.random.Generator, **rules: Any) -> None:
        self.instance, self.policy, self._rng = instance, policy, rng
        self._arena, self._copies = Arena(instance, **rules), dict[int, Policy]()
        self._last: tuple[object, History, Replay, Choice] | None = None

    def _own(self, policy: Policy) -> Policy:
        """Episodes of other environments run beside ours, so a policy with a state is copied."""
        if not forgets(policy) and id(policy) not in self._copies:
            try:
                self._copies[id(policy)] = copy.deepcopy(policy, {id(self.instance): self.instance})
            except (TypeError, RuntimeError, copy.Error) as error:
                raise InputError(
                    f"policy {policy.name}: it may keep a state, so each environment needs a copy of it, and "
                    f"copying failed: {error}; give it a __deepcopy__ that shares what cannot be copied"
                ) from None
        return self._copies.get(id(policy), policy)

    def choose(self, history: History, episode: object = None) -> Choice:
        """The policy's choice. Asked again about the same step of an `episode`, it gives the same."""
        last, self._last = self._last, None
        if last and last[0] == episode and _is_sequel(history, last[1]):
            replay = last[2]
            if history.position == replay.position:
                self._last = last
                return last[3]
        else:
            branch = self._own(toss(self.policy, self._rng))
            orders = None if history.order is None else history.order[None]
            replay = Replay(self._arena.engine(branch, 1), branch, history.active[None], orders, self._rng)
        replay.reach(history)
        self._last = episode, history, replay, replay.choose()
        return self._last[3]


def _is_sequel(history: History, earlier: History) -> bool:
    settled = slice(earlier.position) if earlier.order is None else earlier.order[: earlier.position]
    return (
        history.position >= earlier.position
        and np.array_equal(history.active, earlier.active)
        and np.array_equal(history.order, earlier.order)  # type: ignore[arg-type]
        and np.array_equal(_offers(history)[settled], _offers(earlier)[settled])
    )
