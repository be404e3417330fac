"""Fills in what a file lacks, and says in words what was made up."""

import math
from collections.abc import Mapping

import numpy as np

from contract_env.common.numerics import FloatArray
from contract_env.errors import InputError, suggestion
from contract_env.importers.source import ImportOptions, Sets, tidy
from contract_env.instances.instance import Instance

PRICE_SPREAD = 0.7
"""The standard deviation of the logarithm of a synthetic solo price."""

OTHERS = "*"
PROBABILITY_RANGE = (0.1, 0.9)


def synthetic_note(instance: Instance) -> str | None:
    """Say which of an instance's numbers an import made up.

    Args:
        instance: Any instance.

    Returns:
        A sentence to show beside any figure that rests on the instance, or None if nothing was made up.
    """
    made_up, source = (instance.metadata.get(key) for key in ("synthetic", "source"))
    if not isinstance(made_up, Mapping):
        return None
    options = source.get("options") if isinstance(source, Mapping) else None
    # The first releases also listed the worths that the user gave.
    given = ("weights", "values") if isinstance(options, Mapping) and "value" in options else ()
    fields = ["values" if field == "weights" else field for field in made_up if field not in given]
    if not fields:
        return None
    listed = " and ".join(filter(None, [", ".join(fields[:-1]), fields[-1]]))
    return f"The {listed} of this instance are synthetic: they were made up when it was imported."


def median_price(request: ImportOptions, n: int) -> float:
    """By default it falls with n: a good team has several members, and most agents must be passed over.

    It stops falling at 0.06, since cheaper agents make larger teams, and the prophet much harder to prove.
    """
    return request.price or min(0.25, max(0.06, float(f"{0.8 / math.sqrt(n):.2g}")))


def draw_costs(singles: FloatArray, median: float, rng: np.random.Generator) -> tuple[FloatArray, str]:
    prices = rng.lognormal(math.log(median), PRICE_SPREAD, len(singles))
    return singles * prices, f"each agent's own value times a log-normal solo price with median {median:g}"


def draw_probabilities(n: int, low: float, high: float, rng: np.random.Generator) -> tuple[FloatArray, str]:
    return rng.uniform(low, high, n), f"all {low:g}" if low == high else f"uniform from {low:g} to {high:g}"


def weigh(sets: Sets, costs: FloatArray | None, request: ImportOptions) -> tuple[FloatArray, str]:
    """What each element is worth. Real costs are kept as they are, so it is the worth that is fitted."""
    if isinstance(request.value, Mapping) or request.values:
        own = (
            request.value
            if isinstance(request.value, Mapping)
            else {OTHERS: request.value}
            if request.value
            else {}
        )
        return _by_skill(sets, own, request), "given for each skill"
    worth, reason = request.value or 1.0, ""
    if request.value is None and costs is not None:
        sizes = np.array(list(map(len, sets.covers)))
        if (priced := (sizes > 0) & (costs > 0)).any():
            median = median_price(request, len(sizes))
            worth = float(np.median(costs[priced] / sizes[priced])) / median
            reason = f", which makes the median solo price {median:g}"
    return np.full(
        sets.elements, worth
    ), f"every {'skill' if sets.skills else 'element'} is worth {worth:g}{reason}"


def _by_skill(sets: Sets, values: Mapping[str, float], request: ImportOptions) -> FloatArray:
    if sets.skills is None:
        raise InputError("value: give one number, since the elements of this file are not skills")
    numbers = {skill.casefold(): at for at, skill in enumerate(sets.skills)}
    weights = np.full(sets.elements, np.nan)
    for skill, worth in values.items():
        if skill == OTHERS:
            continue
        if (at := numbers.get(tidy(skill).casefold())) is None:
            raise InputError(
                f"value: no agent has the skill {skill!r:.40}; {suggestion(skill, sets.skills):.200}"
            )
        if not np.isnan(weights[at]):
            raise InputError(f"value: the skill {skill!r:.40} is given twice")
        weights[at] = worth
    for skill, worth in request.reading.worths.items():
        if (at := numbers.get(tidy(skill).casefold())) is None:
            request.warn(f"no agent has the skill {skill!r:.40}, so its worth is left out")
        elif np.isnan(weights[at]):
            weights[at] = worth
    weights[np.isnan(weights)] = values.get(OTHERS, np.nan)
    if (missing := np.isnan(weights)).any():
        raise InputError(
            f"value: none is given for the skill {sets.skills[missing.argmax()]!r:.40}; "
            "a plain --value X is the worth of all others"
        )
    return weights
