"""The built-in environment ids, as plain data, so that registering them imports nothing heavy.

An id's behaviour never changes: a change takes a new version number.
"""

from typing import Any

from contract_env.common.levels import MULTIPLES

ENTRY_POINT = "contract_env.envs.single:OnlineContractEnv"
VECTOR_ENTRY_POINT = "contract_env.envs.vector:OnlineContractVectorEnv"
DEFAULT_INSTANCE = "OnlineContract-Coverage50-v0"


def _drawn(kind: str, agents: int, **fields: Any) -> dict[str, Any]:
    return {"instance": {"generator": kind, "agents": agents, **fields, "seed": 0}}


def _constructed(name: str, **settings: Any) -> dict[str, Any]:
    return {"instance": {"construction": name}, **settings}


def _varied(agents: int, split: str = "test", **fields: Any) -> dict[str, Any]:
    return {"instance": {"generator": "varied", "agents": agents, "split": split, **fields}}


def _task(instance: dict[str, Any], **settings: Any) -> dict[str, Any]:
    return {"instance": instance, "observation": "raw", "actions": "grid", "shaped": False, **settings}


_BY_NAME: dict[str, dict[str, Any]] = {
    "Additive8": _drawn("additive", 8),
    "Additive20": _drawn("additive", 20),
    "Additive100": _drawn("additive", 100),
    "UnitDemand8": _drawn("unit_demand", 8),
    "UnitDemand100": _drawn("unit_demand", 100),
    "KDemand8": _drawn("k_demand", 8, price=0.1),
    "KDemand100": _drawn("k_demand", 100, price=0.03),
    "Coverage8": _drawn("coverage", 8, size=3, price=0.1),
    "Coverage50": _drawn("coverage", 50),
    "Coverage50Random": {**_drawn("coverage", 50), "order": "random"},
    "Coverage200": _drawn("coverage", 200),
    # Many small agents who barely overlap: the case in which Theorem 1 runs Algorithm 1.
    "Crowd120": _drawn(
        "coverage",
        120,
        groups=8000,
        size=6,
        size_spread=0.1,
        value_spread=0,
        price=0.03,
        probabilities=[0.3, 0.9],
    ),
    "Partition8": _drawn("partition", 8, price=0.1),
    "Partition100": _drawn("partition", 100, price=0.03),
    "Partition100Random": {**_drawn("partition", 100, price=0.03), "order": "random"},
    "Graphic8": _drawn("graphic", 8, price=0.1),
    "Graphic100": _drawn("graphic", 100, groups=12, price=0.03),
    "Xos8": _drawn("xos", 8, groups=3, price=0.1),
    "Xos50": _drawn("xos", 50),
    "Table8": _drawn("table", 8, price=0.1),
    "Table14": _drawn("table", 14, price=0.07),
    "NotSafe": _constructed("not_safe"),
    "UnitDemandBound": _constructed("unit_demand_bound"),
    "FourAgents": _constructed("four_agents"),
    "FourAgentsTwoDemand": _constructed("four_agents_two_demand"),
    "Ladder": _constructed("ladder"),
    "ThreeXos": _constructed("three_xos"),
    "Laminar": _constructed("laminar"),
    "LaminarRandom": _constructed("laminar", order="random"),
    "XosGrid": _constructed("xos_grid"),
    # A new instance each episode. No instance is in both the training split and a test split.
    "VariedTrain": _varied(50, "train"),
    "VariedTest": _varied(50),
    "VariedSmall": _varied(12),
    "VariedLarge": _varied(200),
    "VariedCommunities": _varied(50, kinds=["communities"]),
    "VariedHubs": _varied(50, kinds=["hubs"]),
    # One instance each, with no features, no prices, and no reward before the end.
    "TaskOverlap": _task({"generator": "coverage", "agents": 50, "size": 8, "seed": 1}),
    "TaskCrews": _task({"construction": "crews", "size": 3}),
    "TaskClauses": _task({"generator": "xos", "agents": 50, "groups": 8, "size": 2, "seed": 1}),
    "TaskSafeTree": _task({"construction": "laminar", "height": 4}, order="random", safe=True),
    "TaskRareStar": _task({"construction": "rare_star", "probability": 0.002}),
    "TaskLongHorizon": _task({"generator": "additive", "agents": 150, "price": 0.02, "seed": 1}),
    "TaskRandomOrder": _task({"generator": "coverage", "agents": 40, "seed": 1}, order="random"),
}


def _fresh(kind: str, agents: int, links: int, settings: dict[str, Any], **fields: Any) -> dict[str, Any]:
    """A task of the benchmark: a new instance for each episode, in plain numbers, paid at the end."""
    generator = {"generator": kind, "agents": agents, "probabilities": [0.5, 0.9], **fields}
    seen = {"observation": "plain", "max_agents": agents, "max_links": links, "max_factors": 0}
    # Training would choose other multiples and a shaped reward, so both are spelt out.
    acts = {"actions": "levels", "multiples": list(MULTIPLES), "shaped": False}
    return {"instance": generator, **seen, **acts, **settings}


_GRID = {"actions": "grid", "shares": [0.02, 0.03, 0.045, 0.065, 0.09, 0.125, 0.18, 0.25]}
_MARKET = {"declines": True, "max_factors": 3, "multiples": [0.32, 0.5, 0.8, 1.25, 2.0, 3.125]}
_ALIKE: dict[str, Any] = {"probabilities": [0.35, 0.45], "price_spread": 0.2, "value_spread": 0.2}
_TASKS = {
    "Overlap": _fresh("coverage", 12, 36, {}, groups=12, size=3, size_spread=0, price=0.04, price_spread=0.4),
    "Crews": _fresh("table", 9, 9, _GRID, crew=3, price=0.5, price_spread=0.3, value_spread=0.4),
    "Clauses": _fresh(
        "xos", 12, 12, {}, size=1, size_spread=0, price=0.1, price_spread=0.3, value_spread=0.3
    ),
    "Safety": _fresh("partition", 12, 12, {"safe": True}, groups=3, price=0.01, value_spread=0.8),
    "RareStar": _fresh("additive", 12, 1, {}, star=200, star_probability=0.05, price=0.1, price_spread=0.2),
    "RandomOrder": _fresh("additive", 12, 1, {"order": "random"}, star=10, price=0.03, **_ALIKE),
    "Market": _fresh(
        "additive", 12, 1, _MARKET, price=0.06, private={"own": [0.8, 1.25], "shared": [0.4, 1, 2.5]}
    ),
    "LargeTeams": _fresh("coverage", 8, 96, {"max_agents": 32}, groups=8, size=3, size_spread=0, price=0.03),
}

BUILT_IN = {f"OnlineContract-{name}-v0": keywords for name, keywords in _BY_NAME.items()} | {
    f"OnlineContract-Task{name}-v1": keywords for name, keywords in _TASKS.items()
}
"""Each id, and the keywords that it passes to the environment."""
