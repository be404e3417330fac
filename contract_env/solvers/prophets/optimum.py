"""The prophet and the budgeted optimum: for one realisation, for many, and in expectation.

One realisation gets 10⁹ units of work. A sample divides 2·10¹⁰ among its realisations, with at least 2·10⁶
for each. From 200 agents and 200 realisations, eight are solved first. If half end with a bracket wider than
3%, the sample gets a quarter of the work, since more would hardly narrow it. The optimum with everyone active
bounds every realisation: where one long search for it is tighter, that is used, and the sample gets a tenth.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from contract_env.common import TOLERANCE, BoolArray, FloatArray, report, track
from contract_env.common.checks import agent_set, real, whole
from contract_env.instances import MOST_ENUMERATED, realise
from contract_env.instances.instance import (
    Instance,
    at_true_costs,
    lowest_costs,
    model_of,
    require_known_costs,
)
from contract_env.native import Rows, spread, thread_count
from contract_env.rewards import Model
from contract_env.solvers.prophets.offline import solve_realisations
from contract_env.solvers.workspace import MOST_WORK, SLACK, Search
from contract_env.statistics import Interval, Sample

WORK = 1_000_000_000
"""The work allowed for one realisation."""
SAMPLE_WORK = 20_000_000_000
"""The work allowed for a whole sample, divided evenly among its realisations."""
LEAST_WORK = 2_000_000
NO_ROWS = np.empty((0, 0))
CHUNKS = 48
"""A thread takes its rows in about this many turns, so that none is left waiting for long."""


def work_for(realisations: int) -> int:
    """The default work limit for each of so many realisations."""
    return min(WORK, max(LEAST_WORK, SAMPLE_WORK // realisations))


def solve_rows(
    instance: Instance,
    active: BoolArray,
    costs: FloatArray,
    budget: float | None,
    work_limit: int,
    contracts: FloatArray,
) -> FloatArray:
    """The value and the bound for each row of `active`. `costs` and `contracts` count if they have rows."""
    models = model_of(instance)
    threads = 1 if instance.reward.interpreted else min(thread_count(), len(active))
    if len(costs):
        models = Rows(Model, models.sizes, threads)
        models.data[:] = model_of(instance).data
    searches, results = Rows(Search, models.sizes, threads), np.empty((len(active), 2))
    searches.data["limit"] = whole("work_limit", work_limit, 1, MOST_WORK)
    searches.data["goal"]["budgeted"] = budget is not None
    searches.data["goal"]["budget"] = 1 if budget is None else real("budget", budget) * (1 + TOLERANCE)
    solved = [0] * threads

    def task(thread: int, start: int, stop: int) -> None:
        solve_realisations(models, searches, thread, active, costs, results, contracts, start, stop)
        solved[thread] += stop - start
        if thread == 0:
            report("prophet", sum(solved), len(active))

    chunk = max(1, min(64, len(active) // (CHUNKS * threads)))
    spread(task, len(active), threads, chunk, halt=lambda: searches.data["limit"].fill(0))
    return results


def optimal_values(
    instance: Instance,
    active: BoolArray,
    costs: FloatArray | None = None,
    *,
    budget: float | None = None,
    work_limit: int | None = None,
) -> tuple[FloatArray, FloatArray]:
    """The value and the upper bound for each row of flags: the prophet's, or with a `budget` the budgeted.

    Under private costs, `costs` must have the true costs of each row. Equal rows are solved once.
    """
    if costs is None:
        require_known_costs(instance, "The prophet, unless it is given the true costs,")
    rows = np.array(active, dtype=np.bool_, order="C").reshape(-1, instance.n)
    limit = work_for(max(1, len(rows))) if work_limit is None else work_limit
    if not len(rows):
        return np.empty(0), np.empty(0)
    packed = np.packbits(rows, axis=1)
    if costs is not None:
        costs = np.array(costs, dtype=np.float64, order="C").reshape(rows.shape)
        packed = np.hstack([packed, (costs * rows).view(np.uint8)])
    _, first, places = np.unique(packed.view(f"V{packed.shape[1]}"), return_index=True, return_inverse=True)
    distinct = rows[first], NO_ROWS if costs is None else costs[first]
    results = solve_rows(instance, *distinct, budget, limit, NO_ROWS)[places.ravel()]
    return results[:, 0], results[:, 1]


PROBES, PROBED_FROM = 8, 200
WIDE = 0.03
SPARED, FRUGAL, CAPPED = 4, 8, 10
"""A sample that cannot be proven gets one part in so many of its work; the last, if it has a ceiling."""
LEAST_SPARED_WORK = 1_000_000
CEILING_PART = 32
"""The search for a ceiling gets one part in this many of the whole sample's work."""


class Allowance(NamedTuple):
    """The work for each realisation, and a bound on the optimum of all that the instance can draw."""

    limit: int
    ceiling: float = math.inf

    def narrowed(self, values: FloatArray, bounds: FloatArray) -> tuple[FloatArray, FloatArray]:
        attained = values * (1 + SLACK) >= self.ceiling
        return values, np.where(attained, values, np.minimum(bounds, self.ceiling))


def allowance(
    instance: Instance, limit: int, realisations: int, budget: float | None = None, *, frugal: bool = False
) -> Allowance:
    """`limit`; or a part of it, if half of some trial realisations end with a wide bracket.

    The trials are the instance's own, so that no row's answer depends on the others. If `frugal`, they get
    only that part themselves.

    The optimum with everyone active is a ceiling on every realisation. Where teams are small, one long search
    for it gives a tighter bound than a short search of each.
    """
    if realisations < PROBED_FROM or instance.n < PROBED_FROM:
        return Allowance(limit)
    if instance.private:  # The optimum at the lowest costs bounds those at all others.
        instance = instance.replace(costs=lowest_costs(instance), private=None)

    def part(of: int) -> int:
        return min(limit, max(LEAST_SPARED_WORK, limit // of))

    def solve(rows: BoolArray, work: int) -> tuple[FloatArray, FloatArray]:
        return optimal_values(instance, rows, budget=budget, work_limit=work)

    spared, everyone = part(FRUGAL if frugal else SPARED), instance.probabilities > 0
    probes = np.random.default_rng(0).random((PROBES, instance.n)) < instance.probabilities
    values, bounds = solve(probes, spared if frugal else limit)
    if np.mean(bounds > (1 + WIDE) * values) < 1 / 2:
        return Allowance(limit)
    usual = solve(probes, spared)[1].mean() if not frugal else bounds.mean()
    if solve(everyone, spared)[0][0] >= usual:
        return Allowance(spared)
    ceiling = float(solve(everyone, min(WORK, limit * realisations // CEILING_PART))[1][0])
    return Allowance(part(CAPPED) if ceiling < usual else spared, ceiling)


SAMPLES = 2000


@dataclass(frozen=True)
class Optimum:
    """The best team found for one realisation.

    Attributes:
        members: The agents in the team.
        contracts: Float (n,), the contract of each agent; 0 outside the team.
        value: The principal's utility, or for a budgeted optimum the reward.
        upper_bound: A proven bound on the optimum, which lies from `value` to this.
        exact: Whether the team is proven best. If not, the work limit was met.
    """

    members: list[int]
    contracts: FloatArray
    value: float
    upper_bound: float
    exact: bool


@dataclass(frozen=True)
class Expectation(Interval):
    """An expected optimum. It takes a number's format, as an `Estimate` does.

    Attributes:
        mean: The mean value of the teams found.
        low: The lower end of the 95% interval, below `mean`.
        high: Its upper end, above `upper_bound`.
        exact: Whether every realisation was solved to the end, so that all four numbers are equal.
        upper_bound: The mean of the proven bounds on the optima.
        proven: Whether every team was proven best, so that `mean` is `upper_bound`.
    """

    mean: float
    low: float
    high: float
    exact: bool
    upper_bound: float
    proven: bool

    @classmethod
    def of(cls, values: FloatArray, bounds: FloatArray, sample: Sample, complete: bool) -> "Expectation":
        """Average the optima of some realisations.

        Args:
            values: The value of the team found in each.
            bounds: The proven bound in each.
            sample: Their weights and strata.
            complete: Whether they are all the realisations.

        Returns:
            Their expectation.
        """
        found = sample.mean(values, complete, scale=values)
        bound = sample.mean(bounds, complete, scale=bounds)
        proven = bool((values == bounds).all())
        return cls(found.mean, found.low, bound.high, found.exact and proven, bound.mean, proven)


def _optimum(
    instance: Instance, active: Iterable[int] | None, budget: float | None, work_limit: int
) -> Optimum:
    contracts = np.full((1, model_of(instance)[0].n), -1.0)
    flags = agent_set("active", active, instance.n)[None]
    value, bound = solve_rows(instance, flags, NO_ROWS, budget, work_limit, contracts)[0].tolist()
    return Optimum(
        np.flatnonzero(contracts[0] >= 0).tolist(), contracts[0].clip(0), value, bound, value == bound
    )


def prophet(
    instance: Instance,
    active: Iterable[int] | None = None,
    *,
    costs: Iterable[float] | None = None,
    work_limit: int = WORK,
) -> Optimum:
    """The team of `active` agents that gives the principal the most, each paid just enough to work.

    Args:
        instance: The instance.
        active: The numbers of the agents who are active. By default all.
        costs: Float (n,), the true costs. They are required if the instance has private costs.
        work_limit: The work allowed. Past it the answer is a team and a bound, and is not `exact`.

    Returns:
        The team, its contracts and the principal's utility.

    Raises:
        InputError: If an argument is not valid, such as an agent that the instance does not have.

    Examples:
        >>> import contract_env as ce
        >>> project = ce.Instance([4, 2, 8], [1, 1, 0.5], ce.Coverage([40, 20, 40], [[0], [1], [0, 2]]))
        >>> team = ce.prophet(project, active=[0, 1])
        >>> team.members, team.value
        ([0, 1], 48.0)
    """
    return _optimum(at_true_costs(instance, costs), active, None, work_limit)


def budgeted(
    instance: Instance,
    active: Iterable[int] | None = None,
    budget: float = 0.5,
    *,
    costs: Iterable[float] | None = None,
    work_limit: int = WORK,
) -> Optimum:
    """The team of `active` agents with the largest reward whose contracts add up to at most `budget`.

    Args:
        instance: The instance.
        active: The numbers of the agents who are active. By default all.
        budget: The most that the contracts may add up to.
        costs: Float (n,), the true costs. They are required if the instance has private costs.
        work_limit: The work allowed. Past it the answer is a team and a bound, and is not `exact`.

    Returns:
        The team, its contracts and its reward.

    Raises:
        InputError: If an argument is not valid, such as an agent that the instance does not have.
    """
    return _optimum(at_true_costs(instance, costs), active, real("budget", budget), work_limit)


def expected_optimum(
    instance: Instance, budget: float | None, samples: int, seed: int, allow: Callable[[int], Allowance]
) -> Expectation:
    """The prophet's, or with a `budget` the budgeted. `allow` is told the number of realisations."""
    model_of(instance)
    samples, rng = whole("samples", samples, 2), np.random.default_rng(whole("seed", seed))
    sample, batches = realise(instance, samples, rng, enumerate_up_to=MOST_ENUMERATED, budget=budget)
    allowed = allow(len(sample.weights))
    label = "expected prophet" if budget is None else "budgeted optimum"
    solved = [
        optimal_values(instance, *rows, budget=budget, work_limit=allowed.limit)
        for rows in track(batches, label, len(sample.weights), lambda rows: len(rows.active))
    ]
    return Expectation.of(*allowed.narrowed(*np.concatenate(solved, axis=1)), sample, sample.complete)


def _expected(
    instance: Instance, budget: float | None, samples: int, seed: int, work_limit: int | None
) -> Expectation:
    def allow(rows: int) -> Allowance:
        return (
            allowance(instance, work_for(rows), rows, budget) if work_limit is None else Allowance(work_limit)
        )

    return expected_optimum(instance, budget, samples, seed, allow)


def expected_prophet(
    instance: Instance, samples: int = SAMPLES, seed: int = 0, *, work_limit: int | None = None
) -> Expectation:
    """The prophet's expected utility.

    If there are at most 65,536 realisations, as with 16 uncertain agents, every one is solved. Otherwise
    they are sampled, in strata if there are rare agents. Under private costs a realisation includes the true
    costs, which the prophet knows.

    Args:
        instance: The instance.
        samples: How many realisations to draw, if they are not enumerated.
        seed: The seed of the sample.
        work_limit: The work allowed for each realisation. By default 2·10¹⁰ is divided among them.

    Returns:
        The mean, with its 95% interval.

    Raises:
        InputError: If an argument is not valid.

    Examples:
        >>> import contract_env as ce
        >>> project = ce.Instance([4, 2, 8], [1, 1, 0.5], ce.Coverage([40, 20, 40], [[0], [1], [0, 2]]))
        >>> ce.expected_prophet(project).mean
        64.0
    """
    return _expected(instance, None, samples, seed, work_limit)


def expected_budgeted(
    instance: Instance,
    samples: int = SAMPLES,
    seed: int = 0,
    *,
    budget: float = 0.5,
    work_limit: int | None = None,
) -> Expectation:
    """The expected reward of the budgeted optimum, found as `expected_prophet` is.

    Args:
        instance: The instance.
        samples: How many realisations to draw, if they are not enumerated.
        seed: The seed of the sample.
        budget: The most that the contracts may add up to.
        work_limit: The work allowed for each realisation. By default 2·10¹⁰ is divided among them.

    Returns:
        The mean, with its 95% interval.

    Raises:
        InputError: If an argument is not valid.
    """
    return _expected(instance, real("budget", budget), samples, seed, work_limit)
