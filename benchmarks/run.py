"""Measure speed and memory, each beside a peer in the same run. Run it on a quiet machine."""

import argparse
import os
import platform
import re
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path

import learning
import planning
import solving
import starting
import stepping
import waiting

from contract_env.catalogue import DEFAULT_INSTANCE


def machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("gymnasium", "numba", "numpy", "scipy", "torch")
    )
    processor = named[1] if named else platform.machine()
    return f"{os.cpu_count()} cores of {processor}, Python {platform.python_version()}, {packages}"


def sections(instance: str, dense: list[str]) -> dict[str, Callable[[], str]]:
    return {
        "stepping": partial(stepping.against_cartpole, instance),
        "rewards": stepping.by_kind,
        "sizes": stepping.by_size,
        "peers": solving.against_peers,
        "prophets": solving.prophets,
        "optima": solving.online_optima,
        "ceilings": solving.ceilings,
        "policies": partial(solving.policies, [instance, "OnlineContract-Coverage200-v0"]),
        "growth": planning.growth,
        "waiting": partial(waiting.waits, dense),
        "starting": starting.start_up,
        "teaching": waiting.trainings,
        "learning": partial(learning.against_plain_sb3, instance),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instance", default=DEFAULT_INSTANCE, help="a file or a registered id")
    parser.add_argument("--dense", nargs="+", default=[], help="instance files to time evaluation on")
    parser.add_argument("--only", nargs="+", choices=list(sections("", [])), help="some of the tables")
    arguments = parser.parse_args()
    print(machine())
    for name, measure in sections(arguments.instance, arguments.dense).items():
        if name in (arguments.only or [name]):
            print(f"\n## {name.capitalize()}\n\n{measure()}", flush=True)
