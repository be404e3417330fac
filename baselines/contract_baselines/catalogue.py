"""The built-in policies by name."""

from importlib import import_module
from inspect import signature
from typing import TYPE_CHECKING, Any, cast

from contract_env.common import choice

if TYPE_CHECKING:
    from contract_baselines.policy import Policy
    from contract_env.instances import Instance, Source
    from contract_env.storage import PathLike

_BUILT_IN = {
    "submodular": ("paper.submodular:submodular", "Theorem 1, whole: the 2/58 coin and the branch on ν*/μ*"),
    "team-pricing": ("paper.submodular:TeamPricing", "Algorithm 1 alone"),
    "single-threshold": ("paper.submodular:SingleThreshold", "The first agent worth half the expected best"),
    "single-ocrs": ("paper.submodular:SingleOcrs", "One large agent, by contention resolution"),
    "zero-cost": ("paper.submodular:zero_cost", "The coin that extends Theorem 1 to agents who cost nothing"),
    "additive-safe": ("paper.knapsack:additive_safe", "The 20-competitive safe policy for additive rewards"),
    "matroid-safe": ("paper.knapsack:matroid_safe", "The 58.2-competitive safe policy for matroids"),
    "matroid-union": ("paper.knapsack:matroid_union", "A 56-competitive one for matroids, in any order"),
    "hire-all": ("paper.gaps:HireAll", "Hires every active agent: the free side of the laminar gap"),
    "laminar-safe": ("paper.gaps:LaminarSafe", "The safe side of the laminar gap"),
    "xos-columns": ("paper.gaps:XosColumns", "Hires from a few columns: the free side of the XOS gap"),
    "xos-safe": ("paper.gaps:xos_safe", "Hires from one column: the safe side of the XOS gap"),
    "random": ("heuristics.random", "Any level that is not masked"),
    "greedy": ("heuristics.greedy", "Hires at break-even whenever that pays at once"),
    "tuned-price": (
        "heuristics.tuned_price:TunedPrice",
        "A threshold on marginal² / cost and one markup, both tuned",
    ),
    "lookahead": (
        "heuristics.tuned_price:Lookahead",
        "Tries each level on sampled futures, finished by tuned-price",
    ),
    "price-list": (
        "heuristics.price_list:PriceList",
        "A threshold and a markup for each agent, tuned by simulation",
    ),
    "planner": ("heuristics.planner:Planner", "Tries each offer on sampled futures, finished by price-list"),
    "optimal": ("optimal.induction", "The best online policy, by backward induction"),
    "optimal-safe": ("optimal.induction:build_safe", "The best safe policy, by backward induction"),
    "pretrained": ("learned.pretrained", "The shipped agent: one taught network for any instance"),
}
"""Each policy's module, which has a function `build(instance)` unless another, or a class, is named.

One that plans for a rule, such as `order` or `safe`, takes it as a keyword; or takes `**rules`, for them all.
"""

POLICIES = {name: summary for name, (_, summary) in _BUILT_IN.items()}
"""The name of each built-in policy, and what it does."""

LISTED_UP_TO = 2000
"""Beyond so many agents, playing `price-list` takes too long for a comparison that nobody asked for."""

_ANY_INSTANCE = {"random", "greedy", "pretrained"}
_ANY_ORDER = {
    *("submodular", "team-pricing", "single-threshold", "single-ocrs", "zero-cost"),
    *("hire-all", "laminar-safe", "xos-columns", "xos-safe"),
}
"""The others are refused outside the instance and the order that they were made for."""
_ANY_COSTS = {"random", "price-list", "planner", "optimal", "optimal-safe", "pretrained"}
"""The others play on the stated costs where the true ones are private."""
_BINDING = ("safe", "declines")
"""The rules that hold for every policy, whether or not it plans for them."""


def make_policy(
    name: "str | PathLike",
    instance: "Source",
    order: str | None = None,
    safe: bool | None = None,
    *,
    trust: bool = False,
    **rules: Any,
) -> "Policy":
    """Build a policy for one instance, and tune it if it needs that. It takes what `--policy` takes.

    Args:
        name: A key of `POLICIES`, a run folder, an SB3 zip, or `module:attribute`.
        instance: An instance, a file, a dict or a registered id.
        order: `"fixed"` or `"random"`. By default that of the id, or else fixed.
        safe: Hold it to safe offers: any other counts as a pass. By default as the id has it.
        trust: Whether a zip that is not one of our exports may be unpickled, which can run code.
        **rules: Other fields of `Settings` for the built-in policies that plan, such as `declines=True`, or
            `actions="grid"` and `shares`.

    Returns:
        The policy. Unless it needs to know nothing of the instance, it is refused on any other.

    Raises:
        InputError: If the name or the order is unknown, or the instance cannot be loaded.
        NotApplicableError: If the policy is not defined for this class of reward or this order.

    Examples:
        >>> policy = make_policy("tuned-price", "OnlineContract-Coverage8-v0")
        >>> policy.name
        'tuned-price'
    """
    from contract_baselines.policy import NotApplicableError
    from contract_env.instances import load_instance, order_of, registered_settings, safety_of

    rules["order"] = order = order_of(instance, order)
    rules["safe"] = safety_of(instance, safe)
    rules.setdefault("declines", registered_settings(instance).get("declines", False))
    if not (isinstance(name, str) and name in POLICIES):
        users = import_module("contract_baselines.learned.importing")  # It stands on this module.
        if users.is_stored(name) or ":" in str(name):
            source = users.from_file(name, instance := load_instance(instance), trust)
            return cast("Policy", users.as_policy(source, instance, order, rules["safe"], rules["declines"]))
    name = choice("policy", name, POLICIES)
    module, _, function = _BUILT_IN[name][0].partition(":")
    build = getattr(import_module(f"contract_baselines.{module}"), function or "build")
    loaded: Any = instance if name in _ANY_INSTANCE and callable(instance) else load_instance(instance)
    taken = signature(build).parameters
    options = {key: value for key, value in rules.items() if key in taken or "rules" in taken}
    stated = name not in _ANY_COSTS and getattr(loaded, "private", None)
    try:
        policy: Policy = build(loaded.replace(private=None) if stated else loaded, **options)
    except NotApplicableError as error:
        raise NotApplicableError(f"policy {name}: {error}") from None
    policy.name = name
    for each in (policy, *(part for _, part in policy.branches())):  # A user can play a branch alone.
        each.settings = each.settings.replace(**{key: True for key in _BINDING if rules.get(key)})
        if name not in _ANY_INSTANCE:
            each.bind(loaded, None if name in _ANY_ORDER else order)
    return policy


def usual_baselines(instance: "Instance") -> list[str]:
    """The policies to compare with when none are named."""
    return [
        "random",
        "greedy",
        "submodular" if instance.reward.submodular else "single-threshold",
        "tuned-price",
        *["price-list"] * (instance.n <= LISTED_UP_TO),
    ]
