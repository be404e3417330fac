import os
import signal
import subprocess
import sys
import time
from functools import partial

import gymnasium
import pytest

import contract_baselines as cb
import contract_env as ce
import contract_train as ct
from contract_env.storage import write_document
from tiny_runs import ID, tiny

pytestmark = pytest.mark.slow

TASK = "OnlineContract-TaskOverlap-v0"


def test_a_users_algorithm_gets_seeds_and_a_budget_and_is_scored(tmp_path):
    def constant(id, seed, budget):
        env = gymnasium.make(id)
        env.reset(seed=seed)
        for _ in range(budget // 2):
            if env.step(0)[2]:
                env.reset()
        return lambda seen: 20 + seed

    config = {"instances": [TASK], "seeds": [0, 5], "steps": 100, "evaluation": {"policies": []}}
    summary = ct.sweep(config, tmp_path, workers=1, algorithms={"constant": constant})
    assert not summary["failures"]
    assert [run["training"]["steps"] for run in summary["instances"][0]["runs"]] == [50, 50]
    direct = cb.benchmark({TASK: [lambda seen: 20, lambda seen: 25]})
    assert summary["benchmark"]["constant"]["iqm"]["mean"] == pytest.approx(direct.iqm.mean)
    again = ct.sweep(config, tmp_path, workers=1, resume=True, algorithms={"constant": lambda *_: 1 / 0})
    assert again["benchmark"] == summary["benchmark"]


def test_a_resumed_sweep_keeps_no_stale_policy_and_unpickles_none_unasked(tmp_path):
    team = ce.load_instance(ID).to_dict()
    config = {"instances": [team], "steps": 100, "evaluation": {"policies": [], "episodes": 20}}
    resume = partial(ct.sweep, out=tmp_path, resume=True, algorithms={"mine": lambda *_: "greedy"})
    assert not resume(config)["failures"]
    for changes, cause in [
        ({"steps": 200}, "budget, 100"),
        ({"instances": [team | {"costs": [cost / 2 for cost in team["costs"]]}]}, "instance"),
        ({"environment": {"actions": "grid"}}, "environment"),
    ]:
        with pytest.raises(ValueError, match=f"trained with another {cause}"):
            resume(config | changes)
    config["evaluation"]["episodes"] = 30
    assert "--trust" in resume(config)["failures"][0]["error"]
    assert not resume(config, trust=True)["failures"]


def test_a_sweep_over_a_generator_is_scored_on_many_instances(tmp_path):
    config = tiny() | {"instances": [{"generator": "xos", "agents": 5}], "algos": ["ppo"], "seeds": [0]}
    del config["instance"], config["algo"]
    assert ct.sweep(config, tmp_path, workers=1)["instances"][0]["instances"] > 1


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_workers_end_with_their_sweep(ending, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import os, pathlib, time\n"
        "def wait(*_):\n"
        "    pathlib.Path(f'{os.getpid()}.pid').touch()\n"
        "    time.sleep(100)\n"
    )
    write_document(tmp_path / "sweep.yaml", {"instances": [ID], "seeds": [0], "steps": 1})
    words = ["sweep", "sweep.yaml", "--out", "out", "--algorithm", "mine:wait"]
    driver = subprocess.Popen(
        [os.path.join(os.path.dirname(sys.executable), "contract-env"), *words], cwd=tmp_path
    )
    while not (files := list(tmp_path.glob("*.pid"))):
        assert driver.poll() is None
        time.sleep(0.1)
    driver.send_signal(ending)
    driver.wait()
    for _ in range(200):
        if not (
            alive := subprocess.run(["cat", f"/proc/{files[0].stem}/cmdline"], capture_output=True).stdout
        ):
            break
        time.sleep(0.1)
    assert not alive
