"""From the words of `evaluate` to the arguments of the Python calls."""

from typing import Any

from contract_baselines.catalogue import usual_baselines
from contract_baselines.evaluation import drawn_instances, evaluate, offer_profile, precompile_policies
from contract_env.common import track, whole
from contract_env.instances import Instance, load_source, order_of, safety_of

PROFILED = 1000
"""The most episodes that a report's figures for each agent take."""


def compare(
    source: str,
    words: list[str],
    order: str | None,
    seed: int,
    profiled: bool,
    safe: bool | None,
    **options: Any,
) -> dict[str, Any]:
    """The results as a dict; if `profiled` and there is one instance, with each policy's `offer_profile`."""
    precompile_policies(words or None)  # Loading a generated instance compiles too.
    loaded, order = load_source(source), order_of(source, order)
    safe = safety_of(source, safe)
    single = isinstance(loaded, Instance)
    example = (
        loaded if isinstance(loaded, Instance) else next(drawn_instances(source, 1, whole("seed", seed)))
    )
    policies = words or usual_baselines(example)
    results = evaluate(
        example if single else source, policies, order=order, seed=seed, safe=safe, **options
    ).to_dict()
    if profiled and single:
        results["profiles"], episodes = {}, min(options["episodes"], PROFILED)
        for row, policy in zip(track(results["policies"], "offers to each agent"), policies, strict=True):
            results["profiles"][row["name"]] = offer_profile(
                example, policy, order, episodes=episodes, seed=seed, safe=safe
            )
    return results
