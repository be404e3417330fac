import tomllib

import gymnasium
import pytest

import contract_env as ce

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


def test_the_example_stays_on_this_machine_and_learns(run_python, examples, assert_learns):
    """In one test, so that a Ray which would reach out is never started."""
    run_python("-c", STAYS_LOCAL, examples / "integrations" / "rllib_ppo.py")
    assert_learns("rllib_ppo.py")


@pytest.mark.parametrize("kind", [ce.OnlineContractEnv, ce.RLlibMask])
@pytest.mark.parametrize(("config", "agents"), [({}, 50), ({"instance": "OnlineContract-Xos8-v0"}, 8)])
def test_rllibs_config_dict(kind, config, agents):
    from ray.rllib.env.env_context import EnvContext

    assert kind(EnvContext(config, worker_index=1)).unwrapped.instance.n == agents


def test_this_gymnasium_is_the_oldest_declared(examples):
    project = tomllib.loads((examples.parent / "pyproject.toml").read_text())["project"]
    assert any(line.startswith(f"gymnasium>={gymnasium.__version__},") for line in project["dependencies"])
