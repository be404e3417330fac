import json
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import stable_baselines3 as sb3

import contract_baselines as cb
import contract_env as ce
import contract_train as ct
from contract_baselines.learned import as_policy
from contract_train.runs.defaults import ALGORITHMS, usual_utility
from tiny_runs import ID, tiny

KINDS = {
    **{algo: tiny(algo) for algo in ALGORITHMS},
    "linear": tiny(network=[], environment={"actions": "markup"}, hyperparameters={"clip_range": [0.2, 0]}),
    "linear-sac": tiny("sac", network=[], environment={"actions": "share"}),
    "taught": tiny(warm_start={"steps": 2000}, environment={"order": "random"}),
}
ALONE = """
import importlib, json, sys
import numpy as np
sys.modules.update(dict.fromkeys(["contract_env", "contract_baselines", "contract_train", "contract_cli"]))
for folder, path in json.loads(sys.argv[1]):
    module, name = path.split(":")
    model = getattr(importlib.import_module(module), name).load(folder + "/agent.zip")
    np.save(folder + "/actions.npy", model.predict(np.load(folder + "/seen.npy"), deterministic=True)[0])
    print(json.dumps(model.contract_env["settings"]))
"""


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    runs = {kind: ct.train(config, tmp_path_factory.mktemp(kind)) for kind, config in KINDS.items()}
    for run in runs.values():
        ct.export(run, run.folder / "agent.zip")
    return runs


def observations(agent):
    envs = ct.ContractVecEnv(ID, 64, seed=0, **vars(agent.settings))
    envs.action_space.seed(0)
    steps = [envs.reset()]
    steps += [envs.step(np.array([envs.action_space.sample() for _ in range(64)]))[0] for _ in range(3)]
    return np.concatenate(steps)


@pytest.mark.slow
def test_a_zip_loads_and_acts_the_same_without_our_packages(runs):
    agents = {run.folder: ct.load_agent(run.folder) for run in runs.values()}
    for folder, agent in agents.items():
        np.save(folder / "seen.npy", observations(agent))
    jobs = json.dumps([(str(run.folder), ALGORITHMS[run.config().algo].path) for run in runs.values()])
    lines = subprocess.check_output(
        [sys.executable, "-W", "error::UserWarning", "-c", ALONE, jobs]
    ).splitlines()
    for (folder, agent), line in zip(agents.items(), lines, strict=True):
        expected = agent.model.predict(np.load(folder / "seen.npy"), deterministic=True)[0]
        assert np.load(folder / "actions.npy") == pytest.approx(expected, abs=1e-5)
        assert ce.Settings(**json.loads(line)) == agent.settings


@pytest.mark.parametrize("kind", KINDS)
def test_a_zip_scores_what_its_run_did(runs, kind):
    run = runs[kind]
    policy = as_policy(str(run.folder / "agent.zip"), ce.load_instance(ID), "fixed")
    assert type(policy.model) is ALGORITHMS[run.config().algo].model_class()
    again = cb.evaluate(ID, [policy], episodes=50, order=run.config().environment.order, online=False)
    assert again.policies[0].utility.mean == pytest.approx(run.results()["policies"][-1]["mean"], rel=1e-5)


@pytest.mark.parametrize("kind", ["ppo", "sac"])
def test_the_critics_are_folded_too(runs, kind):
    own = ct.load_agent(runs[kind].folder)
    plain = ct.load_zip(runs[kind].folder / "agent.zip", ID).model.policy
    seen = plain.obs_to_tensor(observations(own))[0]
    values = [
        policy.predict_values(seen) if kind == "ppo" else policy.critic_target(seen, seen[:, :1])[1]
        for policy in (plain, own.model.policy)
    ]
    unit = float(usual_utility(ce.load_instance(ID))) if kind == "ppo" else 1
    assert values[0].allclose(values[1] * unit, atol=1e-5)


def test_plain_sb3_trains_an_export_gently(runs):
    model = sb3.PPO.load(runs["ppo"].folder / "agent.zip")
    model = sb3.PPO.load(
        runs["ppo"].folder / "agent.zip", ct.ContractVecEnv(ID, 64, **model.contract_env["settings"])
    )
    seen = model.policy.obs_to_tensor(observations(ct.load_agent(runs["ppo"].folder)))[0]
    before, after = (
        each().policy.get_distribution(seen).distribution.probs
        for each in (lambda: model, lambda: model.learn(1))
    )
    assert 0 < (before - after).abs().sum(1).mean() < 0.05


@pytest.mark.parametrize("kind", ["taught", "maskable-ppo", "dqn", "sac", "linear", "pretrained"])
@pytest.mark.slow
def test_onnx_gives_the_same_actions(runs, kind, tmp_path):
    runtime = pytest.importorskip("onnxruntime")
    run = runs.get(kind) or ct.train(ID, tmp_path / "run", from_=kind, steps=0, evaluation={"policies": []})
    agent, session = (
        ct.load_agent(run.folder),
        runtime.InferenceSession(ct.export(run, tmp_path / "agent.onnx")),
    )
    seen, masks = observations(agent), {}
    if kind == "maskable-ppo":
        masks["action_masks"] = np.random.default_rng(0).random((len(seen), agent.settings.levels)) < 0.7
    [actions] = session.run(["actions"], {"observations": seen, **masks})
    assert actions == pytest.approx(agent.model.predict(seen, deterministic=True, **masks)[0], abs=1e-5)
    about = json.loads(session.get_modelmeta().custom_metadata_map["contract_env"])
    assert ce.Settings(**about["settings"]) == agent.settings
    assert b"site-packages" not in (tmp_path / "agent.onnx").read_bytes()


def test_bad_files_are_named_and_nothing_is_overwritten(runs, tmp_path):
    with pytest.raises(ValueError, match="already exists"):
        ct.export(runs["dqn"], runs["ppo"].folder / "agent.zip")
    with pytest.raises(ValueError, match=r"must end in \.zip or \.onnx"):
        ct.export(runs["ppo"], tmp_path / "agent.pt")
    with pytest.raises(ValueError, match="no such file"):
        ct.load_zip(tmp_path / "other.zip", ID)
    with zipfile.ZipFile(tmp_path / "other.zip", "w") as archive:
        archive.writestr("notes.txt", "")
    with pytest.raises(ValueError, match="no zip that SB3 saved"):
        ct.load_zip(tmp_path / "other.zip", ID)
