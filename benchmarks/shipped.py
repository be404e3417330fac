"""How `pretrained` plays new instances, beside the same network untrained."""

import numpy as np
from timing import table

import contract_baselines as cb
import contract_env as ce
import contract_train as ct
from contract_baselines.learned import NETWORK, Pretrained
from contract_env.instances import instance_from_dict
from contract_env.solvers import SEARCHED_KINDS, Family

IDS = {"VariedTest": 100, "VariedSmall": 100, "VariedLarge": 30, "VariedCommunities": 50, "VariedHubs": 50}
EPISODES_EACH, EXTREME = 100, 500


def policies() -> dict[str, cb.Policy]:
    env = ct.ContractVecEnv(**vars(Pretrained().settings))
    network = ct.RivalsPolicy(env.observation_space, env.action_space, lambda _: 0.0, net_arch=NETWORK)
    untrained = {f"policy/{key}": tensor.numpy() for key, tensor in network.state_dict().items()}
    return {
        "pretrained": Pretrained(),
        "untrained": Pretrained(untrained),
    }


def extreme(rng: np.random.Generator) -> ce.Instance:
    """A random point of the search for hard instances. Chances and prices come within 1e-6 of their ends."""
    family = Family(str(rng.choice(list(SEARCHED_KINDS))))
    return instance_from_dict(family.document(rng.uniform(*family.box(rng.integers(2, 8)))))


def of_the_optimum() -> str:
    rng, players, shares = np.random.default_rng(0), policies(), []
    for instance in (extreme(rng) for _ in range(EXTREME)):
        best = ce.optimal_online(instance).upper_bound
        shares.append(
            [row.utility.mean / best for row in cb.evaluate(instance, players, online=False).policies]
        )
    figures = np.array([np.mean(shares, axis=0), *np.percentile(shares, [5, 0], axis=0)]).T
    rows = ([name, *(f"{each:.3f}" for each in row)] for name, row in zip(players, figures, strict=True))
    return table(["Policy", "Mean", "5th percentile", "Worst"], rows)


def of_the_prophet() -> str:
    rows, players = [], {**policies(), "price-list": "price-list"}
    for name, count in IDS.items():
        results = cb.evaluate(
            f"OnlineContract-{name}-v0",
            players,
            instances=count,
            episodes=count * EPISODES_EACH,
            online=False,
        )
        rows.append([name, count, *(f"{row.mean_share:.3f}" for row in results.policies)])
    return table(["Id", "Instances", *players], rows)


if __name__ == "__main__":
    print(of_the_optimum(), flush=True)
    print(f"\n{of_the_prophet()}")
