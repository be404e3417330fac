"""Measure the three figures of each task. They are frozen in `contract_baselines/evaluation/tasks.py`."""

import sys

import numpy as np
from numpy.typing import NDArray

import contract_baselines as cb
import contract_env as ce
from contract_baselines.evaluation import task_policy

CHOOSING_SEED, BOUND_WORK = 1, 5_000_000_000


class Constant(cb.Policy):
    deterministic = True

    def __init__(self, settings: ce.Settings, action: int) -> None:
        self.settings, self.action, self.name = settings, action, f"always {action}"

    def act(self, arrivals: ce.Arrivals) -> NDArray[np.int64]:
        return np.full(len(arrivals), self.action)


def share(row: cb.PolicyResult) -> float:
    return row.share.mean if row.share else 0.0


def figures(id: str) -> dict[str, float]:
    """The trivial policy is chosen on other realisations than those that it is measured on."""
    random = task_policy("random", id)
    settings = random.settings
    trivial = [random, *(Constant(settings, action) for action in range(len(settings.shares) + 1))]
    tried = cb.evaluate(id, trivial, episodes=500, seed=CHOOSING_SEED, exact=False, online=False).policies
    chosen = trivial[int(np.argmax(list(map(share, tried))))]
    results = cb.evaluate(id, [chosen, task_policy("price-list", id), task_policy("planner", id)])
    assert results.ceiling is not None
    ceiling = results.ceiling.share or 1.0
    if results.online is None:
        bound = ce.online_bound(
            ce.load_instance(id), order=settings.order, safe=settings.safe, work_limit=BOUND_WORK
        )
        ceiling = min(1.0, bound.share.high if bound.share else 1.0)
    low, *best = map(share, results.policies)
    return {"trivial": low, "best": max(best), "ceiling": ceiling}


if __name__ == "__main__":
    for id in sys.argv[1:] or cb.TASKS:
        print(id, {name: round(value, 4) for name, value in figures(id).items()}, flush=True)
