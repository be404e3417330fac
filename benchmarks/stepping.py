"""Steps per second and memory, against Gymnasium's CartPole."""

from functools import partial
from typing import Any

import gymnasium
import numpy as np
from timing import alternated, python, seconds, table

import contract_env as ce
from contract_env.instances.generators import KINDS

ID, LANES = "OnlineContract-v0", 1024
HIRING_LEVEL, HIRING_CHANCE = 4, 0.2

MEMORY = """
import gymnasium, numpy, contract_env, resource, sys
envs = gymnasium.make_vec("{id}", {lanes}, instance={instance})
envs.reset(seed=0)
for _ in range({steps}):
    envs.step(4 * (numpy.random.random({lanes}) < 0.2))
try:
    print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
except OSError:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)
"""


def _rate(env: Any, actions: Any) -> float:
    def play() -> None:
        for action in actions:
            if env.step(action)[2] is True:
                env.reset()

    env.reset(seed=0)
    return np.size(actions) / seconds(play)


def _hires(*shape: int) -> Any:
    return np.random.default_rng(0).random(shape) < HIRING_CHANCE


def cartpole_rate() -> float:
    return _rate(gymnasium.make("CartPole-v1"), np.random.default_rng(0).integers(2, size=20_000).tolist())


def single(instance: Any) -> list[float]:
    ours = partial(_rate, gymnasium.make(ID, instance=instance), (HIRING_LEVEL * _hires(20_000)).tolist())
    return alternated(ours, cartpole_rate)


def batched(instance: Any, steps: int = 300, **settings: str) -> list[float]:
    ours = partial(
        _rate,
        gymnasium.make_vec(ID, LANES, instance=instance, **settings),
        HIRING_LEVEL * _hires(steps, LANES),
    )
    return alternated(ours, partial(_rate, gymnasium.make_vec("CartPole-v1", LANES), 1 * _hires(300, LANES)))


def against_cartpole(instance: str) -> str:
    rows = {
        "One, through `gymnasium.make`": single(instance),
        f"{LANES:,}, through `make_vec`": batched(instance),
        f"{LANES:,}, `raw` and on a `grid`": batched(instance, observation="raw", actions="grid"),
    }
    return table(
        ["Environments", "Steps/s", "CartPole steps/s", "Ratio"],
        (
            [name, f"{ours:,.0f}", f"{theirs:,.0f}", f"{ours / theirs:.2f}"]
            for name, (ours, theirs) in rows.items()
        ),
    )


def by_kind() -> str:
    rows = []
    for kind in KINDS:
        generator = ce.Generator(kind, 10 if kind == "table" else 50)
        rates = [batched(source, 100) for source in (generator.sample(0), generator)]
        rows.append([f"`{kind}`", generator.agents, *(f"{ours / theirs:.2f}" for ours, theirs in rates)])
    return table(["Reward", "Agents", "One instance", "A new one each episode"], rows)


def by_size() -> str:
    rows = []
    for agents in (100, 1000, 10_000):
        instance, steps = {"generator": "coverage", "agents": agents, "seed": 0}, max(300, agents * 6 // 10)
        one, many = single(instance), batched(instance, steps)
        peak = int(python(MEMORY.format(id=ID, lanes=LANES, instance=instance, steps=steps)))
        times = [
            f"{1e6 / one[0]:.1f}",
            f"{one[0] / one[1]:.2f}",
            f"{1e6 / many[0]:.2f}",
            f"{many[0] / many[1]:.2f}",
        ]
        rows.append([f"{agents:,}", *times, f"{peak / 1024:,.0f}"])
    header = [
        "Agents",
        "One: µs/step",
        "Ratio",
        f"{LANES:,}: µs/step",
        "Ratio",
        f"{LANES:,}: peak MB of the process",
    ]
    return table(header, rows)
