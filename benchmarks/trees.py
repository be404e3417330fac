"""Search laminar trees for an instance on which the prophet is far ahead of every safe policy.

    python benchmarks/trees.py 9 --out configs/hard/safe-tree-9.yaml

Each agent covers an element of its own and all that its descendants cover, and comes after them. Costs are
next to nothing, so a safe policy hires any set in which nobody is another's ancestor. A dynamic program then
gives the best safe policy in microseconds, and simulated annealing moves the numbers and the edges.
The result is rounded to fractions and certified.
"""

import argparse
import math
from typing import Any

import numpy as np
from numba import njit

import contract_env as ce
from contract_env.common import FloatArray, IntArray
from contract_env.storage import write_document

LEAST_LOG_CHANCE, LEAST_LOG_STAKE = -14.0, -4.5
HOT, COLD = 6e-3, 1e-5
DIGITS = 4
COST = 1e-15


@njit
def own_weights(point: FloatArray) -> FloatArray:
    """A point has two rows: the log of each probability, and the log of that times the agent's own weight."""
    return np.exp(point[1] - point[0])


@njit
def ratio(parent: IntArray, point: FloatArray) -> float:
    """The prophet over the best safe policy. The last agent is the root, and has the parent n.

    The induction is that of `contract_baselines.paper.claims.gaps.best_safe`, for one order.
    """
    n, chances = len(parent), np.exp(point[0])
    worth, prophet, value, option = np.zeros((4, n + 1))
    worth[:n] = own_weights(point)
    for agent in range(n):
        worth[parent[agent]] += worth[agent]
        prophet[parent[agent]] += prophet[agent] + chances[agent] * (worth[agent] - prophet[agent])
    for agent in range(n - 1, -1, -1):
        node, lost, below = agent, value[agent], 0.0
        while True:
            gain = chances[agent] * max(0.0, worth[agent] - lost)
            value[node] += gain
            option[node] += gain - below
            if node == n:
                break
            node, below = parent[node], gain
            lost += option[node]
    return prophet[n] / value[n]


@njit
def anneal(n: int, steps: int, seed: int) -> tuple[float, IntArray, FloatArray]:
    np.random.seed(seed)
    parent = np.append(np.full(n - 1, n - 1), n)
    point, now = -np.random.random((2, n)), 0.0
    point[0, -1] = LEAST_LOG_CHANCE
    for step in range(steps):
        edges, moved, agent = parent.copy(), point.copy(), np.random.randint(n - 1)
        move = np.random.random()
        if move < 0.15:
            edges[agent] = np.random.randint(agent + 1, n)
        elif move < 0.3 and edges[agent] != agent + 1 and agent + 2 < n:  # Two neighbours change places.
            swap = np.arange(n + 1)
            swap[agent], swap[agent + 1] = agent + 1, agent
            for at in range(n):
                edges[at], moved[:, at] = swap[parent[swap[at]]], point[:, swap[at]]
        reach = 10 ** np.random.uniform(-3.5, 0.5)
        for _ in range(np.random.randint(1, n + 1)):
            row, column = np.random.randint(2), np.random.randint(n)
            least = LEAST_LOG_STAKE if row else LEAST_LOG_CHANCE
            moved[row, column] = min(0.0, max(least, moved[row, column] + reach * np.random.normal()))
        found = ratio(edges, moved)
        if found > now + HOT * (COLD / HOT) ** (step / steps) * math.log(np.random.random()):
            parent, point, now = edges, moved, found
    return now, parent, point


def instance_of(parent: IntArray, point: FloatArray) -> dict[str, Any]:
    covers = [[agent] for agent in range(len(parent))] + [[]]
    for agent, above in enumerate(parent):
        covers[above] += covers[agent]
    chances, weights = (
        [float(f"{x:.{DIGITS}g}") for x in row] for row in (np.exp(point[0]), own_weights(point))
    )
    return {
        "costs": [COST] * len(parent),
        "probabilities": chances,
        "reward": {"kind": "coverage", "weights": weights, "covers": [sorted(row) for row in covers[:-1]]},
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("agents", type=int, choices=range(2, 13))
    parser.add_argument("--restarts", type=int, default=40)
    parser.add_argument("--steps", type=int, default=500_000)
    parser.add_argument("--out", help="an instance file to write")
    options = parser.parse_args()
    runs = (anneal(options.agents, options.steps, seed) for seed in range(options.restarts))
    instance = instance_of(*max(runs, key=lambda run: run[0])[1:])
    certified = math.floor(ce.certify(instance, safe=True).ratio * 10**6) / 10**6
    print(f"Ratio of the prophet to the best safe policy: {certified:.6f}, certified in exact fractions.")
    if options.out:
        record = {
            "format": 1,
            "against": "safe",
            "ratio": certified,
            "certified": True,
            "start": "random trees",
        }
        record |= {"restarts": options.restarts, "tried": options.restarts * options.steps}
        name = f"tree-{options.agents}, hard for safe"
        write_document(options.out, {"format": 1, "name": name, "metadata": {"search": record}, **instance})
