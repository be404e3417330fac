"""A second process compiles beside the first. Each test starts a process with a cache of its own."""

import json
import os
import subprocess
import sys

import pytest

SOURCE = """
import json, os, time
from pathlib import Path
from contract_env.native.jit import compiled
from contract_env.native.cache import precompile_on_miss

HERE = Path(__file__).parent

@compiled
def early():
    return 1

@compiled
def late():
    return 2

def precompile(name):
    late()
    (HERE / "draft").write_text(str(os.getpid()))
    (HERE / "draft").rename(HERE / name)
    time.sleep(600)

def main(expected):
    precompile_on_miss("contract_trial:precompile", "compiled")
    early()
    for _ in range(3000 if expected else 0):
        if (HERE / "compiled").exists():
            break
        time.sleep(0.02)
    print(json.dumps([late(), len(late.stats.cache_hits)]))
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "contract_trial.py").write_text(SOURCE)

    def run(threads, expected):
        setup = "import subprocess; started = []; popen = subprocess.Popen\n"
        setup += "subprocess.Popen = lambda *a, **k: (started.append(a), popen(*a, **k))[1]\n"
        code = f"import contract_trial; {setup}contract_trial.main({expected})\n"
        code += "print(str(started).count(':precompile'))"
        variables = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "CONTRACT_ENV_THREADS": str(threads)}
        done = subprocess.run(
            [sys.executable, "-c", code],
            cwd=tmp_path,
            env=os.environ | variables,
            capture_output=True,
            text=True,
            check=True,
        )
        assert not done.stderr
        return list(map(json.loads, done.stdout.splitlines()))

    return run


def test_a_miss_starts_one_process_whose_code_is_used_and_which_ends_with_its_parent(run, tmp_path):
    assert run(2, expected=True) == [[2, 1], 1]
    with pytest.raises(ProcessLookupError):
        os.kill(int((tmp_path / "compiled").read_text()), 0)
    assert run(2, expected=False) == [[2, 1], 0]


def test_there_is_none_on_one_thread(run):
    assert run(1, expected=False) == [[2, 0], 0]


def test_there_is_none_without_a_cache_to_share(run, tmp_path):
    (tmp_path / "cache").touch()
    assert run(2, expected=False) == [[2, 0], 0]


@pytest.mark.slow
def test_the_job_for_an_environment_compiles_what_an_episode_calls(tmp_path):
    """After it, a first episode finds every separately compiled part in the cache."""
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "CONTRACT_ENV_THREADS": "1"}

    def added(code):
        before = set(tmp_path.rglob("*"))
        subprocess.run([sys.executable, "-c", code], env=variables, check=True)
        return " ".join(file.name for file in set(tmp_path.rglob("*")) - before)

    ahead = added("from contract_env.envs.options import compile_ahead; compile_ahead()")
    later = added(
        "import gymnasium\n"
        "env = gymnasium.make('contract_env:OnlineContract-Coverage8-v0'); env.reset(seed=0)\n"
        "while not env.step(2)[2]: pass"
    )
    for part in ("admit", "survey", "measure", "start", "conclude"):
        assert part in ahead
        assert part not in later
