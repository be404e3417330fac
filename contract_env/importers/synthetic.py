"""Completes what a file holds to an instance, and says in words what was made up."""

import math
from collections.abc import Mapping
from itertools import compress
from typing import Any

import numpy as np

from contract_env.common.numerics import FloatArray
from contract_env.errors import InputError, suggestion
from contract_env.importers.source import Reading, Sets, Source, folded, refuse
from contract_env.instances.instance import Instance
from contract_env.instances.private import MAX_FACTOR
from contract_env.rewards.coverage import Coverage

PRICE_SPREAD = 0.7
"""The standard deviation of the logarithm of a synthetic solo price."""
PROBABILITY_RANGE = (0.1, 0.9)
COST_POINTS = 11
"""A range of costs becomes this many equally likely costs, evenly spaced from one end to the other."""
OTHERS = "*"
"""Among the worths of skills, that of all the others."""


def synthetic_note(instance: Instance) -> str | None:
    """Say which of an instance's numbers an import made up.

    Args:
        instance: Any instance.

    Returns:
        A sentence to show beside any figure that rests on the instance, or None if nothing was made up.
    """
    made_up = instance.metadata.get("synthetic")
    fields = [field.replace("weights", "values") for field in made_up] if isinstance(made_up, Mapping) else []
    return f"Synthetic numbers: the import made up this instance's {', '.join(fields)}." if fields else None


def complete(
    source: Source,
    reading: Reading,
    name: str,
    origin: dict[str, Any],
    usual: tuple[float, float],
    *,
    value: float | dict[str, float] | None = None,
    values: Mapping[str, float] | None = None,
    price: float | None = None,
    probability: tuple[float, float] | None = None,
    spread: float | None = None,
    shared: list[float] | None = None,
) -> Instance:
    """The instance, with what the file lacks made up. `usual` is the default range of probabilities."""
    made_up: dict[str, str] = {}
    metadata: dict[str, Any] = {"source": origin, "synthetic": made_up}
    reward, given = source.reward, value is not None or values is not None
    field, how = "values", source.uniform
    if source.costs is not None and (given or not isinstance(reward, Sets)):
        refuse("where both costs and values are known", price=price)
    if isinstance(reward, Sets):
        if isinstance(value, dict) or values:
            typed = value if isinstance(value, dict) else {OTHERS: value or math.nan}
            weights, how = _by_skill(reward, typed, values or {}, reading), "given for each skill"
        else:
            weights, how = _weigh(reward, source.costs, value, price)
        metadata |= {"skills": reward.skills} if reward.skills else {}
        field, reward = "weights", Coverage(weights, list(map(sorted, reward.covers)))
    elif not how:
        refuse("where the file has its own values", value=value, values=values)
    if given:
        reading.roles["worth"] = how
    elif how:
        made_up[field] = how
    for_costs, for_probabilities = np.random.default_rng(origin["seed"]).spawn(2)
    costs: Any = source.costs
    if costs is None:
        median = price or _median_price(reward.n)
        costs = reward.singles * for_costs.lognormal(math.log(median), PRICE_SPREAD, reward.n)
        made_up["costs"] = f"each agent's own value times a log-normal solo price with median {median:g}"
    probabilities: Any = source.probabilities
    if probabilities is None:
        low, high = probability or usual
        probabilities = for_probabilities.uniform(low, high, reward.n)
        # One probability that the user gives for all is not made up.
        record = reading.roles if probability and low == high else made_up
        record["probabilities"] = f"all {low:g}" if low == high else f"uniform from {low:g} to {high:g}"
    else:
        refuse("where the file has its own probabilities", probability=probability)
    private: dict[str, Any] = {} if shared is None else {"shared": shared}
    if source.ranges:
        refuse("where the file has its own ranges of costs", spread=spread)
        private["own"] = [_factors(*ends) for ends in source.ranges]
    elif spread:
        private["own"] = _factors(1 - spread, 1 + spread)
    return Instance(
        costs, probabilities, reward, name=name, names=source.names, metadata=metadata, private=private
    )


def _factors(low: float, high: float) -> list[float]:
    """A factor cannot be 0, so the least one that is allowed stands for it."""
    factors = np.linspace(low, high, COST_POINTS if low < high else 1)
    return list(factors.round(12).clip(1 / MAX_FACTOR))


def _median_price(n: int) -> float:
    """It falls with n: a good team has several members, and most agents must be passed over.

    It stops falling at 0.06, since cheaper agents make larger teams, and the prophet much harder to prove.
    """
    return min(0.25, max(0.06, float(f"{0.8 / math.sqrt(n):.2g}")))


def _weigh(
    sets: Sets, costs: list[float] | None, value: float | None, price: float | None
) -> tuple[FloatArray, str]:
    """What each element is worth. Real costs are kept as they are, so it is the worth that is fitted."""
    worth, reason = value or 1.0, ""
    each = [
        cost / len(cover) for cost, cover in zip(costs or (), sets.covers, strict=False) if cost and cover
    ]
    if value is None and each:
        median = price or _median_price(len(sets.covers))
        worth, reason = float(np.median(each)) / median, f", which makes the median solo price {median:g}"
    return np.full(
        sets.elements, worth
    ), f"every {'skill' if sets.skills else 'element'} is worth {worth:g}{reason}"


def _by_skill(
    sets: Sets, typed: Mapping[str, float], table: Mapping[str, float], reading: Reading
) -> FloatArray:
    """A worth that was typed counts before one in the table."""
    if sets.skills is None:
        raise InputError("value: give one number, since the elements of this file are not skills")
    skills = dict.fromkeys(map(folded, sets.skills))
    worths = {folded(skill): worth for skill, worth in typed.items()}
    if len(worths) < len(typed):
        raise InputError("value: a skill is given twice")
    for skill in worths.keys() - {*skills, OTHERS}:
        raise InputError(
            f"value: no agent has the skill {skill!r:.40}; {suggestion(skill, sets.skills):.200}"
        )
    for skill in sorted(table.keys() - skills):
        reading.warn(f"no agent has the skill {skill!r:.40}, so its worth is left out")
    weights = np.array(
        [worths.get(skill, table.get(skill, worths.get(OTHERS, math.nan))) for skill in skills]
    )
    for skill in compress(sets.skills, np.isnan(weights)):
        raise InputError(
            f"value: none is given for the skill {skill!r:.40}; a plain --value X is the worth of all others"
        )
    return weights
