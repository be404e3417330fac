"""Compile every kernel ahead of its first use, by running each kind of job on a tiny instance."""

import multiprocessing
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, as_completed

import contract_baselines as cb
import contract_env as ce
from contract_env.native import thread_count


def _pair() -> ce.Instance:
    return ce.Instance([0.1, 0.2], [0.5, 0.5], ce.Coverage([1, 1, 1], [[0, 1], [1, 2]]))


def _environments() -> None:
    for observation in ("features", "rivals"):
        env = ce.OnlineContractEnv(ce.Generator("coverage", 2), observation=observation)
        env.reset(options={"active": [0]})
        env.action_masks()
        env.fork(0).step(1)


def _solvers() -> None:
    ce.online_bound(_pair())
    ce.equilibrium(_pair(), [0.1, 0.1])
    ce.optimal_online(_pair())
    ce.optimal_online(ce.Generator("additive", 20).sample(0))
    ce.search_hard("additive", 2, effort=1e-6)


def _policies() -> None:
    cb.evaluate(_pair(), ["lookahead", "planner"])


JOBS: tuple[Callable[[], None], ...] = (_environments, _solvers, _policies)


def precompile(progress: Callable[[str, int, int], object]) -> None:
    """Fill the compile cache, with a process for each core. What is there already is only loaded."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(min(thread_count(), len(JOBS)), context) as pool:
        progress("compiling", 0, len(JOBS))
        for done, job in enumerate(as_completed(map(pool.submit, JOBS)), 1):
            job.result()
            progress("compiling", done, len(JOBS))
