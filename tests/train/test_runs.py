import json
import pickle
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import torch

import contract_baselines as cb
import contract_env as ce
import contract_train as ct
from contract_env.storage.documents import write_document
from contract_train.runs.jobs import make_job
from contract_train.sweeps.config import plan_sweep
from places import ROOT
from tiny_runs import ID, QUICK, TINY, tiny, weights

CONFIGS = sorted((ROOT / "configs").glob("*.yaml"))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return ct.train(ID, tmp_path_factory.mktemp("run"), **TINY, **QUICK["ppo"])


@pytest.mark.parametrize("algo", QUICK)
@pytest.mark.slow
def test_a_run_stopped_by_ctrl_c_resumes_to_the_same_agent(algo, tmp_path):
    def interrupt(label, done, total):
        if label == "training" and done > 1300:
            raise KeyboardInterrupt

    config = {"instance": ID, "algo": algo, **TINY, **QUICK[algo]}
    whole = ct.train(config, tmp_path / "whole")
    with pytest.raises(KeyboardInterrupt):
        ct.train(config, tmp_path / "cut", progress=interrupt)
    with pytest.raises(ValueError, match="--resume"):
        ct.load_agent(tmp_path / "cut")
    steps = []
    resumed = ct.train(ID, tmp_path / "cut", resume=True, progress=lambda *seen: steps.append(seen))
    assert min(done for label, done, _ in steps if label == "training") > 1024
    assert weights(resumed.folder) == weights(whole.folder)
    assert resumed.results()["curve"] == whole.results()["curve"]
    again = cb.evaluate(ID, [ct.load_agent(whole.folder, ID)]).policies[0]
    assert again.utility.mean == pytest.approx(whole.results()["policies"][-1]["mean"])


@pytest.mark.slow
def test_a_killed_run_resumes_even_if_its_last_checkpoint_is_damaged(tmp_path):
    config = {"format": 2, "instance": ID, **TINY, **QUICK["ppo"], "steps": 40_960, "checkpoints": 20}
    write_document(tmp_path / "config.yaml", config)
    words = [
        Path(sys.executable).with_name("contract-env"),
        "train",
        tmp_path / "config.yaml",
        "--out",
        tmp_path / "cut",
    ]
    cut = ct.Run(tmp_path / "cut")
    with subprocess.Popen(words) as process:
        while not any(int(path.stem) >= 2 for path in cut.checkpoints()):
            assert process.poll() is None
            time.sleep(0.005)
        process.send_signal(signal.SIGSTOP)
        try:
            with pytest.raises(ValueError, match="another process"):
                ct.train(config, cut.folder, resume=True)
        finally:
            process.kill()
    assert not cut.agent_file.exists()
    last = cut.checkpoints()[-1]
    last.write_bytes(last.read_bytes()[:5000])
    with pytest.warns(ce.InputWarning, match="cut short"):
        ct.train(config, cut.folder, resume=True)
    assert weights(cut.folder) == weights(ct.train(config, tmp_path / "whole").folder)


def test_another_seed_gives_another_agent_and_global_generators_are_left_alone(run, tmp_path):
    before = np.random.get_state()[1].copy(), torch.get_rng_state()
    other = ct.train(ID, tmp_path, seed=1, **TINY, **QUICK["ppo"])
    assert weights(other.folder) != weights(run.folder)
    assert (np.random.get_state()[1] == before[0]).all()
    assert (torch.get_rng_state() == before[1]).all()


def test_a_run_folder_describes_itself_and_trains_the_same_agent_again(run, tmp_path):
    manifest = json.loads((run.folder / "run.json").read_text())
    assert (manifest["format"], manifest["seed"], manifest["versions"]["numpy"]) == (2, 0, np.__version__)
    assert (ce.load_instance(run.folder / "instance.json").costs == ce.load_instance(ID).costs).all()
    assert b"validation/share_of_prophet" in next((run.folder / "tensorboard").iterdir()).read_bytes()
    assert weights(ct.train(run.folder / "config.yaml", tmp_path).folder) == weights(run.folder)


def test_loading_never_unpickles(run, tmp_path, monkeypatch):
    for module, name in ((pickle, "load"), (pickle, "Unpickler"), (torch, "load")):
        monkeypatch.delattr(module, name)
    assert ct.load_agent(run.folder).settings.observation == "full"
    monkeypatch.undo()
    copy = shutil.copytree(run.folder, tmp_path / "copy")
    np.savez(copy / "agent.npz", anything=np.array([print], dtype=object))
    with pytest.raises(ValueError, match=r"agent\.npz: cannot be read"):
        ct.load_agent(copy)


def test_an_agent_that_does_not_fit_says_why(run, tmp_path):
    with pytest.raises(ValueError, match="full state of 8 agents, and this instance has 50"):
        ct.load_agent(run.folder, "OnlineContract-Coverage50-v0")
    assert "another instance" in ct.load_agent(run.folder, "OnlineContract-Xos8-v0").notes[0]
    with pytest.raises(ValueError, match="not a run folder"):
        ct.load_agent(tmp_path)
    manifest = shutil.copytree(run.folder, tmp_path / "copy") / "run.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format": 3}))
    with pytest.raises(ValueError, match="upgrade contract-env"):
        ct.load_agent(manifest.parent)


def test_nothing_is_overwritten(run):
    before = weights(run.folder)
    with pytest.raises(ValueError, match="already exists"):
        ct.train(ID, run.folder, **TINY, **QUICK["ppo"])
    with pytest.raises(ValueError, match="seed: the run was started with 0, not 5"):
        ct.train(ID, run.folder, resume=True, seed=5)
    with pytest.raises(ValueError, match="started on another"):
        ct.train("OnlineContract-Xos8-v0", run.folder, resume=True)
    assert weights(ct.train(ID, run.folder, resume=True).folder) == before


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"step": 5}, "step: unknown key; did you mean 'steps'"),
        ({"algo": "ppo2"}, "algo: .*did you mean 'ppo'"),
        ({"seed": -1}, "seed"),
        ({"instance": "missing.json"}, "instance: .*missing.json"),
        ({"algo": "sac", "environment": {"actions": "levels"}}, "environment: actions: sac learns in markup"),
        ({"algo": "dqn", "warm_start": {"steps": 5}}, "warm_start.steps"),
        ({"hyperparameters": {"learning_rat": 1}}, "did you mean 'learning_rate'"),
        ({"hyperparameters": {"n_epochs": 0.5}}, "hyperparameters.n_epochs"),
        ({"hyperparameters": {"gae_lambda": "high"}}, "hyperparameters.gae_lambda"),
        ({"evaluation": {"policies": ["gready"]}}, "did you mean 'greedy'"),
        ({"evaluation": {"policies": ["additive-safe"]}}, "policy additive-safe"),
    ],
)
def test_a_bad_config_names_its_file_and_field_and_leaves_nothing(changes, message, tmp_path):
    write_document(tmp_path / "bad.yaml", {"instance": ID} | changes)
    with pytest.raises(ValueError, match=f"{re.escape(str(tmp_path))}.bad.yaml: .*{message}"):
        ct.train(tmp_path / "bad.yaml", tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
def test_an_agent_trained_across_generators_plays_any_instance(tmp_path):
    generators = [{"generator": "additive", "agents": 5}, {"generator": "coverage", "agents": 9}]
    run = ct.train({"format": 1, "instance": generators, **TINY, **QUICK["ppo"]}, tmp_path)
    assert run.config().warm_start.teacher == "lookahead"
    results = cb.evaluate("OnlineContract-Xos50-v0", [ct.load_agent(tmp_path)], episodes=200)
    assert 0 <= results.policies[0].share.mean <= 1


def test_the_set_network_trains_on_any_generator_and_says_what_its_zip_needs(tmp_path):
    generators = [{"generator": "neighbourhoods", "agents": 9}, {"generator": "varied", "agents": 5}]
    run = ct.train(tiny(instance=generators, policy="rivals", network=[8, 4]), tmp_path)
    assert [source.agents for source in make_job(tmp_path / "config.yaml", {}).sources] == [9, 5]
    assert isinstance(ct.load_agent(tmp_path).model.policy, ct.RivalsPolicy)
    assert "pilot_hires" in run.manifest().features
    with pytest.warns(ce.InputWarning, match="needs contract-env with its train extra"):
        file = ct.export(run, tmp_path / "agent.zip")
    own, zipped = cb.evaluate(ID, [ct.load_agent(tmp_path), ct.load_zip(file, ID)], online=False).policies
    assert own.utility == zipped.utility


def test_a_python_reward_trains_and_loads(tmp_path):
    instance = ce.Instance([0.05] * 4, [0.5] * 4, lambda team: len(team) ** 0.5)
    run = ct.train(instance, tmp_path, **TINY, **QUICK["ppo"])
    again = cb.evaluate(instance, [ct.load_agent(tmp_path, instance)]).policies[0]
    assert again.share.mean == pytest.approx(run.results()["policies"][-1]["share"])


def test_plain_ppo_learns_to_tolerate_a_free_rider(tmp_path):
    run = ct.train(
        "OnlineContract-NotSafe-v0",
        tmp_path,
        steps=60_000,
        envs=64,
        warm_start={"steps": 0},
        hyperparameters={"batch_size": 512},
    )
    assert run.results()["policies"][-1]["mean"] == pytest.approx(0.161, rel=0.01)


@pytest.mark.parametrize("path", CONFIGS, ids=lambda path: path.stem)
def test_every_shipped_config_is_valid(path):
    assert plan_sweep(path)[2] if "\ninstances:" in path.read_text() else make_job(path, {}).config.steps


def test_a_file_runs_code_only_with_trust(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    Path("from_a_config.py").write_text("open('marker', 'w').close()\npolicy = lambda seen: 0\n")
    config = tiny(evaluation={"policies": ["from_a_config:policy"]})
    write_document("config.yaml", config)
    with pytest.raises(ce.InputError, match=r"config.yaml: evaluation.policies\[0\].*--trust"):
        ct.train("config.yaml", "run")
    assert not Path("marker").exists()
    ct.train("config.yaml", "run", trust=True).results_file.unlink()
    assert Path("marker").exists()
    with pytest.raises(ce.InputError, match=r"run.config.yaml: .*--trust"):
        ct.train(ID, "run", resume=True)
    assert len(ct.train(config, "run", resume=True).results()["policies"]) == 2


def test_a_config_compares_with_the_runs_beside_it(run, tmp_path):
    shutil.copytree(run.folder, tmp_path / "earlier")
    write_document(tmp_path / "config.yaml", tiny(evaluation={"policies": ["earlier"]}))
    earlier = ct.train(tmp_path / "config.yaml", tmp_path / "run").results()["policies"][0]
    assert earlier["mean"] == pytest.approx(run.results()["policies"][-1]["mean"])


def test_the_later_of_two_trainings_in_a_folder_leaves_the_other_whole(tmp_path, monkeypatch):
    """The rival begins and ends after this one has found the folder free."""

    def rival_first(job):
        monkeypatch.undo()
        ct.train(tiny(seed=1), tmp_path)
        return []

    monkeypatch.setattr("contract_train.runs.training._baselines", rival_first)
    with pytest.raises(ValueError, match="already exists"):
        ct.train(tiny(), tmp_path)
    assert ct.Run(tmp_path).results()["training"]["seed"] == ct.Run(tmp_path).config().seed == 1
    assert ct.load_agent(tmp_path)
