"""Take an algorithm from another library through a sweep on the tasks, and compare it with ours.

python examples/own_algorithm.py OUT
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from sb3_contrib import TRPO

import contract_baselines as cb
import contract_train as ct

STAGES = 5


def trpo(id: str, seed: int, budget: int) -> Iterator[TRPO]:
    """Each policy that it yields is a point of the learning curve. The last one is scored."""
    envs = ct.ContractVecEnv(id, 16, seed=seed)
    model = TRPO("MlpPolicy", envs, gamma=1, n_steps=125, batch_size=500, seed=seed)
    for _ in range(STAGES):
        yield model.learn(budget // STAGES, reset_num_timesteps=False)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("out", type=Path, help="a new folder")
parser.add_argument("--tasks", nargs="+", default=list(cb.TASKS))
parser.add_argument("--seeds", type=int, default=3)
parser.add_argument("--steps", type=int, default=cb.Task.budget)
given = parser.parse_args()

config = {"instances": given.tasks, "seeds": list(range(given.seeds)), "steps": given.steps}
summary = ct.sweep(config | {"evaluation": {"policies": []}}, given.out, algorithms={"trpo": trpo})
ours = cb.Benchmark.from_dict(summary["benchmark"]["trpo"])
others = {name: cb.published(name) for name in ("graph-ppo", "sb3-ppo", "table")}
print(f"interquartile mean: {ours.iqm:.2f}", *ours.notes, sep="\n")
for name, other in others.items():
    print(f"probability of beating {name}: {ours.beats(other):.2f}")

figure = Figure(figsize=(6, 2.5 * len(given.tasks)), layout="constrained")
for axes, id in zip(figure.subplots(len(given.tasks), squeeze=False).flat, given.tasks, strict=True):
    for name, scored in {"trpo": ours, **others}.items():
        axes.plot(*np.mean(scored.curves[id], axis=0).T, ".-", label=name)
    axes.set(title=id, xlabel="steps", ylabel="share of the prophet")
    axes.legend()
figure.savefig(given.out / "curves.png")
