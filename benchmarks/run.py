"""Measure everything, and print or write the performance page. Run it on a quiet machine."""

import argparse
import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

import learning
import solving
import starting
import stepping
import waiting

from contract_env.catalogue import DEFAULT_INSTANCE
from contract_env.storage.atomic import write_text


def machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("gymnasium", "numba", "numpy", "scipy", "torch")
    )
    processor = named[1] if named else platform.machine()
    return f"{os.cpu_count()} cores of {processor}, Python {platform.python_version()}, {packages}"


def page(instance: str, dense: list[str]) -> str:
    return f"""# Performance

`make benchmarks` measures everything here and writes this page. Times depend on the machine, so compare the
ratios: each is to a peer in the same run. Rates and start-up times are medians of five turns.

Machine: {machine()}.

## Stepping

`{Path(instance).name}` with the default observation, resets and final equilibria included. One action in
five hires at 1.25 times break-even, and the others pass.

{stepping.against_cartpole(instance)}

Under PPO with the default settings, the environment takes {learning.environment_share(instance, "features")}.
With `observation="full"` it takes {learning.environment_share(instance, "full")}.

### By reward

{stepping.LANES:,} environments, as ratios to vector CartPole. Drawing an instance includes the pilot runs
that set the scale of its features.

{stepping.by_kind()}

### By size

Generated coverage instances. A step does work in proportion to the arrival's neighbourhood, whatever n is.
A batch still slows as its state outgrows the processor's caches.

{stepping.by_size()}

## Solvers

One call for each of {solving.REALISATIONS} realisations, on one core. The answers are checked to agree.

{solving.against_peers()}

`prophet` with its default work limit. Past the limit it returns a team and a proven bound.

{solving.prophets()}

[`optimal_online`](online-optimum.md), on generated instances:

{solving.online_optima()}

## Policies

On generated coverage instances, on all cores. Making a policy includes its tuning.

{solving.policies([instance, "OnlineContract-Coverage200-v0"])}

## Waiting

A unit is the time of 100,000 steps of one CartPole. Each row is one run of a new process. `dense` is a
generated coverage instance, whose 1,000 agents share 200 elements.

{waiting.waits(dense)}

`python benchmarks/run.py --dense FILE...` times instances of your own, such as [imported](importing.md) ones.

{starting.start_up()}

`contract-env train {waiting.FIFTY}` with the default PPO, from the start of the command to its
last table. Shares have their 95% intervals.

{waiting.trainings()}

## Threads, caches and processes

- Prophets, rollouts and large batches run on up to 8 threads; `CONTRACT_ENV_THREADS` sets the number.
  No result depends on it.
- Each part is compiled when an instance first needs it, and a terminal says so. A second Python process
  compiles beside yours, and ends with it. With `CONTRACT_ENV_THREADS=1` there is none.
- `contract-env compile` does it all ahead, for an image or a cluster; run it on the kind of processor that
  will use it.
- Compiled code is cached beside the package, or else in the user's cache folder, or in `NUMBA_CACHE_DIR`.
  Processes that share a cache share the compiling. If none can be written, each compiles for itself.
- Forked and spawned workers both work, also after threads have run.
- A reward or a generator written in Python is called from compiled code, and sets the pace.
"""


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instance", default=DEFAULT_INSTANCE, help="a file or a registered id")
    parser.add_argument("--dense", nargs="+", default=[], help="instance files to time evaluation on")
    parser.add_argument("--out", help="write the page here, in place of any that is there")
    arguments = parser.parse_args()
    text = page(arguments.instance, arguments.dense)
    if arguments.out:
        write_text(arguments.out, text, overwrite=True)
    print(text)
