"""Print the baselines' tables of docs/results.md. `run.py` prints their speed and growth."""

import argparse
import os

import numpy as np
from timing import PEAK, python, table

import contract_baselines as cb
from contract_baselines.evaluation import in_full
from contract_env.native import THREADS_VARIABLE

SMALL = ("Coverage8", "UnitDemand8", "KDemand8", "Partition8", "Xos8", "Table8", "NotSafe", "FourAgents")
ON_SMALL = ("tuned-price", "lookahead", "pretrained", "price-list", "planner")
ON_SUITE = ("tuned-price", "price-list", "planner")
FOR_SAFETY = ("Coverage50", "Coverage50Random", "Partition100Random", "Graphic100", "Table14")
SAFETY_EPISODES = 500


def _short(id: str) -> str:
    return id.removeprefix("OnlineContract-").replace("-v0", "")


def suite() -> str:
    """The shares that `contract-env score` gives, with each prophet solved once for all the policies."""
    results = {id: cb.evaluate(id, ON_SUITE, online=False) for id in cb.SUITE}
    scores = [cb.Score({id: each[name].share for id, each in results.items()}) for name in ON_SUITE]
    rows = [[_short(id), *(in_full(each[name].share) for name in ON_SUITE)] for id, each in results.items()]
    last = ["**Score**", *map(in_full, scores)]
    return table(["Instance", *(f"`{name}`" for name in ON_SUITE)], [*rows, last])


def safety() -> str:
    prices = (
        cb.price_of_safety(f"OnlineContract-{name}-v0", episodes=SAFETY_EPISODES) for name in FOR_SAFETY
    )
    return table(list(FOR_SAFETY), [[in_full(each["free"].lead["safe"]) for each in prices]])


def small() -> str:
    rows = []
    for name in SMALL:
        results = cb.evaluate(f"OnlineContract-{name}-v0", ON_SMALL)
        if not (results.online and results.online.exact):
            raise SystemExit(f"{name} has no exact online optimum")
        values = [*(row.utility.mean for row in results.policies), results.online.value]
        rows.append([name, *(f"{value / results.prophet.mean:.3f}" for value in values)])
    return table(["Instance", *(f"`{name}`" for name in ON_SMALL), "Online optimum"], rows)


GROWTH = """
import time, contract_baselines as cb, contract_env as ce
cb.evaluate("OnlineContract-Coverage8-v0", ["planner"], online=False)
instance, start = ce.Generator("coverage", {agents}).sample({seed}), time.process_time()
policies = [cb.make_policy(name, instance) for name in ("planner", "price-list")]
tuned = time.process_time()
lead = cb.evaluate(instance, policies, episodes={episodes}, online=False)["planner"].lead["price-list"]
print(tuned - start, time.process_time() - tuned, lead.mean, lead.high - lead.mean)
"""


def growth(sizes: tuple[int, ...] = (50, 500), seed: int = 2, episodes: int = 200) -> str:
    """The planner and the list evaluated together, on one thread, in a new process for each size."""
    one_thread, rows = os.environ | {THREADS_VARIABLE: "1"}, []
    scripts = (GROWTH.format(agents=agents, seed=seed, episodes=episodes) + PEAK for agents in sizes)
    measured = np.array([python(script, one_thread).split() for script in scripts], float)
    for agents, (tuning, playing, lead, arm, kilobytes) in zip(sizes, measured, strict=True):
        times = f"{tuning:.1f}", f"{1000 * playing / episodes:.1f}", f"{playing / measured[0, 1]:.1f}"
        rows.append([agents, *times, f"{kilobytes / 1024:.0f}", f"{lead:.3f} ± {arm:.3f}"])
    header = ["Agents", "Seconds to tune", "ms an episode", "Ratio to the first row", "Peak MB"]
    return table([*header, "Lead over `price-list`"], rows)


TABLES = {measure.__name__: measure for measure in (suite, safety, small)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="+", choices=list(TABLES))
    for name in parser.parse_args().tables:
        print(TABLES[name](), end="\n\n", flush=True)
