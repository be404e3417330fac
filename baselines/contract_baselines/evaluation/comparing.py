"""Compare policies with the prophet and with each other, all on the same realisations."""

import copy
import time
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from contract_baselines.catalogue import make_policy
from contract_baselines.evaluation.one_instance import Evaluation, Options
from contract_baselines.evaluation.playing import Arena, rules_for
from contract_baselines.evaluation.populations import drawn_instances, over_instances
from contract_baselines.evaluation.results import Results
from contract_baselines.learned.importing import as_policy, from_file
from contract_baselines.optimal.induction import online_yardstick
from contract_baselines.policy import Policy
from contract_env.common import Progress, choice, flag, reporting, truth, whole
from contract_env.envs import tiny_instance
from contract_env.errors import InputError
from contract_env.instances import Instance, Source, load_instance, load_source
from contract_env.native import precompile_on_miss
from contract_env.storage import PathLike

EPISODES = 2000
MOST_EPISODES = 10_000_000
INSTANCES, MOST_INSTANCES = 20, 100_000
USUAL = ("tuned-price", "price-list")
WITH_KERNELS = (*USUAL, "lookahead", "planner")


def labelled_policies(sources: Any) -> list[tuple[str | None, Any]]:
    """Pairs of a name, or None, and a policy: from one policy, a list or a dict."""
    if isinstance(sources, str) or not isinstance(sources, Iterable):
        return [(None, sources)]
    return list(sources.items()) if isinstance(sources, Mapping) else [(None, source) for source in sources]


def build_policies(
    labelled: list[tuple[str | None, Any]], rules: dict[str, Any], instance: Instance, *, fresh: bool = False
) -> tuple[list[Policy], list[float]]:
    """The policies under names of their own, and the seconds that each took.

    If `fresh`, each gets a copy of the instance, so that none finds another's tuning in a cache.
    """
    policies: dict[str, Policy] = {}
    seconds = []
    for label, source in labelled:
        own, began = copy.copy(instance) if fresh else instance, time.process_time()
        policy = copy.copy(as_policy(source, own, **rules))
        seconds.append(time.process_time() - began)
        name, number = label or policy.name, 1
        while (unique := name if number == 1 else f"{name} ({number})") in policies:
            number += 1
        policy.name, policies[unique] = unique, policy
    return list(policies.values()), seconds


def evaluate(
    instance: Source,
    policies: Any,
    *,
    episodes: int = EPISODES,
    seed: int = 0,
    order: str | None = None,
    exact: bool | None = None,
    online: bool = True,
    bound: bool = False,
    instances: int | None = None,
    progress: Progress | None = None,
    safe: bool | None = None,
    selection: str = "best",
    cache: PathLike | None = None,
    declines: bool | None = None,
    trust: bool = False,
) -> Results:
    """Play policies and the prophet on the same realisations, and compare them.

    Args:
        instance: An instance, a dict, a file or a registered id. A generator, or an id that draws a new
            instance for each episode, is evaluated over instances.
        policies: A list, or a dict by name, of built-in names, `module:attr` strings, run folders, zips,
            `Policy` objects or classes, functions of the observation and SB3 models. Names and classes are
            built for each instance.
        episodes: How many realisations to sample, over all instances. Where all are enumerated, this only
            averages over coins and orders. Many rare agents can add to a small number.
        seed: The seed of the realisations, and of the instances if they are drawn.
        order: "fixed" or "random". By default that of the id, or else fixed.
        exact: True insists on playing every realisation, and False on sampling. By default they are
            enumerated if there are at most 65,536, as with 16 uncertain agents and known costs.
        online: Whether to find the online optimum, where that is quick.
        bound: Whether to compute `online_bound` where the online optimum is not known. It can take minutes.
        instances: How many instances to draw from a generator; 20 by default.
        progress: Called along the way as `progress(label, done, total)`.
        safe: Count an offer that is not safe as a pass. Built-in policies plan for that, and the ceiling is
            the one on safe policies. By default as the id has it, or else False.
        selection: The agents play the equilibrium that is "best" for the principal, or "worst".
        cache: A folder in which to keep the prophet's values, for other evaluations of the same episodes.
        declines: Let an agent decline an offer that does not cover its true cost. By default as the id has
            it, or else False.
        trust: Whether a zip that is not one of our exports may be unpickled, which can run code.

    Returns:
        Each policy's figures with 95% intervals, beside the prophet and the least ceiling known.

    Raises:
        NotApplicableError: If a policy is not defined for the instance or order, or was made for another.
        InputError: If the instance, a policy or a keyword is not valid.
    """
    options = Options(
        rules=rules_for(instance, order, safe, declines),
        episodes=whole("episodes", episodes, 2, MOST_EPISODES),
        seed=whole("seed", seed),
        exact=None if exact is None else truth("exact", exact),
        online=truth("online", online),
        bound=flag("bound", bound),
        selection=choice("selection", selection, ("best", "worst")),
        cache=None if cache is None else Path(cache).expanduser(),
    )
    labelled = labelled_policies(policies)
    precompile_policies(source for _, source in labelled)
    loaded = load_source(instance)
    example = loaded if isinstance(loaded, Instance) else next(drawn_instances(instance, 1, options.seed))
    # A file is read once, and a name is built for each instance.
    labelled = [(label, from_file(source, example, flag("trust", trust))) for label, source in labelled]
    build = partial(build_policies, labelled, options.rules)
    with reporting(progress):
        if not isinstance(loaded, Instance):
            count = whole("instances", INSTANCES if instances is None else instances, 2, MOST_INSTANCES)
            return over_instances(instance, count, partial(build, fresh=True), options)
        if instances is not None:
            raise InputError("instances: this is one instance; only a generator, or its id, draws more")
        return Evaluation(loaded, options).run(build(loaded)[0])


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
    loaded, both = load_instance(instance), {"free": False, "safe": True}
    rules = {label: rules_for(instance, order, safe) for label, safe in both.items()}
    with reporting(progress):
        name = "optimal" if all(online_yardstick(loaded, **each) for each in rules.values()) else "planner"
        policies = {label: make_policy(name, loaded, **each) for label, each in rules.items()}
        results = evaluate(loaded, policies, episodes=episodes, seed=seed, **rules["free"])
    results.notes.append(f"Both policies are {name}: one is free, and one is held to safe offers.")
    return results


def precompile_policies(policies: Iterable[object] | None) -> None:
    """Have a second process compile these policies, while the first compiles the prophet.

    None stands for the usual baselines, of an instance that is not loaded yet.
    """
    given = USUAL if policies is None else policies
    names = [name for name in given if isinstance(name, str) and name in WITH_KERNELS]
    precompile_on_miss(f"{__name__}:warm_up", *names)


def warm_up(*names: str) -> None:
    instance = tiny_instance()
    policies = [make_policy(name, instance) for name in (*names, "random")]
    for policy in policies:
        Arena(instance, "fixed").play(policy, np.ones((1, 2), np.bool_), None, np.random.default_rng(0))
