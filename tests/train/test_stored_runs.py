"""Run folders of format 1, as that release wrote them. Never write these files again."""

import shutil

import pytest

import contract_baselines as cb
import contract_train as ct
from contract_cli.report import report_on
from contract_train.runs.jobs import make_job
from places import STORED

FROZEN = STORED / "format1" / "run"


@pytest.fixture
def run(tmp_path):
    return ct.Run(shutil.copytree(FROZEN, tmp_path / "run"))


def test_a_stored_agent_earns_what_it_did(run):
    again = cb.evaluate(run.folder / "instance.json", [ct.load_agent(run.folder)]).policies[0]
    assert again.utility.mean == pytest.approx(run.results()["policies"][-1]["mean"], rel=1e-9)
    assert again.utility.mean > 0


def test_a_stored_run_gets_its_report(run):
    report_on(run.folder)
    assert f"{run.results()['policies'][-1]['share']:.3f}" in (run.folder / "report.html").read_text("utf-8")


def test_a_stored_checkpoint_resumes(run):
    before = run.results()
    for path in (run.results_file, run.agent_file, run.checkpoints()[-1]):
        path.unlink()
    after = ct.train(run.folder / "config.yaml", run.folder, resume=True).results()
    assert after["curve"][:-1] == before["curve"][:-1]
    assert after["training"]["steps"] == before["training"]["steps"]


def test_the_folder_of_a_pretraining_gives_its_agent(tmp_path):
    folder, name = STORED / "format1" / "pretraining", "OnlineContract-Coverage8-v0"
    agent = ct.load_agent(folder, name)
    assert (agent.taught, agent.settings.observation) == (True, "weighted-rivals")
    earned = cb.evaluate(name, [agent], online=False).policies[0].utility.mean
    assert earned == pytest.approx(0.4912874852647197)
    tuned = ct.train(name, tmp_path, from_=folder, steps=0, envs=4, evaluation={"policies": []})
    assert tuned.results()["policies"][0]["mean"] == pytest.approx(earned)


@pytest.mark.parametrize(("name", "policy"), [("mlp", "centred"), ("prior", "prior")])
def test_a_run_with_a_config_of_format_2_opens_and_resumes(name, policy, tmp_path):
    run = ct.Run(shutil.copytree(STORED / "format2" / f"{name}-run", tmp_path / "run"))
    before = run.results()
    assert run.config().policy == make_job(run.folder / "config.yaml", {}).config.policy == policy
    again = cb.evaluate(run.folder / "instance.json", [run.folder], online=False).policies[0]
    assert again.utility.mean == pytest.approx(before["policies"][-1]["mean"], rel=1e-9)
    for path in (run.results_file, run.agent_file):
        path.unlink()
    after = ct.train(run.folder / "config.yaml", run.folder, resume=True).results()
    assert after["curve"][:-1] == before["curve"][:-1]
    assert after["curve"][-1]["share"] > 0.7
