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
from contract_cli.report import report_on
from contract_env.storage import write_document
from tiny_runs import ID, tiny

pytestmark = pytest.mark.slow

TASK = "OnlineContract-TaskSafety-v1"


def test_a_users_algorithm_gets_a_seed_and_a_budget_and_is_scored_with_its_curve(tmp_path):
    def constant(id, seed, budget):
        env = gymnasium.make(id)
        env.reset(seed=seed)
        for action in (0, seed):
            for _ in range(budget // 4):
                if env.step(0)[2]:
                    env.reset()
            yield lambda seen, action=action: action

    config = {
        "instances": [TASK],
        "seeds": [2],
        "steps": 100,
        "evaluation": {"policies": [], "episodes": 128},
    }
    summary = ct.sweep(config, tmp_path, workers=1, algorithms={"constant": constant})
    assert not summary["failures"]
    found = cb.Benchmark.from_dict(summary["benchmark"]["constant"])
    assert found.scores == cb.benchmark({TASK: [lambda seen: 2]}, episodes=128).scores
    assert (found.steps, found.episodes) == ({TASK: [50]}, 128)
    [[first, last]] = found.curves[TASK]
    assert (first, last[0], last[1] > 0) == ([25, 0], 50, True)
    assert summary["instances"][0]["ceiling"]["share"] == cb.TASKS[TASK].ceiling
    again = ct.sweep(config, tmp_path, workers=1, resume=True, algorithms={"constant": lambda *_: 1 / 0})
    assert again["benchmark"] == summary["benchmark"]
    report_on(tmp_path)
    assert "interquartile mean" in (tmp_path / "report.html").read_text()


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
