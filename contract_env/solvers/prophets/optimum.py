"""The prophet and the budgeted optimum: for one realisation, for many, and in expectation."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from contract_env.common.checks import agent_set, real, whole
from contract_env.common.numerics import FloatArray
from contract_env.common.progress import track
from contract_env.instances.instance import Instance, at_true_costs, model_of
from contract_env.instances.realisations import MOST_ENUMERATED, realise
from contract_env.solvers.prophets.allowances import Allowance, allowance
from contract_env.solvers.prophets.batches import NO_ROWS, WORK, optimal_values, solve_rows, work_for
from contract_env.statistics import Interval, Sample

SAMPLES = 2000


@dataclass(frozen=True)
class Optimum:
    """The best team found for one realisation.

    Attributes:
        members: The agents in the team.
        contracts: The contract of each of the n agents; 0 outside the team.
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
