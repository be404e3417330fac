import json
import subprocess
import sys

import pytest

import contract_baselines as cb
from contract_env.catalogue import BUILT_IN
from contract_env.storage.documents import write_document

ID = "OnlineContract-Coverage50-v0"


def test_evaluate_prints_only_the_json_of_the_python_call(command):
    status, out, _ = command("evaluate", ID, "--policy", "greedy", "--episodes", 100, "--seed", 7, "--json")
    assert status == 0
    assert json.loads(out) == cb.evaluate(ID, ["greedy"], episodes=100, seed=7).to_dict()


def test_list_names_every_instance_and_policy(command):
    assert {*BUILT_IN, *cb.POLICIES} <= set(command("list")[1].split())


@pytest.mark.slow
def test_run_beats_the_baselines_and_evaluate_loads_its_folder(command, tmp_path):
    pytest.importorskip("stable_baselines3")  # `make test-versions` runs this file without it too.
    config = {"instance": ID, "steps": 32_768, "checkpoints": 2, "warm_start": {"steps": 20_000}}
    write_document(tmp_path / "config.yaml", config)
    status, out, _ = command("run", tmp_path / "config.yaml", "--out", tmp_path / "run")
    agent = json.loads((tmp_path / "run/results.json").read_text())["policies"][-1]
    assert status == 0
    assert f"{agent['share']:.3f}" in out
    assert min(agent["lead"][name]["low"] for name in ("submodular", "tuned-price")) > 0
    assert (tmp_path / "run/figure.png").read_bytes().startswith(b"\x89PNG")
    again = json.loads(command("evaluate", ID, "--policy", tmp_path / "run", "--json")[1])["policies"][0]
    assert again["mean"] == agent["mean"]


def test_a_name_stays_text_in_the_terminal(command, tmp_path):
    instance = {
        "name": "[red]\x1b[2J",
        "costs": [0.5],
        "probabilities": [1],
        "reward": {"kind": "additive", "values": [1]},
    }
    write_document(tmp_path / "one.json", instance)
    assert command("evaluate", tmp_path / "one.json")[1].startswith(r"[red]\x1b[2J: 1 agent")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["evaluate", "nowhere.json"], "nowhere.json"),
        (["evaluate", ID, "--policy", "gready"], "did you mean 'greedy'"),
        (["evaluate", ID, "--policy", "runs/none"], "not a run folder"),
        (["evaluate", ID, "--episodes", 0], "episodes: must be at least 2"),
        (["evaluate", ID, "--exact"], "at most 16"),
        (["evaluate", "OnlineContract-Xos8-v0", "--policy", "submodular"], "needs a submodular reward"),
        (["train", ID, "--out", ".", "--steps", -1], "steps"),
        (["report", "."], "not a run folder"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(command, words, message):
    if words[0] == "train":
        pytest.importorskip("stable_baselines3")
    status, out, err = command(*words)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_help_imports_nothing_heavy():
    code = (
        "import sys, contract_cli.main; print(*{'numpy', 'numba', 'torch', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_evaluating_without_a_report_imports_no_library_for_one():
    code = (
        "import atexit, sys; from contract_cli.main import main;"
        f"sys.argv[1:] = 'evaluate {ID} --policy greedy --episodes 2'.split();"
        "atexit.register(lambda: print({'pandas', 'matplotlib'} & set(sys.modules))); main()"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("set()\n")
