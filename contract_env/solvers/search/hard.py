"""One search from start to finish: evolve against an opponent, round to fractions, certify and save."""

import math
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from contract_env.common import FloatArray, choice, flag, real, whole
from contract_env.common.checks import callback
from contract_env.errors import InputError
from contract_env.instances import (
    Instance,
    Source,
    instance_from_dict,
    load_instance,
    model_of,
    require_known_costs,
)
from contract_env.native.jit import compiled
from contract_env.native.records import Rows, buffer
from contract_env.rewards import Model, Team
from contract_env.solvers.online.game import Game, empty_game, tabulate
from contract_env.solvers.online.tree import Tree, empty_tree, grow, plant
from contract_env.solvers.search.certificate import Certificate, ExactGame
from contract_env.solvers.search.evolution import Evolution, Family
from contract_env.statistics import Estimate
from contract_env.storage import (
    PathLike,
    check_writable,
    document_suffix,
    naming,
    read_document,
    write_document,
)

FORMAT = 1
MOST_SEARCHED = 10
BEST_POLICIES = ("online", "safe")
SEARCH_WORK = 100_000_000_000
"""The work of a search with an effort of 1."""
FINEST, SHORTER = 9, (2, 3, 4, 6)
"""The digits kept: the fewest that lose no more than `ROUNDING_LOSS` of the ratio that the finest has."""
ROUNDING_LOSS = 1e-5
CANDIDATE_WORK = 15_000
"""The optimiser's own work for each instance."""
INSTANCE_WORK = 2_000_000
"""An instance that takes more scores 0, since its certificate would take too long."""


def certify(source: PathLike | Mapping[str, Any], safe: bool = False) -> Certificate:
    """Compute the prophet and the best online policy in exact fractions, with no tolerance.

    Args:
        source: An instance file or its contents, with up to 12 agents and positive costs.
        safe: Count only policies whose hires are all willing to work beside each other.

    Returns:
        Both expected utilities, and their ratio.

    Raises:
        InputError: If the instance is malformed, too large, or of a class that is not certified.

    Examples:
        >>> reward = {"kind": "unit_demand", "values": ["1/10", 1]}
        >>> certify({"costs": ["1/20", "1/2"], "probabilities": [1, "1/10"], "reward": reward}).ratio
        Fraction(19, 10)
    """
    if isinstance(source, Instance):
        raise InputError("source: an Instance holds floats; give its file, or to_dict() for their decimals")
    path = None if isinstance(source, Mapping) else source
    document: Any = source if path is None else read_document(path, verbatim=("name", "names"))
    require_known_costs(instance_from_dict(document, path), "A certificate")
    with naming(path):
        if not isinstance(document["reward"], Mapping):
            raise InputError("reward: a certificate needs numbers, as in a file, and not a Python object")
        game = ExactGame(document)
    return Certificate(game.prophet(), game.online(flag("safe", safe)))


@runtime_checkable
class Opponent(Protocol):
    """What the prophet is compared with in a search."""

    name: str
    generations: int
    """The length of one round of evolution."""

    def score(self, family: Family, points: FloatArray) -> tuple[FloatArray, int]:
        """The prophet's ratio at each point, in floats, and the work that it took."""

    def judge(self, document: Mapping[str, Any], fresh: bool) -> Certificate | Estimate:
        """A certificate; or else an estimate of the ratio, on a seed unseen by the search if `fresh`."""


@compiled
def _ratios(
    models: Rows[Model],
    teams: Rows[Team],
    games: Rows[Game],
    trees: Rows[Tree],
    agents: NDArray[np.int32],
    ratios: FloatArray,
) -> int:
    game, tree, work = games[0], trees[0], 0
    for row in range(len(ratios)):
        model = models[row]
        for agent in range(game.n):
            game.cost[agent], game.chance[agent] = model.cost[agent], model.probability[agent]
        tabulate(model, teams[0], game, buffer(agents, 0))
        plant(game, tree)
        ratios[row] = tree.prophet / tree.value if grow(game, tree, INSTANCE_WORK) else 0.0
        work += tree.outcomes.work + ((4 * game.n + 2 * model.start[game.n]) << game.n)
    return work


class BestOnline:
    """The best online policy over all contracts, or the best safe one.

    It writes the points straight into compiled models, since building instances is the slow part.
    """

    generations = 150

    def __init__(self, name: str) -> None:
        self.name, self._room = choice("against", name, BEST_POLICIES), cache(self._make_room)

    def _make_room(
        self, family: Family, count: int, n: int, groups: int
    ) -> tuple[Rows[Model], Rows[Team], Rows[Game], Rows[Tree]]:
        """Models of the fullest instance of the family, in which every agent has a part in everything."""
        reward = family.reward([list(range(1, groups + 1))] * n)
        fullest = model_of(instance_from_dict({"costs": [1] * n, "probabilities": [1] * n, "reward": reward}))
        models = Rows(Model, fullest.sizes, count)
        models.data[:] = fullest.data
        return models, Rows(Team, fullest.sizes), empty_game(n), empty_tree(n, self.name == "safe")

    def score(self, family: Family, points: FloatArray) -> tuple[FloatArray, int]:
        prices, chances, weights = family.decode(points)
        count, n, groups = weights.shape
        room, ratios = self._room(family, *weights.shape), np.empty(count)
        models, flat = room[0].data, weights.reshape(count, -1)
        values = family.coordinates.value.reduce(weights, axis=2)
        models["value"], models["cost"], models["probability"] = values, values * prices, chances
        if family.coordinates.overlapping:
            entries = np.argsort(flat == 0, axis=1, kind="stable")
            models["start"][:, 1:] = np.count_nonzero(weights, axis=2).cumsum(axis=1)
            models["group"], models["weight"] = entries % groups, np.take_along_axis(flat, entries, axis=1)
        elif models["weight"].size:
            models["weight"] = flat
        return ratios, _ratios(*room, np.arange(n, dtype=np.int32), ratios)

    def judge(self, document: Mapping[str, Any], fresh: bool) -> Certificate:
        return certify(document, self.name == "safe")


@dataclass(frozen=True)
class HardInstance:
    """What a search found.

    Attributes:
        document: An instance file's contents. Its `metadata["search"]` records how it was found.
        ratio: The prophet over the policy: certified and rounded down if it is `exact`, and otherwise sampled
            on a fresh seed. None if the policy earned nothing.
    """

    document: dict[str, Any]
    ratio: Estimate | None


class _Stop(Exception):
    """Ends the evolution, and says why."""


def _ratio(verdict: Certificate | Estimate) -> Estimate:
    """A certified ratio is rounded down to six decimals. It is infinite if the policy earns nothing."""
    if isinstance(verdict, Estimate):
        return verdict
    return Estimate.known(math.floor(verdict.ratio * 10**6) / 10**6 if verdict.ratio else math.inf)


def _round(family: Family, point: FloatArray, opponent: Opponent) -> tuple[dict[str, Any], Estimate]:
    def attempt(digits: int) -> tuple[dict[str, Any], Estimate]:
        document = family.document(point, digits)
        return document, _ratio(opponent.judge(document, False))

    document, ratio = attempt(FINEST)
    with suppress(KeyboardInterrupt, StopIteration):
        enough = ratio.mean * (1 - ROUNDING_LOSS)
        document, ratio = next(tried for tried in map(attempt, SHORTER) if tried[1].mean >= enough)
    return document, ratio if ratio.exact else _ratio(opponent.judge(document, True))


def search_hard(
    reward: str,
    agents: int,
    *,
    against: str | Opponent = "online",
    k: int = 2,
    seed: int = 0,
    start: Source | None = None,
    effort: float = 1.0,
    minutes: float = 4.0,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: Callable[[float, float], object] | None = None,
) -> HardInstance:
    """Search for an instance on which the prophet earns many times what an online policy can.

    Args:
        reward: The class to search: `additive`, `unit_demand`, `k_demand`, `coverage` or `xos`.
        agents: How many agents, up to 10.
        against: The best `"online"` policy, or the best `"safe"` one.
        k: That of k-demand.
        seed: The same seed and effort give the same search.
        start: An instance to start from, without private costs. By default it starts at random.
        effort: How much work to spend. The search ends when it is spent.
        minutes: It also ends after this long, or on Ctrl-C, and keeps its best.
        out: A file for the instance.
        overwrite: Whether to replace that file if it exists.
        progress: Called along the way with the part done, and a ratio that is not yet certified.

    Returns:
        The hardest instance found, and its ratio.

    Raises:
        InputError: If an argument is out of its range, or `out` exists or cannot be written.

    Examples:
        >>> search_hard("unit_demand", 2, effort=0.001).ratio.mean > 1.9
        True
    """
    family, agents, seed = Family(reward, k), whole("agents", agents, 1, MOST_SEARCHED), whole("seed", seed)
    budget = real("effort", effort, 1e-6, 1e6) * SEARCH_WORK
    seconds = 60 * real("minutes", minutes, 1e-3, 1e6)
    callback("progress", progress)
    opponent = against if isinstance(against, Opponent) else BestOnline(against)
    known = None if start is None else load_instance(start)
    if known:
        require_known_costs(known, "The search for hard instances")
    if known and known.n > agents:
        raise InputError(f"start: has {known.n:,} agents, which is more than the {agents} asked for")
    if out is not None:
        document_suffix(out)
        check_writable(out, overwrite=overwrite)
    began, work, tried, best, top = time.monotonic(), 0, 0, np.empty(0), -1.0

    def rate(points: FloatArray) -> FloatArray:
        nonlocal work, tried, best, top
        ratios, spent = opponent.score(family, points)
        work, tried = work + spent + CANDIDATE_WORK * len(points), tried + len(points)
        if points.shape[1] == agents and ratios.max() > top:
            best, top = points[ratios.argmax()].copy(), float(ratios.max())
        done = max(work / budget, (time.monotonic() - began) / seconds)
        if progress:
            progress(min(1.0, done), top)
        if done >= 1:
            raise _Stop("effort" if work >= budget else "time")
        return ratios

    evolution = Evolution(family, rate, opponent.generations, seed)
    try:
        evolution.run(agents, family.point_of(known) if known else None)
    except (_Stop, KeyboardInterrupt) as stop:
        if not best.size:
            raise
        ending = str(stop) or "interrupt"
    document, found = _round(family, best, opponent)
    ratio = found if found.mean < math.inf else None
    interval = {"low": found.low, "high": found.high if found.high < math.inf else None}
    record = {
        "format": FORMAT,
        "against": opponent.name,
        "ratio": ratio and ratio.mean,
        **(interval if ratio and not ratio.exact else {}),
        "certified": found.exact,
        "start": "random" if known is None else known.name or "an unnamed instance",
        "seed": seed,
        "effort": effort,
        "tried": tried,
        "ended_by": ending,
    }
    name = f"{reward}-{agents}, hard for {opponent.name}"
    document = {"format": 1, "name": name, "metadata": {"search": record}, **document}
    if out is not None:
        write_document(out, document, overwrite=overwrite)
    return HardInstance(document, ratio)
