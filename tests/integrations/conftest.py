"""These tests need other libraries: `make test-integrations` installs them, and names the files to pytest."""

import re
import subprocess
import sys

import pytest

from places import ROOT

collect_ignore_glob = ["test_*.py"]
EXAMPLES = ROOT / "examples"
STAYS_LOCAL = """
import os, runpy, sys
from unittest import mock

runpy.run_path(sys.argv[1])["keep_ray_local"](os.getcwd())
import ray
from ray._common.usage import usage_lib

with mock.patch.object(usage_lib, "get_cloud_from_metadata_requests") as probe:
    usage_lib.get_cluster_config_to_report(os.path.expanduser("~/ray_bootstrap_config.yaml"))
assert not probe.called and not usage_lib.usage_stats_enabled()
assert not ray._private.ray_constants.ENABLE_RAY_CLUSTER
assert ray.util.get_node_ip_address() in ("127.0.0.1", "::1")
"""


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
def local_ray(run_python):
    """The example that defines `keep_ray_local`, once that is shown to work: no other Ray is ever started."""
    example = EXAMPLES / "integrations" / "rllib_ppo.py"
    run_python("-c", STAYS_LOCAL, example)
    return example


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
