import json

import numpy as np

import contract_train as ct
from contract_env.storage.documents import write_document

ON_A_CLUSTER = """
import os, runpy, subprocess, sys

runpy.run_path(sys.argv[1])["keep_ray_local"](os.getcwd())
import ray

cluster = ray.init(address="local", include_dashboard=False, num_cpus=2, object_store_memory=100 * 2**20)
address = cluster.address_info["gcs_address"]
assert address.startswith("127.0.0.1:")
command = os.path.join(os.path.dirname(sys.executable), "contract-env")
print(subprocess.run([command, "sweep", "sweep.yaml", "--out", "out", "--ray", address]).returncode)
"""
SHARED = {"steps": 512, "envs": 16, "checkpoints": 2, "warm_start": {"steps": 0}}
ID = "OnlineContract-Additive8-v0"


def test_a_sweep_on_ray_brings_back_the_agents_of_local_training(local_ray, run_python, tmp_path):
    broken = {"name": "broken", "hyperparameters": {"batch_size": 1, "normalize_advantage": True}}
    write_document(
        tmp_path / "sweep.yaml", SHARED | {"instances": [ID], "algos": ["a2c", broken], "seeds": [0, 1]}
    )
    assert run_python("-c", ON_A_CLUSTER, local_ray).split()[-1] == "1"
    summary = json.loads((tmp_path / "out/sweep.json").read_text())
    assert ["batch_size" in failure["error"] for failure in summary["failures"]] == [True, True]
    assert len(summary["instances"][0]["runs"]) == 2
    local = ct.train(ID, tmp_path / "local", algo="a2c", seed=1, **SHARED)
    with np.load(local.agent_file) as want, np.load(tmp_path / f"out/runs/{ID}/a2c-seed1/agent.npz") as got:
        assert all((got[key] == want[key]).all() for key in want)
