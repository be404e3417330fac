"""Compile every kernel ahead of its first use, by running each kind of job on a tiny instance."""

import multiprocessing
import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, as_completed

import contract_baselines as cb
import contract_env as ce
from contract_env.common import track
from contract_env.envs import tiny_instance
from contract_env.native import THREADS_VARIABLE, compile_parts, thread_count


def _environments() -> None:
    for observation in ("features", "rivals"):
        env = ce.OnlineContractEnv(ce.Generator("coverage", 2), observation=observation)
        env.reset(options={"active": [0]})
        env.action_masks()
        env.fork(0)
        env.step(1)  # It ends the episode.
    env = ce.OnlineContractEnv(lambda _: tiny_instance())
    env.reset()


def _offline() -> None:
    ce.prophet(tiny_instance())
    ce.equilibrium(tiny_instance(), [0.1, 0.1])


def _online() -> None:
    ce.online_bound(tiny_instance())
    ce.optimal_online(tiny_instance())
    ce.optimal_online(tiny_instance().replace(private={"own": [1, 2]}))
    ce.optimal_online(ce.Generator("additive", 20).sample(0))
    ce.search_hard("additive", 2, effort=1e-6)


def _policies() -> None:
    cb.evaluate(tiny_instance(), ["lookahead", "price-list", "planner"])


def _parts() -> None:
    """Those that no tiny instance reaches. Importing the environments and the solvers declares them all."""
    _ = ce.OnlineContractEnv, ce.prophet
    compile_parts()


JOBS: tuple[Callable[[], None], ...] = (_parts, _environments, _offline, _policies, _online)


def _work_alone() -> None:
    os.environ[THREADS_VARIABLE] = "1"


def precompile() -> None:
    """Fill the compile cache, with a process for each core. What is there already is only loaded."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(min(thread_count(), len(JOBS)), context, _work_alone) as pool:
        for job in track(as_completed(map(pool.submit, JOBS)), "compiling", len(JOBS)):
            job.result()
