"""These tests need other libraries: `make test-integrations` installs them, and names the files to pytest."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

collect_ignore_glob = ["test_*.py"]
EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def examples():
    return EXAMPLES


@pytest.fixture
def run_python(tmp_path):
    def run(*arguments, prefix=()):
        command = [*prefix, sys.executable, *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=1800)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


@pytest.fixture
def assert_learns(run_python):
    """The example's agent must beat greedy, random and every constant level."""

    def check(name):
        printed = run_python(EXAMPLES / "integrations" / name)
        low = float(re.search(r"^trained: \S+ \((\S+) to", printed, re.MULTILINE)[1])
        assert low > best_simple_share()

    return check


def best_simple_share():
    """The upper end of the best interval among those policies."""
    from contract_baselines import evaluate

    constants = [lambda _, level=level: level for level in range(8)]
    results = evaluate("OnlineContract-Additive20-v0", [*constants, "random", "greedy"], online=False)
    return max(policy.share.high for policy in results.policies)
