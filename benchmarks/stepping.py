"""Steps per second and memory, against Gymnasium's CartPole. Run this file for the table in the manual."""

import os
import time
from collections.abc import Callable
from typing import Any
from unittest import mock

import gymnasium
import numpy as np
from timing import PEAK, alternated, python, table

import contract_env as ce
from contract_env.catalogue import DEFAULT_INSTANCE
from contract_env.instances.generators import KINDS
from contract_env.native import THREADS_VARIABLE, thread_count

ID, BATCH = "OnlineContract-v0", 1024
HIRING_LEVEL, HIRING_CHANCE = 4, 0.2
PRIVATE = {"own": [0.6, 1, 1.6], "shared": [0.5, 2]}
TURNS = 15

MEMORY = """
import gymnasium, numpy, contract_env
envs = gymnasium.make_vec("{id}", {count}, **{keywords})
envs.reset(seed=0)
for _ in range({steps}):
    envs.step(4 * (numpy.random.random({count}) < 0.2))
"""


def _timer(env: Any, actions: Any, clock: Callable[[], float]) -> Callable[[], float]:
    """Each call plays the actions once more, with resets, and gives the steps per second."""

    def rate() -> float:
        start = clock()
        for action in actions:
            if env.step(action)[2] is True:
                env.reset()
        return np.size(actions) / (clock() - start)

    env.reset(seed=0)
    rate()  # Compile, and let the episodes of a batch fall out of step.
    return rate


def _hires(*shape: int) -> Any:
    return np.random.default_rng(0).random(shape) < HIRING_CHANCE


def _cartpole(clock: Callable[[], float]) -> Callable[[], float]:
    return _timer(
        gymnasium.make("CartPole-v1"), np.random.default_rng(0).integers(2, size=5000).tolist(), clock
    )


def cartpole_rate() -> float:
    return _cartpole(time.perf_counter)()


def single(instance: Any) -> list[float]:
    """Our rate and CartPole's, in processor time."""
    actions, clock = (HIRING_LEVEL * _hires(5000)).tolist(), time.process_time
    return alternated(_timer(gymnasium.make(ID, instance=instance), actions, clock), _cartpole(clock))


def batched(batches: list[dict[str, Any]], threads: int = 1, steps: int = 50) -> Any:
    """Rates (turns, batches + 1), CartPole's last: of processor time on one thread, and else of the clock."""
    clock, hires = time.process_time if threads == 1 else time.perf_counter, 1 * _hires(steps, BATCH)
    with mock.patch.dict(os.environ, {THREADS_VARIABLE: str(threads)}):
        timers = [
            _timer(gymnasium.make_vec(ID, BATCH, **own), HIRING_LEVEL * hires, clock) for own in batches
        ]
    timers.append(_timer(gymnasium.make_vec("CartPole-v1", BATCH), hires, clock))
    return np.array([[rate() for rate in timers] for _ in range(TURNS)])


def _ratios(rates: Any, peer: int = -1) -> list[str]:
    return [f"{ratio:.2f}" for ratio in np.median(rates / rates[:, [peer]], axis=0)]


def peak(keywords: dict[str, Any], steps: int = 50) -> str:
    """The most megabytes that a process holds while it steps a batch."""
    return (
        f"{int(python(MEMORY.format(id=ID, count=BATCH, keywords=keywords, steps=steps) + PEAK)) / 1024:,.0f}"
    )


def against_cartpole(instance: str = DEFAULT_INSTANCE) -> str:
    private = ce.load_instance(instance).replace(private=PRIVATE).to_dict()
    drawn = {"instance": DEFAULT_INSTANCE, "resample": True}
    batches = {
        "One instance": {"instance": instance},
        "With private costs": {"instance": private},
        "With private costs and `declines`": {"instance": private, "declines": True},
        "`raw`, on a `grid`": {"instance": instance, "observation": "raw", "actions": "grid"},
        "`plain`": {"instance": instance, "observation": "plain"},
        "A new instance each episode": drawn,
        "The same, `plain`": drawn | {"observation": "plain"},
        "The same, `plain`, `copy=False`": drawn | {"observation": "plain", "copy": False},
        "The same, `plain`, 12 agents": drawn | {"observation": "plain", "parameters": {"agents": 12}},
    }
    (ours, theirs), threads = single(instance), thread_count()
    alone, together = (batched(list(batches.values()), count) for count in (1, threads))
    rates = [f"{rate / 1e6:.2f}" for rate in np.median(alone, axis=0)]
    columns = (
        batches,
        rates,
        _ratios(alone),
        _ratios(together),
        _ratios(alone, 0),
        map(peak, batches.values()),
    )
    header = [
        f"A batch of {BATCH:,}",
        "Million steps/s",
        "Ratio to CartPole",
        f"The same, threads: {threads}",
    ]
    return f"One environment: {ours:,.0f} steps/s, {ours / theirs:.2f} times CartPole's.\n\n" + table(
        [*header, "Ratio to the first row", "Peak MB"], zip(*columns, strict=False)
    )


def by_kind() -> str:
    rows = []
    for kind in KINDS:
        generator = ce.Generator(kind, 10 if kind == "table" else 50)
        rates = batched([{"instance": generator.sample(0)}, {"instance": generator}])
        rows.append([f"`{kind}`", generator.agents, *_ratios(rates)[:2]])
    return table(["Reward", "Agents", "One instance", "A new one each episode"], rows)


def by_size() -> str:
    rows = []
    for agents in (100, 1000, 10_000):
        keywords, steps = (
            {"instance": {"generator": "coverage", "agents": agents, "seed": 0}},
            agents * 6 // 10,
        )
        (ours, theirs), rates = single(**keywords), batched([keywords], steps=max(50, steps // TURNS))
        rows.append([f"{agents:,}", f"{ours / theirs:.2f}", _ratios(rates)[0], peak(keywords, steps)])
    return table(["Agents", "One environment", f"A batch of {BATCH:,}", "Peak MB of the batch"], rows)


if __name__ == "__main__":
    print(against_cartpole())
