"""The memory of a batch of episodes: how it is laid out for its instances, and what can be read from it."""

import mmap
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from contract_env.common.checks import whole
from contract_env.common.numerics import BoolArray, FloatArray, IntArray
from contract_env.envs.engine import reading
from contract_env.envs.engine.actions import LEVELS, MASKED, rules_of
from contract_env.envs.engine.copies import Unshared
from contract_env.envs.engine.episode import Exchange
from contract_env.envs.engine.lane import NOBODY, Lane
from contract_env.envs.engine.observer import Observer, Records
from contract_env.envs.engine.sources import Instances, InstanceSource, LaneInstances, instances_of
from contract_env.errors import InputError
from contract_env.instances.instance import Instance
from contract_env.instances.sources import Drawing
from contract_env.native.jit import fixed
from contract_env.native.records import Rows
from contract_env.solvers.equilibria.selection import EQUILIBRIUM_WORK, too_hard
from contract_env.solvers.workspace import Search

if TYPE_CHECKING:
    from contract_env.envs.settings import Settings

MOST_LANES = 2**20
MAPPED_FROM = 2**18
_MADE_AGAIN = ("_rules", "_exchange", "_searches", "observer", "_advance", "_action_space")
_VIEWS = ("actions", "rewards", "agents", "ended", "_requests", "_fresh", "_begins", "_new_instance")
_RETIRED = ("rules", "plans", "outlooks", "rivals", "renewed")


class Totals(NamedTuple):
    """One number for each finished episode."""

    utility: FloatArray
    share_paid: FloatArray
    team_size: FloatArray
    free_riders: FloatArray
    unsafe: FloatArray
    """1 if a hired agent is unwilling to work beside all the others."""


class History(NamedTuple):
    """An episode so far, with its whole realisation. No policy is shown what lies past `position`."""

    active: BoolArray
    order: IntArray | None
    """None if it is fixed."""
    contracts: FloatArray
    position: int
    """The arrival's place in the order."""


def _zeros(shape: tuple[int, int], kind: type) -> Any:
    """A large array is mapped afresh, so that only the rows written cost anything; malloc would clear all."""
    if shape[0] * shape[1] < MAPPED_FROM:
        return np.zeros(shape, kind)
    memory = mmap.mmap(-1, shape[0] * shape[1] * np.dtype(kind).itemsize, access=mmap.ACCESS_COPY)
    return np.frombuffer(memory, kind).reshape(shape)


class State(Unshared):
    """What an `Engine` plays on.

    Args:
        source: An instance, or a function that draws one for each episode.
        count: The number of lanes.
        settings: The environment's.
        observing: If False, `observations` are not written until `observe`. They are most of the work.
    """

    def __init__(
        self, source: Instance | Drawing, count: int, settings: "Settings", observing: bool = True
    ) -> None:
        self.settings, self.count = settings, whole("num_envs", count, 1, MOST_LANES)
        first, self._observing = InstanceSource.of(source), observing
        self.observations = np.zeros((count, settings._observer.width(settings, first.sample.n)), np.float32)
        self.everyone = np.ones(count, np.bool_)
        self._rounds, self._turns = 0, np.zeros(count, np.int64)  # Begun by all lanes at once, and by some.
        self._set_up()
        self._lay_out(instances_of(first, count))

    def _set_up(self) -> None:
        self._rules, self._action_space = rules_of(self.settings), self.settings.action_space()
        self._kind, self._shuffled = self._rules[0].action_kind, self._rules[0].shuffled
        self._next_kind = self._kind
        self.choices = int(getattr(self._action_space, "n", 0))
        """How many actions there are; 0 if they are not discrete."""
        self._attach(Rows(Exchange, {"lanes": self.count, "counts": 0}))
        self.agents[:] = NOBODY

    def _attach(self, exchange: Rows[Exchange]) -> None:
        row = self._requests = exchange.data[0]
        self._exchange, self._fresh, self._begins = exchange, row["fresh"], row["begins"]
        self._new_instance: BoolArray = row["new_instance"]
        self.actions: FloatArray = row["actions"]
        self.rewards: FloatArray = row["rewards"]
        self.agents: IntArray = row["agents"]
        self.ended: BoolArray = row["ended"]

    def _lay_out(self, instances: Instances) -> None:
        self._instances, sizes = instances, instances.models.sizes
        self.n, self._lanes, self.begun = sizes["agents"], Rows(Lane, sizes, self.count), False
        self._lanes.data["over"] = True
        self._lanes.data["schedule"]["order"] = np.arange(self.n)
        self._unbind()

    def _unbind(self) -> None:
        """The observer and the compiled step have to be made again, before the next step."""
        self._advance: Callable[..., bool] | None = None
        self.observer: Observer
        self._searches: Rows[Search]

    def _bind(self) -> Callable[..., bool]:
        raise NotImplementedError

    def _records(self) -> Records:
        if self._advance is None:
            self._bind()
        return Records(self._rules, self._instances.models, self.observer.memory, self._lanes, self._searches)

    def __getstate__(self) -> dict[str, Any]:
        kept = {key: value for key, value in vars(self).items() if key not in (*_MADE_AGAIN, *_VIEWS)}
        return kept | {name: getattr(self, name).copy() for name in _VIEWS if not name.startswith("_")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        usual = {"_observing": not state.get("_blind"), "begun": state.get("_begun")}
        super().__setstate__(usual | {key: value for key, value in state.items() if key not in _RETIRED})
        self._set_up()
        self._unbind()
        for name in state.keys() & _VIEWS:
            getattr(self, name)[:] = state[name]

    @property
    def varies(self) -> bool:
        """Whether lanes or episodes may differ in their instance."""
        return self._instances.varies

    def instance(self, row: int = 0) -> Instance:
        """That of a lane's present episode."""
        return self._instances.instance(row)

    def agent_count(self, row: int) -> int:
        return self._instances.source(row).sample.n

    @property
    def episodes(self) -> IntArray:
        """How many episodes each lane has begun."""
        return self._turns + self._rounds

    @property
    def over(self) -> BoolArray:
        return self._column("over")

    @property
    def steps(self) -> IntArray:
        """How many steps each lane's episode has had."""
        return self._column("step")

    @property
    def returns(self) -> FloatArray:
        """The rewards of each lane's episode so far."""
        return self._column("credited")

    @property
    def nbytes(self) -> int:
        records = self._records()
        return sum(rows.data.nbytes for rows in records[1:4]) + self.observations.nbytes

    def _column(self, *path: str) -> NDArray[Any]:
        column = self._lanes.data
        for name in path:
            column = column[name]
        column.flags.writeable = False
        return column

    def history(self, row: int) -> History:
        lane, n = self._lanes.data[row], self.agent_count(row)
        order = lane["schedule"]["order"][:n].astype(np.int64) if self._shuffled else None
        active, contracts = lane["schedule"]["active"][:n].copy(), lane["ledger"]["contract"][:n].copy()
        return History(active, order, contracts, int(lane["position"]))

    def observation_space(self) -> spaces.Space[Any]:
        return self.settings._observer.space(self.observations.shape[1])

    def seed(self, keys: IntArray, which: BoolArray | None = None) -> None:
        """Give lanes their random streams. A lane's episodes depend on its key and on nothing else."""
        rows = slice(None) if which is None else which
        for stream in self.streams():
            stream[rows] = keys[rows]

    def streams(self) -> tuple[IntArray, IntArray]:
        """What decides each lane's later realisations, and its later instances. Views, not copies."""
        return self._lanes.data["schedule"]["stream"]["state"], self._instances.upcoming

    def check_ready(self, which: BoolArray) -> None:
        if not self.begun and not which.all():
            raise ResetNeeded("reset all the environments before resetting some")

    def set_sources(self, sources: Mapping[int, InstanceSource]) -> None:
        """Give lanes other instances, whose observations must be as wide. Begin those lanes next."""
        if len(sources) == self.count:
            streams, first = self.streams(), sources[0]
            if all(source is first for source in sources.values()):
                instances = instances_of(first, self.count)
            else:
                instances = LaneInstances(first, self.count)
                instances.set_sources(sources)
            self._lay_out(instances)
            for new, old in zip(self.streams(), streams, strict=True):
                new[:] = old
            return
        instances = LaneInstances.continuing(self._instances)
        instances.set_sources(sources)
        if instances is not self._instances:
            self._instances = instances
            self._unbind()
        schedule, lanes = self._lanes.data["schedule"], list(sources)
        schedule["active"][lanes], schedule["order"][lanes] = False, np.arange(self.n)

    def _fit_models(self) -> None:
        """Make room in the lanes if the instances have grown."""
        if (sizes := self._instances.models.sizes) != self._lanes.sizes:
            self._lanes = self._lanes.grown(sizes)
            self._lanes.data["schedule"]["order"][:, self.n :] = np.arange(self.n, sizes["agents"])
            self.n = sizes["agents"]
            self._unbind()

    def _offers(self, kind: int, actions: FloatArray, first: int, rows: int) -> FloatArray:
        offers, (rules, models, _, lanes, searches) = np.empty((rows, len(actions))), self._records()
        fixed(reading.list_offers, (rules, models, lanes, searches, kind, actions, first, offers))()
        return offers

    def offers(self) -> FloatArray:
        """For each lane, the contract of each discrete action, or else level; negative where it is masked."""
        kind, count = (self._kind, self.choices) if self.choices else (LEVELS, self.settings.levels)
        return self._offers(kind, np.arange(float(count)), 0, self.count)

    def contracts_of(self, row: int, actions: Sequence[Any]) -> FloatArray:
        """What each of some actions would offer in one lane; negative where it is masked."""
        given = np.array(actions, np.float64)
        if self.choices and not (given < self.choices).all():
            raise InputError(f"action: {given.max():g} is outside {self._action_space}")
        contracts: FloatArray = self._offers(self._kind, given, row, 1)[0]
        return contracts

    def allowed(self) -> BoolArray:
        return np.not_equal(self.offers(), MASKED)

    def action_masks(self) -> BoolArray:
        if not self.choices:
            raise InputError(
                f'action_masks: only actions="levels" and "grid" have masks, not {self.settings.actions!r}'
            )
        return self.allowed()

    def outcomes(self, which: BoolArray) -> dict[str, Any]:
        """How the flagged lanes' episodes ended, in new arrays with a row for every lane."""
        shape = (self.count, self.n)
        utility, contracts = np.zeros(self.count), _zeros(shape, np.float64)
        active, workers = _zeros(shape, np.bool_), _zeros(shape, np.bool_)
        fixed(reading.report, (self._lanes, which, utility, contracts, active, workers))()
        return {"utility": utility, "contracts": contracts, "active": active, "workers": workers}

    def totals(self, worst: bool = False) -> Totals:
        """Of finished episodes. With `worst`, the agents first move to the principal's worst equilibrium."""
        totals, records = np.zeros((len(Totals._fields), self.count)), self._records()
        if not reading.total(records.models, records.lanes, records.searches, worst, totals):
            raise too_hard(EQUILIBRIUM_WORK)
        return Totals(*totals)
