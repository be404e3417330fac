"""Train the graph policy and a flat MLP on `Varied`, and play them on instances that they never met.

    python benchmarks/generalisation.py DIR

Runs that are finished in DIR are kept.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.stats import sem, t
from timing import table

import contract_baselines as cb
import contract_env as ce
import contract_train as ct
from contract_baselines.learned import NETWORK, Pretrained
from contract_env.common import plus_minus
from contract_env.instances import instance_from_dict
from contract_env.solvers import SEARCHED_KINDS, Family
from contract_env.storage import read_document

CONFIG = read_document(Path(__file__).parents[1] / "configs/graph.yaml")
FLAT = {
    "instance": CONFIG["instance"] | {"agents": 50},  # It cannot play more agents than it was trained on.
    "policy": "prior",
    "environment": {"observation": "plain"},
    "warm_start": {"steps": 0},
    "hyperparameters": {"policy_kwargs": {"optimizer_class": "Adam"}},
}
LEARNERS = {"graph": {}, "graph, untrained": {"steps": 0}, "flat MLP": FLAT}
IDS = {"VariedTest": 24, "VariedSmall": 24, "VariedLarge": 6, "VariedCommunities": 12, "VariedHubs": 12}
SEEDS, EPISODES_EACH, EXTREME = range(3), 60, 200


def policies(folder: Path) -> dict[str, list[cb.Policy | str]]:
    """Each row of the table, with a policy for each of its seeds."""
    rows = {}
    for at, (name, changes) in enumerate(LEARNERS.items()):
        runs = (ct.train(CONFIG | changes, folder / f"{at}-{seed}", seed=seed, resume=True) for seed in SEEDS)
        rows[name] = [ct.load_agent(run.folder) for run in runs]
    env = ct.ContractVecEnv(**vars(Pretrained().settings))
    network = ct.RivalsPolicy(env.observation_space, env.action_space, lambda _: 0.0, net_arch=NETWORK)
    untrained = {f"policy/{key}": tensor.numpy() for key, tensor in network.state_dict().items()}
    rows |= {"pretrained": [Pretrained()], "pretrained, untrained": [Pretrained(untrained)]}
    return rows | {name: [name] for name in ("price-list", "planner")}


def labelled(rows: dict[str, list]) -> dict:
    return {f"{name} {seed}": policy for name, each in rows.items() for seed, policy in enumerate(each)}


def with_interval(shares: np.ndarray) -> str:
    """Of an array (seeds, instances). Student's intervals over the two are added in quadrature."""
    means = [each for each in (shares.mean(axis=0), shares.mean(axis=1)) if len(each) > 1]
    arm = np.linalg.norm([t.ppf(0.975, len(each) - 1) * sem(each) for each in means])
    return plus_minus(shares.mean(), shares.mean() - arm, shares.mean() + arm)


def of_the_prophet(rows: dict[str, list]) -> str:
    columns = []
    for name, count in IDS.items():
        fitting = {row: each for row, each in rows.items() if (row, name) != ("flat MLP", "VariedLarge")}
        budget = {"instances": count, "episodes": count * EPISODES_EACH, "online": False, "exact": False}
        found = cb.evaluate(f"OnlineContract-{name}-v0", labelled(fitting), **budget).per_instance
        shares = {
            row: np.array([[one[f"{row} {seed}"].share.mean for one in found] for seed in range(len(each))])
            for row, each in fitting.items()
        }
        shares["graph − price-list"] = shares["graph"] - shares["price-list"]
        columns.append({row: with_interval(each) for row, each in shares.items()})
        print(name, columns[-1], file=sys.stderr, flush=True)
    lines = ([row, *(column.get(row, "") for column in columns)] for row in columns[0])
    return table(["Policy", *(f"{name} ({count})" for name, count in IDS.items())], lines)


def extreme(rng: np.random.Generator) -> ce.Instance:
    """A random point of the search for hard instances. Chances and prices come within 1e-6 of their ends."""
    family = Family(str(rng.choice(list(SEARCHED_KINDS))))
    return instance_from_dict(family.document(rng.uniform(*family.box(rng.integers(2, 8)))))


def of_the_optimum(rows: dict[str, list]) -> str:
    rng, shares = np.random.default_rng(0), []
    players = {name: rows[name][0] for name in ("graph", "pretrained", "pretrained, untrained")}
    for instance in (extreme(rng) for _ in range(EXTREME)):
        best = ce.optimal_online(instance).upper_bound
        shares.append(
            [row.utility.mean / best for row in cb.evaluate(instance, players, online=False).policies]
        )
    figures = np.array([np.mean(shares, axis=0), *np.percentile(shares, [5, 0], axis=0)]).T
    lines = ([name, *(f"{each:.3f}" for each in row)] for name, row in zip(players, figures, strict=True))
    return table(["Policy", "Mean", "5th percentile", "Worst"], lines)


if __name__ == "__main__":
    rows = policies(Path(sys.argv[1]))
    print(of_the_prophet(rows), flush=True)
    print(f"\n{of_the_optimum(rows)}")
