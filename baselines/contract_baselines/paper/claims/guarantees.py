"""The competitive ratios."""

from collections.abc import Iterator

from contract_baselines.evaluation.comparing import evaluate
from contract_baselines.paper.claims.claim import BEST_FIT, Claim, worst_ratio
from contract_baselines.paper.claims.instances import MATROIDS, generated, hard, partly_free, temptations
from contract_env.instances import Instance

EPISODES = 500


def _guarantee(
    name: str, bound: float, instances: list[Instance], seed: int, *, safe: bool = False, order: str = "fixed"
) -> Claim:
    rows = [
        evaluate(one, name, episodes=EPISODES, seed=seed, order=order, online=False)[name]
        for one in instances
    ]
    label = name if order == "fixed" else f"{name} in {order} order"
    return worst_ratio(label, bound, [row.share for row in rows], not safe or all(row.safe for row in rows))


def claims(seed: int) -> Iterator[Claim]:
    tight, matroids = hard(), generated(MATROIDS, seed)
    any_class = matroids + generated(["coverage"], seed)
    yield _guarantee("single-threshold", 2, temptations() + generated(["unit_demand"], seed), seed, safe=True)
    yield _guarantee("submodular", 174, tight + any_class, seed)
    yield _guarantee("zero-cost", 348, tight + list(map(partly_free, any_class)), seed)
    yield _guarantee("additive-safe", 20, tight + generated(["additive"], seed), seed, safe=True)
    yield _guarantee("matroid-safe", 4 * (4 / BEST_FIT + 2), tight + matroids, seed, safe=True)
    for order in ("fixed", "random"):
        yield _guarantee("matroid-union", 56, tight + matroids, seed, safe=True, order=order)
    shares = [
        evaluate(one, "planner", episodes=EPISODES // 5, seed=seed, online=False)["planner"].share
        for one in tight[:2] + any_class[::8]
    ]
    yield worst_ratio("planner, our strongest policy", 174, shares)
