"""`observation="plain"`: the instance's own numbers, and the past. Nothing is planned or simulated.

The first columns hold the instance. `prepare` works them out for each new instance, and they are copied into
the observation once in an episode. The columns after them hold the past, and a step writes only what changed.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from contract_env.common.numerics import TOLERANCE, BoolArray
from contract_env.envs.engine.observer import Kernels, Observer, Records
from contract_env.envs.engine.past import Past, level, sum_up
from contract_env.envs.engine.rules import Rules
from contract_env.envs.engine.sources import InstanceSource
from contract_env.errors import InputError
from contract_env.instances.generators import Generator
from contract_env.instances.instance import Instance, model_of
from contract_env.native.jit import compiled_separately, inlined, kernel
from contract_env.native.records import Floats, Ints, Record, Rows, Singles, prefetch, sized
from contract_env.rewards.layout import Model
from contract_env.rewards.teams import disband, join, leave, marginal
from contract_env.solvers.workspace import Search

GROUP_KINDS = ("element", "block", "vertex", "clause", "project")
OF_INSTANCE = ("max_agents", "max_factors", "agents", "random_order", "complete", "total", *GROUP_KINDS)
OF_STEP = (
    *("active", "position", "spent", "reward"),
    *("arrival_value", "arrival_cost", "arrival_marginal", "solo_price", "break_even_price"),
)
HEAD, ANSWERED, STEP = len(OF_INSTANCE), 8, len(OF_STEP)
"""Of the engine's `ANSWERS`, the first 8 are shown. The others are inferred, which is left to the learner."""
SIZES = ("max_agents", "max_links", "max_factors")
MOST_ASKED = 12
"""A reward that is known only by its values is asked about all teams of up to this many agents."""


def plain_layout(agents: int, links: int, factors: int) -> dict[str, slice]:
    """The columns of each part of an observation with room for so many agents, links and factors."""
    widths = {
        **dict.fromkeys(OF_INSTANCE, 1),
        **dict.fromkeys(("value", "cost", "probability", "capacity"), agents),
        **dict.fromkeys(("link_agent", "link_group", "link_weight"), links),
        "shared": factors,
        "own": agents * factors,
        "answers": ANSWERED,
        **dict.fromkeys(OF_STEP, 1),
        **dict.fromkeys(("arrival", "passed", "contract", "marginal", "declined", "answer"), agents),
    }
    edges = pairwise(accumulate(widths.values(), initial=0))
    return {name: slice(*edge) for name, edge in zip(widths, edges, strict=True)}


def plain_sizes(observation: Any) -> tuple[int, int, int]:
    """The room for agents, links and factors in one observation, which its first two numbers tell."""
    if len(observation) > HEAD and min(observation[:2]) > 0:
        agents, factors = (round(1 / float(number)) - 1 for number in observation[:2])
        links, rest = divmod(len(observation) - plain_layout(agents, 0, factors)["answer"].stop, 3)
        if agents > 0 and links > 0 and not rest:
            return agents, links, factors
    raise InputError('observation: expected one from observation="plain", as the environment gave it')


def split_plain(observations: Any) -> dict[str, NDArray[Any]]:
    """Cut plain observations into their named parts. [The manual](generalisation.md) defines each.

    Args:
        observations: Float (..., width): one observation, or a batch of them.

    Returns:
        An array for each part. A single number has shape (...), a part about agents (..., max_agents), and a
        part about links (..., max_links). `shared` is (..., max_factors), and `own` is
        (..., max_agents, max_factors). The flat observation squeezes counts, indices and factors into
        [0, 1]. Here they are as they were, and the indices of an unused link are -1.

    Raises:
        InputError: If these are not plain observations.

    Examples:
        >>> import contract_env as ce
        >>> instance = ce.Instance([1, 2], [1, 0.5], ce.Coverage([4, 4], [[0], [0, 1]]))
        >>> parts = split_plain(ce.OnlineContractEnv(instance, observation="plain").reset(seed=0)[0])
        >>> parts["value"], parts["link_agent"], parts["link_group"]
        (array([0.5, 1. ], dtype=float32), array([0, 1, 1]), array([0, 0, 1]))
    """
    seen = np.atleast_1d(observations)
    agents, links, factors = plain_sizes(seen[(0,) * (seen.ndim - 1)] if seen.size else ())
    parts = {name: seen[..., at] for name, at in plain_layout(agents, links, factors).items()}
    parts |= {name: parts[name][..., 0] for name in (*OF_INSTANCE, *OF_STEP)}
    parts["own"] = parts["own"].reshape(*seen.shape[:-1], agents, factors)
    parts |= {name: parts[name] / (1 - parts[name].astype(float)) for name in ("shared", "own")}
    whole = {name: parts[name] * agents for name in ("agents", "capacity", "position")}
    whole |= {"link_agent": parts["link_agent"] * agents - 1, "link_group": parts["link_group"] * links - 1}
    whole |= {name: 1 / parts[name] - 1 for name in OF_INSTANCE[:2]}
    return parts | {name: np.rint(part).astype(np.int64) for name, part in whole.items()}


class Fixed(Record):
    """The columns that no step changes, and the room in which they are worked out."""

    agents: int  # The room in the observation, as in `SIZES`.
    links: int
    factors: int
    teams: int  # The length of `dividends`.
    width: int  # The length of `columns`.
    used: int  # How many links the instance needs.
    too_large: bool
    unit: float
    columns: Singles = sized("columns")
    labels: Ints = sized("groups")
    weights: Floats = sized("links")
    dividends: Floats = sized("teams")


@inlined
def _link(fixed: Fixed, agent: int, group: int, weight: float) -> None:
    if fixed.used < fixed.links:
        at = HEAD + 4 * fixed.agents + fixed.used
        fixed.columns[at] = (agent + 1) / fixed.agents
        fixed.columns[at + fixed.links] = (group + 1) / fixed.links
        fixed.weights[fixed.used], fixed.unit = weight, max(fixed.unit, abs(weight))
    fixed.used += 1


@kernel
def _link_groups(model: Model, fixed: Fixed) -> bool:
    """Groups are numbered as they first appear, so that those without members do not show."""
    count = 0
    for group in range(model.groups):
        fixed.labels[group] = -1
    for agent in range(model.n):
        for entry in range(model.start[agent], model.start[agent + 1]):
            group = model.group[entry]
            if fixed.labels[group] < 0:
                fixed.labels[group], count = count, count + 1
            _link(fixed, agent, fixed.labels[group], model.weight[entry])
    return True


@inlined
def _size(mask: int) -> int:
    size = 0
    while mask:
        mask, size = mask & (mask - 1), size + 1
    return size


@compiled_separately
def _link_projects(model: Model, fixed: Fixed, search: Search) -> bool:
    """Write f as a sum of projects, each of which pays if all its members work: its Möbius transform.

    The smallest projects come first. False if they do not all fit.
    """
    if model.n > 30 or 1 << model.n > fixed.teams:
        return False
    team, dividends, count = search.inside, fixed.dividends, 0
    for mask in range(1, 1 << model.n):  # The team counts up in binary.
        agent = 0
        while team.slot[agent]:
            leave(model, team, agent)
            agent += 1
        join(model, team, agent)
        dividends[mask] = team.value
    least = TOLERANCE * team.value
    disband(model, team)
    for agent in range(model.n):
        for mask in range(1 << model.n):
            if mask >> agent & 1:
                dividends[mask] -= dividends[mask ^ 1 << agent]
    for size in range(2, model.n + 1):
        for mask in range(1 << model.n):
            if abs(dividends[mask]) > least and _size(mask) == size:
                if fixed.used + size > fixed.links:
                    return False
                for agent in range(model.n):
                    if mask >> agent & 1:
                        _link(fixed, agent, count, dividends[mask])
                count += 1
    return True


@compiled_separately
def prepare(rules: Rules, model: Model, fixed: Fixed, search: Search) -> None:
    out, agents, factors, longest = fixed.columns, fixed.agents, fixed.factors, model.shared_count
    for column in range(fixed.width):
        out[column] = 0.0
    for agent in range(model.n):
        join(model, search.inside, agent)
    fixed.unit = total = search.inside.value
    disband(model, search.inside)
    graphic = model.matroid and not (model.additive or model.partitioned or model.interpreted)
    grouped = (model.covering or model.clausal or model.matroid) and not model.interpreted
    fixed.used = 0
    out[4] = _link_groups(model, fixed) if grouped else _link_projects(model, fixed, search)
    for agent in range(model.n):
        fixed.unit = max(fixed.unit, model.cost[agent])
        if longest:
            longest = max(longest, model.own_start[agent + 1] - model.own_start[agent])
    fixed.too_large = model.n > agents or fixed.used > fixed.links or longest > factors
    if fixed.too_large:
        return
    unit = fixed.unit = fixed.unit or 1.0
    out[0], out[1], out[2], out[3] = 1 / (1 + agents), 1 / (1 + factors), model.n / agents, rules.shuffled
    out[5], out[6], out[7] = total / unit, model.covering, model.partitioned
    out[8], out[9], out[10] = graphic, model.clausal, not grouped
    lists = HEAD + 4 * agents + 3 * fixed.links
    for link in range(fixed.used):
        out[lists - fixed.links + link] = fixed.weights[link] / unit
    for at in range(model.shared_count):
        out[lists + at] = model.shared[at] / (1 + model.shared[at])
    for agent in range(model.n):
        at, first = HEAD + agent, model.own_start[agent * (longest > 0)]
        out[at], out[at + agents] = model.value[agent] / unit, model.cost[agent] / unit
        out[at + 2 * agents] = model.probability[agent]
        if model.partitioned:
            out[at + 3 * agents] = model.room[model.group[agent]] / agents
        for own in range(first, model.own_start[agent + 1] if longest else first):
            out[lists + (1 + agent) * factors + own - first] = model.own[own] / (1 + model.own[own])


@inlined
def write_plain(
    rules: Rules, model: Model, fixed: Fixed, past: Past, search: Search, fresh: bool, out: Singles
) -> None:
    if fixed.too_large:
        return
    ledger, agents, unit, changed = past.ledger, fixed.agents, fixed.unit, fresh
    step = fixed.width + ANSWERED
    first = step + STEP
    for column in range(fixed.width * fresh):
        out[column] = fixed.columns[column]
    for column in range(fixed.width, (first + 6 * agents) * fresh):
        out[column] = 0.0
    if rules.declines:
        sum_up(past.answers, out, fixed.width)
    for position in range(0 if fresh else past.previous, past.position):
        agent = past.order[position]
        at, changed = first + agent, changed or ledger.contract[agent] > 0
        out[at], out[at + agents] = 0.0, 1.0 if past.active[agent] else -1.0
        out[at + 2 * agents] = min(1.0, ledger.contract[agent])
        if rules.declines and past.answers.offer[agent] > 0:
            out[at + 4 * agents] = min(1.0, past.answers.offer[agent]) * past.answers.declined[agent]
            out[at + 5 * agents] = level(model, past.answers, agent)
    for agent in range(model.n * changed):
        out[first + 3 * agents + agent] = marginal(model, ledger.hired, agent) / unit
    agent, present = max(0, past.agent), past.present
    if past.agent >= 0:
        out[first + agent] = 1.0 if present else -1.0
    out[step], out[step + 1] = present, past.position / agents
    out[step + 2], out[step + 3] = min(1.0, ledger.spent), ledger.hired.value / unit
    out[step + 4], out[step + 5] = present * model.value[agent] / unit, present * model.cost[agent] / unit
    out[step + 6] = past.margin / unit
    out[step + 7], out[step + 8] = min(1.0, past.solo), min(1.0, past.break_even)


@inlined
def _fetch(model: Model, fixed: Fixed, agent: int) -> None:
    prefetch(fixed.columns, -1)  # The numbers before them.


class Plain(Observer):
    """Its width is set by `max_agents`, `max_links` and `max_factors`. A smaller instance is padded."""

    kernels = Kernels(write_plain, prepare, _fetch)
    second_pass = shows_answers = True

    def __init__(self, settings: Any, models: Rows[Model], num_envs: int) -> None:
        self._sizes = agents, links, factors = [getattr(settings, name) for name in SIZES]
        teams = max(models.sizes["table"], 2 ** min(agents, MOST_ASKED))
        width = plain_layout(*self._sizes)["answers"].start
        sizes = models.sizes | {"columns": width, "links": links, "teams": teams}
        self.memory = Rows(Fixed, sizes, len(models))
        for name, size in zip(Fixed._fields, (agents, links, factors, teams, width), strict=False):
            self.memory.data[name] = size

    @classmethod
    def fitted(cls, settings: Any, source: InstanceSource) -> Any:
        """What a Python function will draw is not known, so it gets room for the densest of `Varied`."""
        origin, sample = source
        model, n, private = model_of(sample).data[0], sample.n, sample.private
        grouped = (model["covering"] or model["clausal"] or model["matroid"]) and not model["interpreted"]
        links = usual = len(model["group"]) * grouped
        if not grouped:
            usual = min(n << n - 1, 1024)
        elif isinstance(origin, Generator):
            usual = origin._shape[0]["entries"]
        if not isinstance(origin, Generator | Instance):
            usual = max(32 * (n + 16), 2 * links)
        factors = max(len(private.shared), private.table.shape[1]) if private else 0
        for name, least, default in zip(SIZES, (n, links, factors), (n, usual or 1, factors), strict=True):
            if (given := getattr(settings, name)) is None:
                settings = settings.replace(**{name: default})
            elif given < least:
                raise InputError(f"{name}: there is room for {given}, and the instance needs {least}")
        return settings

    @classmethod
    def groups(cls, settings: Any, n: int) -> dict[str, Sequence[str]]:
        layout = plain_layout(settings.max_agents or n, settings.max_links or 1, settings.max_factors or 0)
        return {
            name: [name]
            if name in OF_INSTANCE + OF_STEP
            else [f"{name}[{k}]" for k in range(at.stop - at.start)]
            for name, at in layout.items()
        }

    def finish(
        self, records: Records, out: NDArray[np.float32], which: BoolArray, fresh: BoolArray, new: BoolArray
    ) -> None:
        if np.count_nonzero(self.memory.data["too_large"]):
            sizes = dict(zip(SIZES, self._sizes, strict=True))
            raise InputError(
                f"instance: one with {self.memory.data['used'].max()} links was drawn, which does not fit "
                f"{sizes}; raise these settings"
            )
