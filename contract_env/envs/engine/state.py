"""The memory of a batch of episodes: its layout, how the compiled step runs on it, and what it tells."""

import mmap
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from operator import getitem
from typing import Any, NamedTuple, NoReturn

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from contract_env.common.checks import whole
from contract_env.common.memory import check_room
from contract_env.common.numerics import BoolArray, FloatArray, IntArray
from contract_env.envs.engine.copies import Unshared, repeated
from contract_env.envs.engine.episode import Realisation, true_cost
from contract_env.envs.engine.ledger import conclude, utility, works
from contract_env.envs.engine.observer import Observer, Records
from contract_env.envs.engine.past import NOBODY, Past
from contract_env.envs.engine.rules import LEVELS, MASKED, Rules, offer_of, rules_of
from contract_env.envs.engine.sources import Instances, InstanceSource
from contract_env.envs.engine.step import NO_ACTIONS, NOT_DRAWN, Exchange, step_function
from contract_env.envs.settings import Settings
from contract_env.errors import InputError
from contract_env.instances.instance import Instance, model_of
from contract_env.instances.sources import Drawing
from contract_env.native.jit import compiled, fixed
from contract_env.native.records import Rows
from contract_env.native.threads import thread_count, together
from contract_env.rewards.layout import Model
from contract_env.rewards.recipes import Recipe
from contract_env.solvers.equilibria import EQUILIBRIUM_WORK, too_hard
from contract_env.solvers.workspace import Search

MOST_ENVS = 2**20
COLUMN_BYTES = 18
"""For each number of an observation: itself, the copy that a step returns, and the bounds of its space."""
MAPPED_FROM = 2**18
ENVS_PER_THREAD = 512
"""Waking a thread costs as much as stepping several hundred environments."""
CACHED_BYTES, UNCACHED_STEPS = 2**23, 4
"""In a batch with more memory than this, an environment's step takes about as long as this many."""
PREPARING_STEPS, REALISING_STEPS = 4, 1 / 25
"""What a reset costs for each agent, in steps of an environment: with a new instance, and without."""
CHUNKS = 12
NO_COSTS = np.zeros((0, 0))
NO_RECIPE = Rows(Recipe, {"groups": 0})
NO_RECIPE.data["kind"] = NOT_DRAWN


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
    declined: FloatArray | None = None
    """Under `declines`, the offer that each agent has declined, or 0."""
    costs: FloatArray | None = None
    """The true costs, or None if they are the stated ones. No policy is shown them."""


def _zeros(shape: tuple[int, int], kind: type) -> Any:
    """A large array is mapped afresh, so that only the rows written cost anything; malloc would clear all."""
    if shape[0] * shape[1] < MAPPED_FROM:
        return np.zeros(shape, kind)
    memory = mmap.mmap(-1, shape[0] * shape[1] * np.dtype(kind).itemsize, access=mmap.ACCESS_COPY)
    return np.frombuffer(memory, kind).reshape(shape)


@compiled
def list_offers(
    rules: Rows[Rules],
    models: Rows[Model],
    pasts: Rows[Past],
    searches: Rows[Search],
    kind: int,
    actions: FloatArray,
    first: int,
    offers: FloatArray,
) -> None:
    """Write the contract of each action, for the rows from `first` on."""
    others = searches[0].found
    for row in range(offers.shape[0]):
        model, past = models[first + row], pasts[first + row]
        for at in range(len(actions)):
            offers[row, at] = offer_of(rules[0], kind, model, past, others, actions[at])


@compiled
def report(
    models: Rows[Model],
    pasts: Rows[Past],
    realisations: Rows[Realisation],
    which: BoolArray,
    utilities: FloatArray,
    contracts: FloatArray,
    active: BoolArray,
    workers: BoolArray,
    costs: FloatArray,
) -> None:
    """Write how the flagged episodes ended into arrays of zeros."""
    for row in range(len(which)):
        if which[row]:
            past = pasts[row]
            utilities[row] = past.credited
            for agent in range(active.shape[1]):
                active[row, agent] = past.active[agent]
            for agent in range(min(costs.shape[1], models[row].n)):
                costs[row, agent] = true_cost(models[row], realisations[row], agent)
            for at in range(past.ledger.count):
                agent = past.ledger.players[at]
                contracts[row, agent] = past.ledger.contract[agent]
                workers[row, agent] = past.ledger.working.slot[agent] > 0


@compiled
def total(
    models: Rows[Model], pasts: Rows[Past], searches: Rows[Search], worst: bool, totals: FloatArray
) -> bool:
    """Write the `Totals` of finished episodes into zeros. False if an equilibrium met the work limit."""
    for row in range(totals.shape[1]):
        model, ledger = models[row], pasts[row].ledger
        if worst and not conclude(model, ledger, searches[0], False):
            return False
        totals[0, row], totals[1, row], totals[2, row] = utility(ledger), ledger.spent, ledger.hired.size
        for at in range(ledger.hired.size):
            agent = ledger.hired.members[at]
            totals[3, row] += ledger.working.slot[agent] == 0
            if not works(model, ledger, ledger.hired, agent):
                totals[4, row] = 1.0
    return True


def _give_up() -> NoReturn:
    raise too_hard(EQUILIBRIUM_WORK)


def column(*path: str) -> Any:
    """A field of `Past` as a read-only property of an engine or its `Arrivals`, with a row an environment."""

    def read(owner: Any) -> Any:
        items = reduce(getitem, path, getattr(owner, "_engine", owner)._pasts.data)
        items.flags.writeable = False
        return items

    return property(read)


class State(Unshared):
    """What an `Engine` plays on.

    Args:
        source: An instance, or a function that draws one for each episode.
        num_envs: The number of environments.
        settings: The environments'.
        observing: If False, `observations` are not written until `observe`. They are most of the work.
    """

    settings: Settings
    observer: Observer
    _searches: Rows[Search]
    _advance: Callable[..., bool] | None = None
    """The compiled step on these records. Set it to None to have it and the observer made again."""

    def __init__(
        self, source: Instance | Drawing, num_envs: int, settings: Settings, observing: bool = True
    ) -> None:
        self.num_envs = whole("num_envs", num_envs, 1, MOST_ENVS)
        first, self._observing = InstanceSource.of(source), observing
        self.settings = settings = settings._observer.fitted(settings, first)
        width, sizes = len(settings.observation_names(first.sample.n)), self._sizes(model_of(first.sample))
        own: Sequence[Any] = Past, Realisation, Model, settings._observer.memory_record
        own = own[: 2 if first.origin is first.sample else None]
        self.bytes_each = sum(Rows(record, sizes).data.nbytes for record in own) + COLUMN_BYTES * width
        """About how much memory each environment takes."""
        check_room(f"num_envs: a batch of {num_envs:,}", num_envs * self.bytes_each, "Make fewer at a time")
        self.observations = np.zeros((num_envs, width), np.float32)
        self.everyone = np.ones(num_envs, np.bool_)
        self._rules, self._action_space = rules_of(settings), settings.action_space()
        self._kind = self._next_kind = self._rules[0].action_kind
        self.choices = int(getattr(self._action_space, "n", 0))
        """How many actions there are; 0 if they are not discrete."""
        self._attach(Rows(Exchange, {"envs": num_envs}))
        self.agents[:] = NOBODY
        self._lay_out(first)

    def _attach(self, exchange: Rows[Exchange]) -> None:
        row = self._requests = exchange.data[0]
        self._exchange, self._fresh, self._resets = exchange, row["fresh"], row["resets"]
        self._new_instance: BoolArray = row["new_instance"]
        self.actions: FloatArray = row["actions"]
        self.rewards: FloatArray = row["rewards"]
        self.agents: IntArray = row["agents"]
        self.ended: BoolArray = row["ended"]
        self.declined: BoolArray = row["declined"]
        self.episodes: IntArray = row["episodes"]
        """How many episodes each environment has started."""

    def _sizes(self, models: Rows[Model]) -> dict[str, int]:
        sizes = models.sizes
        if sizes["shared"]:
            self.settings._check_costs_may_differ()
        return sizes | {"answers": sizes["agents"] * self.settings.declines}

    def _lay_out(self, source: InstanceSource) -> None:
        self._instances, self._costs_given = Instances(source, self.num_envs), False
        sizes = self._sizes(self._instances.models)
        self.n, self.begun, self._advance = sizes["agents"], False, None
        self._pasts = Rows(Past, sizes, self.num_envs)
        self._realisations = Rows(Realisation, sizes, self.num_envs)
        self._pasts.data["over"] = True
        self._forget(self.everyone)

    def _forget(self, rows: BoolArray | list[int], first: int = 0) -> None:
        """Set the entries of the agents from `first` on as they must stand for agents who do not exist."""
        for records in (self._pasts, self._realisations):
            records.data["active"][rows, first:] = False
            records.data["order"][rows, first:] = np.arange(first, self.n)

    def _bind(self) -> Callable[..., bool]:
        """Make an observer and fix the step's arguments. The next run observes every row from nothing."""
        models, kind = self._instances.models, self.settings._observer if self._observing else Observer
        self.observer, self._requests["scattered"] = kind(self.settings, models, self.num_envs), self.varies
        memory = self._pasts.data.nbytes + models.data.nbytes + self.observer.memory.data.nbytes
        work = self.num_envs * (UNCACHED_STEPS if memory > CACHED_BYTES else 1)
        threads = max(1, min(thread_count(), work // ENVS_PER_THREAD))
        advance = self._work_in(
            Rows(Search, models.sizes, 1 if models.data["interpreted"].any() else threads)
        )
        if not self.varies:  # What depends on the instance alone is worked out once, in the first row.
            resets, self._resets[0] = self._resets[0], False
            self._fresh[:] = self._new_instance[:] = np.arange(self.num_envs) == 0
            advance(NO_ACTIONS, 0, 0)
            self.observer.memory.data[1:], self._resets[0] = self.observer.memory.data[0], resets
        self._fresh[:], self._new_instance[:] = True, self.varies
        return advance

    def _work_in(self, searches: Rows[Search]) -> Callable[..., bool]:
        self._searches, self._threads, recipe = searches, len(searches), self._instances.recipe
        searches.data["limit"], self._requests["with_answers"] = EQUILIBRIUM_WORK, self.settings._with_answers
        recipes = NO_RECIPE if recipe is None else repeated(recipe, self._threads)
        known = self._rules, self._instances.models, self.observer.memory, self._pasts, searches
        given = (*known, self._realisations, recipes, self._exchange, self.observations)
        self._advance = fixed(step_function(self.observer.kernels), given, 0, 0, 0)
        return self._advance

    def _run(self, kind: int) -> None:
        """Call the compiled step, on as many threads as its work keeps busy."""
        self.begun = False
        advance, threads = self._advance or self._bind(), self._threads
        if second_pass := self.observer.second_pass:
            fresh, new = self._fresh.copy(), self._new_instance.copy()
        if threads > 1 and kind == NO_ACTIONS:
            each = 1 + self.n * (PREPARING_STEPS if self._new_instance.any() else REALISING_STEPS)
            threads = min(threads, int(int(np.count_nonzero(self._fresh)) * each // ENVS_PER_THREAD))
        if threads > 1:
            counts, chunk = self._requests["chunks"], -(-self.num_envs // (CHUNKS * threads))
            counts.fill(0)
            together(
                lambda thread: advance(kind, chunk, thread) or _give_up(),
                threads,
                halt=lambda: counts.fill(self.num_envs),
            )
        elif not advance(kind, 0, 0):
            _give_up()
        if second_pass:
            which = fresh if kind == NO_ACTIONS else self.everyone
            self.observer.finish(self._records(), self.observations, which, fresh, new)
        self.begun = True

    def _records(self) -> Records:
        if self._advance is None:
            self._bind()
        return Records(self._rules, self._instances.models, self.observer.memory, self._pasts, self._searches)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | dict.fromkeys(("observer", "_searches", "_advance"))

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._attach(self._exchange)

    def observe(self) -> NDArray[np.float32]:
        """`observations`, which are kept up to date from now on."""
        if not self._observing:
            self._observing, self._advance = True, None
            self._run(NO_ACTIONS)
        return self.observations

    @property
    def varies(self) -> bool:
        """Whether lanes or episodes may differ in their instance."""
        return self._instances.varies

    def instance(self, row: int = 0) -> Instance:
        """That of a lane's present episode."""
        return self._instances.instance(row)

    def agent_count(self, row: int) -> int:
        return self._instances.sources[row].sample.n

    over: BoolArray = column("over")
    steps: IntArray = column("step")
    """How many steps each environment's episode has had."""
    returns: FloatArray = column("credited")
    """The rewards of each environment's episode so far."""

    def history(self, row: int) -> History:
        past, realisation, n = self._pasts.data[row], self._realisations.data[row], self.agent_count(row)
        order = realisation["order"][:n].astype(np.int64) if self.settings.order == "random" else None
        active, contracts = realisation["active"][:n].copy(), past["ledger"]["contract"][:n].copy()
        answers = past["answers"]
        declined = (answers["offer"] * answers["declined"])[:n] if self.settings.declines else None
        costs = realisation["costs"][:n].copy() if realisation["private"] else None
        return History(active, order, contracts, int(past["position"]), declined, costs)

    def observation_space(self) -> spaces.Space[Any]:
        return self.settings._observer.space(self.observations.shape[1])

    def seed(self, keys: IntArray, which: BoolArray | None = None) -> None:
        """Give lanes their random streams. A lane's episodes depend on its key and on nothing else."""
        rows = slice(None) if which is None else which
        for stream in self.streams():
            stream[rows] = keys[rows]

    def streams(self) -> tuple[IntArray, IntArray]:
        """What decides each lane's later realisations, and its later instances. Views, not copies."""
        return self._realisations.data["stream"]["state"], self._instances.upcoming

    def check_ready(self, which: BoolArray) -> None:
        if not self.begun and not which.all():
            raise ResetNeeded("reset all the environments before resetting some")

    def set_sources(self, sources: Mapping[int, InstanceSource]) -> None:
        """Give lanes other instances, whose observations must be as wide. Begin those lanes next."""
        if len(sources) == self.num_envs:
            streams = self.streams()
            self._lay_out(sources[0])
            for new, old in zip(self.streams(), streams, strict=True):
                new[:] = old
        instances, models = self._instances, self._instances.models
        if any(source is not instances.sources[row] for row, source in sources.items()):
            instances.set_sources(sources)
            self._advance = self._advance if instances.models is models else None
            self._forget(list(sources))

    def _fit_models(self) -> None:
        """Make room in the records if the instances have grown."""
        if (sizes := self._sizes(self._instances.models)) != self._pasts.sizes:
            self._pasts, self._realisations = self._pasts.grown(sizes), self._realisations.grown(sizes)
            before, self.n, self._advance = self.n, sizes["agents"], None
            self._forget(self.everyone, before)

    def _offers(self, kind: int, actions: FloatArray, first: int, rows: int) -> FloatArray:
        offers, (rules, models, _, pasts, searches) = np.empty((rows, len(actions))), self._records()
        fixed(list_offers, (rules, models, pasts, searches, kind, actions, first, offers))()
        return offers

    def offers(self) -> FloatArray:
        """For each lane, the contract of each discrete action, or else level; negative where it is masked."""
        kind, count = (self._kind, self.choices) if self.choices else (LEVELS, self.settings.levels)
        return self._offers(kind, np.arange(float(count)), 0, self.num_envs)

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
        shape = (self.num_envs, self.n)
        utility, contracts = np.zeros(self.num_envs), _zeros(shape, np.float64)
        active, workers = _zeros(shape, np.bool_), _zeros(shape, np.bool_)
        found = {"utility": utility, "contracts": contracts, "active": active, "workers": workers}
        shown = self.settings.declines or self._costs_given or self._pasts.sizes["shared"] > 0
        costs = _zeros(shape, np.float64) if shown else NO_COSTS
        fixed(
            report, (self._instances.models, self._pasts, self._realisations, which, *found.values(), costs)
        )()
        return found | {"costs": costs} if shown else found

    def totals(self, worst: bool = False) -> Totals:
        """Of finished episodes. With `worst`, the agents first move to the principal's worst equilibrium."""
        totals, records = np.zeros((len(Totals._fields), self.num_envs)), self._records()
        if not total(records.models, records.pasts, records.searches, worst, totals):
            _give_up()
        return Totals(*totals)
