"""What it costs to promise that nobody is paid for nothing."""

from contract_baselines.catalogue import make_policy
from contract_baselines.evaluation.comparing import EPISODES, evaluate
from contract_baselines.evaluation.results import Results
from contract_baselines.optimal.yardstick import online_yardstick
from contract_env.common import Progress, reporting
from contract_env.instances import Source, load_instance, order_of


def price_of_safety(
    instance: Source,
    *,
    episodes: int = EPISODES,
    seed: int = 0,
    order: str | None = None,
    progress: Progress | None = None,
) -> Results:
    """Play the best policy that we have, with and without the rule that offers must be safe.

    That is the online optimum where both are quick to find, and else `planner`.

    Args:
        instance: An instance, a dict, a file or a registered id.
        episodes: How many realisations to sample, unless all are enumerated.
        seed: Their seed.
        order: "fixed" or "random". By default that of the id, or else fixed.
        progress: Called along the way as `progress(label, done, total)`.

    Returns:
        Results with the policies `free` and `safe`. The price, as a share of the prophet and with a paired
        interval, is `results["free"].lead["safe"]`.

    Raises:
        InputError: If the instance or a keyword is not valid.
    """
    loaded, order = load_instance(instance), order_of(instance, order)
    with reporting(progress):
        name = (
            "optimal" if all(online_yardstick(loaded, order, safe) for safe in (False, True)) else "planner"
        )
        policies = {"free": make_policy(name, loaded, order), "safe": make_policy(name, loaded, order, True)}
        results = evaluate(loaded, policies, episodes=episodes, seed=seed, order=order)
    results.notes.append(f"Both policies are {name}: one is free, and one is held to safe offers.")
    return results
