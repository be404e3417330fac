"""Can PPO learn what the answers reveal? Print the table "Learning private costs" of docs/results.md.

All costs share a factor of 1/2 or 2, which only the agents' answers reveal. The learner is compared with
a copy of itself that cannot see them, so this script adds an observation.
"""

import argparse
from pathlib import Path

from timing import table

import contract_baselines as cb
import contract_env as ce
import contract_train as ct
from contract_baselines.policy import Mixture
from contract_env.envs import OBSERVATIONS, WIDTH
from contract_env.envs.engine.past import Past
from contract_env.envs.engine.rules import Rules
from contract_env.envs.observations.features import Summary
from contract_env.envs.observations.raw import Full, _write_full
from contract_env.native.jit import inlined
from contract_env.native.records import Singles
from contract_env.rewards import Model
from contract_env.solvers import Search
from contract_train.sweeps.comparing import over_seeds

MARKET = ce.Generator("additive", 30, price=0.05, private={"own": [0.7, 1.4], "shared": [0.5, 2]})
SEEDS, STEPS, EPISODES = (0, 1, 2), 2_000_000, 2000
BASELINES = ("price-list", "planner")
LEARNERS = {
    "PPO from rewards": ("full", STEPS),
    "PPO, blind to the answers": ("blind", STEPS),
    "The same network untrained": ("full", 0),
}


@inlined
def write_blind(
    rules: Rules, model: Model, memory: Summary, past: Past, search: Search, fresh: bool, out: Singles
) -> None:
    _write_full(rules, model, memory, past, search, fresh, out)
    for column in range(WIDTH + 5 * model.n):
        if not WIDTH <= column < WIDTH + model.n:
            out[column] = 0.0


class Blind(Full):
    """`full` with 0 in every column but those of who has arrived. A contract would show an answer."""

    kernels = Full.kernels._replace(write=write_blind)
    shows_answers = True  # So the engine does not append its summary of them.


OBSERVATIONS["blind"] = Blind


def check_blind(instance: ce.Instance) -> None:
    """The blind learner sees the same when all accept as when all decline."""
    seen = []
    for factor in (0.35, 2.8):
        env = ce.OnlineContractEnv(instance, declines=True, observation="blind")
        env.reset(options={"active": range(instance.n), "costs": factor * instance.costs})
        seen.append([env.step(2)[0].tolist() for _ in range(instance.n)])
    if seen[0] != seen[1]:
        raise SystemExit("the blind observation shows the answers")


def compare(instance: ce.Instance, folder: Path) -> str:
    check_blind(instance)
    policies, runs = {name: name for name in BASELINES}, []
    for name, (observation, steps) in LEARNERS.items():
        for seed in SEEDS:
            run = ct.train(
                instance,
                folder / f"{observation}-{steps}-seed{seed}",
                resume=True,
                seed=seed,
                steps=steps,
                checkpoints=4,
                warm_start={"steps": 0},
                environment={"declines": True, "observation": observation},
                evaluation={"policies": [], "episodes": 100},
            )
            policies[f"{name} {seed}"] = ct.load_agent(run.folder)
            runs.append({"variant": name, "agent": f"{name} {seed}"})
        policies[name] = Mixture(name, [(1 / len(SEEDS), policies[f"{name} {seed}"]) for seed in SEEDS])
    results = cb.evaluate(instance, policies, episodes=EPISODES, declines=True, online=False)
    rows = {row["name"]: row for row in over_seeds(results.to_dict()["policies"], runs)}
    learner = next(iter(LEARNERS))

    def cells(name: str) -> list[str]:
        row, lead = rows[name], rows[learner]["lead"].get(name)
        return [
            f"{row['share']:.3f} [{row['share_low']:.3f}, {row['share_high']:.3f}]",
            ", ".join(f"{rows[run['agent']]['share']:.3f}" for run in runs if run["variant"] == name),
            f"{lead['mean']:+.3f} [{lead['low']:+.3f}, {lead['high']:+.3f}]" if lead else "",
        ]

    header = ["Policy", "Share of the prophet", "Each seed", f"Lead of {learner}"]
    return table(header, ([name, *cells(name)] for name in (*LEARNERS, *BASELINES)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the runs are kept; finished ones are used again")
    print(compare(MARKET.sample(0), parser.parse_args().folder))
