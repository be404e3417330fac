"""What is known of an episode so far. Nothing in an account depends on who is still to come."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from contract_env.common.numerics import BoolArray, FloatArray, IntArray
from contract_env.envs.engine.core import Arrivals, Engine
from contract_env.envs.settings import Settings
from contract_env.instances.instance import Instance
from contract_env.solvers.prophets.optimum import Optimum, prophet


class Status(IntEnum):
    """What has become of an agent, from the least notable to the most."""

    TO_COME = 0
    INACTIVE = 1
    PASSED = 2
    DECLINED = 3
    HIRED = 4
    WORKED = 5
    RODE_FREE = 6
    WAITING = 7

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ")


@dataclass(frozen=True)
class Ending:
    """The principal's best equilibrium, beside the prophet's team for the same realisation."""

    reward: float
    utility: float
    prophet: Optimum
    prophet_reward: float
    costs: FloatArray | None
    """Each agent's true cost, or None if those are the stated ones."""


@dataclass(frozen=True)
class Episode:
    """The arrays have an entry for each agent whose turn has come, in the order of arrival."""

    instance: Instance
    settings: Settings
    agents: IntArray
    statuses: IntArray
    marginals: FloatArray
    """To those hired before."""
    actions: FloatArray
    offers: FloatArray
    """The contracts, and the offers that were declined."""
    contracts: FloatArray
    ending: Ending | None

    def having(self, *statuses: Status) -> BoolArray:
        return np.isin(self.statuses, statuses)

    @property
    def in_prophet_team(self) -> BoolArray:
        return np.isin(self.agents, self.ending.prophet.members if self.ending else [])

    @property
    def waiting(self) -> bool:
        """Whether the last of `agents` awaits an offer."""
        return bool(self.statuses[-1] == Status.WAITING)

    def price(self, turn: int, marginal: float) -> float | None:
        """The share at which an agent is willing to work for this marginal, if there is one."""
        return float(self.instance.costs[self.agents[turn]]) / float(marginal) if marginal > 0 else None


class Recorder:
    """Keeps the two things that an engine forgets: each arrival's marginal, and the action that it met."""

    def __init__(self) -> None:
        self._log: dict[tuple[int, int], tuple[float, float]] = {}

    def record(self, engine: Engine) -> None:
        """Call before each step, with the actions loaded."""
        met = zip(engine.actions.tolist(), Arrivals(engine).marginal.tolist(), strict=True)
        self._log.update(zip(enumerate(engine.agents.tolist()), met, strict=True))

    def account(self, engine: Engine, row: int = 0) -> Episode:
        arrivals, instance, history = Arrivals(engine), engine.instance(row), engine.history(row)
        agents = (np.arange(instance.n) if history.order is None else history.order)[: history.position + 1]
        active, contracts = history.active[agents], history.contracts[agents]
        met = np.transpose([self._log.get((row, agent), (0, 0)) for agent in agents.tolist()])
        actions, marginals = np.where(active, met, 0.0)
        offers = contracts + arrivals.declined_offers[row, agents]
        statuses = np.select(
            [contracts > 0, offers > 0, active],
            [Status.HIRED, Status.DECLINED, Status.PASSED],
            Status.INACTIVE,
        )
        ending = None
        if engine.over[row]:
            statuses[contracts > 0] = Status.RODE_FREE
            statuses[arrivals.working[row, agents]] = Status.WORKED
            best = prophet(instance, agents[active], costs=history.costs)
            reward, utility = float(arrivals.working_reward[row]), float(engine.returns[row])
            ending = Ending(reward, utility, best, instance.reward(best.members), history.costs)
        elif arrivals.active[row]:
            statuses[-1], marginals[-1], actions[-1] = Status.WAITING, arrivals.marginal[row], 0.0
        return Episode(
            instance, engine.settings, agents, statuses, marginals, actions, offers, contracts, ending
        )
