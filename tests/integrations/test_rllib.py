import tomllib

import gymnasium
import pytest

import contract_env as ce


def test_the_example_learns(local_ray, assert_learns):
    assert_learns("rllib_ppo.py")


@pytest.mark.parametrize("kind", [ce.OnlineContractEnv, ce.RLlibMask])
@pytest.mark.parametrize(("config", "agents"), [({}, 50), ({"instance": "OnlineContract-Xos8-v0"}, 8)])
def test_rllibs_config_dict(kind, config, agents):
    from ray.rllib.env.env_context import EnvContext

    assert kind(EnvContext(config, worker_index=1)).unwrapped.instance.n == agents


def test_this_gymnasium_is_the_oldest_declared(examples):
    project = tomllib.loads((examples.parent / "pyproject.toml").read_text())["project"]
    assert any(line.startswith(f"gymnasium>={gymnasium.__version__},") for line in project["dependencies"])
