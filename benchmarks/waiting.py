"""What a user waits for, in units of 100,000 steps of one CartPole."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np
from starting import FIRST_STEP
from stepping import cartpole_rate
from timing import python, seconds, table

import contract_env as ce
from contract_train.runs.run import Run

COMMAND = Path(sys.executable).with_name("contract-env")
FIFTY = "OnlineContract-Coverage50-v0"
SEEDS = (0, 1, 2)


def _command(*words: object, environment: Mapping[str, str] | None = None) -> list[str]:
    line = [COMMAND, *map(str, words)]
    return _in_units(partial(subprocess.run, line, env=environment, check=True, capture_output=True))


def _in_units(work: Callable[[], object]) -> list[str]:
    """Seconds and units. CartPole is timed before and after, as a machine's pace can change in between."""
    before, taken = [cartpole_rate() for _ in range(3)], seconds(work)
    rate = np.median([*before, *(cartpole_rate() for _ in range(3))])
    return [f"{taken:.1f}", f"{taken * rate / 1e5:.1f}"]


def _dense() -> ce.Instance:
    """Shaped like OR-Library's set-cover files: 1,000 agents share 200 elements of one weight."""
    shape = {"groups": 200, "size": 3.5, "value_spread": 0, "price": 0.06}
    return ce.load_instance({"generator": "coverage", "agents": 1000, "seed": 0, **shape})


def waits(files: list[str]) -> str:
    """`files` are dense instances to evaluate on, such as imported ones; by default a generated one."""
    with tempfile.TemporaryDirectory() as folder:

        def cold(name: str) -> dict[str, str]:
            return os.environ | {"NUMBA_CACHE_DIR": f"{folder}/{name}"}

        first = FIRST_STEP.format("contract_env:OnlineContract-v0")
        rows = {
            "First step after installing": _in_units(partial(python, first, cold("step"))),
            "First `evaluate` after installing": _command("evaluate", FIFTY, environment=cold("evaluate")),
            "`contract-env compile`": _command("compile", environment=cold("all")),
            "`evaluate` after that": _command("evaluate", FIFTY, environment=cold("all")),
        }
        if not files:
            files = [f"{folder}/dense.json"]
            ce.save_instance(_dense(), files[0])
        for file in files:
            for policy in ("greedy", "submodular"):
                taken = _command("evaluate", file, "--policy", policy, environment=cold("all"))
                rows[f"2,000 episodes of `{policy}` on `{Path(file).stem}`"] = taken
            taken = _command("evaluate", file, environment=cold("all"))
            rows[f"The default `evaluate`, of five baselines, on `{Path(file).stem}`"] = taken
    return table(["Waiting for", "Seconds", "Units"], ([name, *taken] for name, taken in rows.items()))


def trainings() -> str:
    """The whole command, with its final comparison on episodes that chose nothing."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for seed in SEEDS:
            run = Run(Path(folder, str(seed)))
            taken = _command("train", FIFTY, "--seed", seed, "--out", run.folder)
            share = "{share:.3f} [{share_low:.3f}, {share_high:.3f}]".format(**run.results()["policies"][-1])
            rows.append([seed, share, *taken])
    return table(["Seed", "Share of the prophet", "Seconds", "Units"], rows)
