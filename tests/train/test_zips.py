"""No code runs from a zip unless it is trusted, and exports need no trust."""

import base64
import json
import os
import pickle
import zipfile

import gymnasium
import pytest
import sb3_contrib
import stable_baselines3 as sb3

import contract_baselines as cb
import contract_env as ce
import contract_train as ct
from contract_baselines.learned import from_file
from places import ROOT
from tiny_runs import ID, tiny


class Marker:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (str(self.path),)


@pytest.mark.parametrize("algo", ["ppo", "sac"])
def test_no_pickle_in_an_export_is_read_without_trust(algo, tmp_path):
    run = ct.train(tiny(algo, steps=0), tmp_path / "run")
    marking = {":serialized:": base64.b64encode(pickle.dumps(Marker(tmp_path / "marker"))).decode()}
    with zipfile.ZipFile(ct.export(run, tmp_path / "agent.zip")) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    data = json.loads(files["data"])
    data |= {key: value | marking for key, value in data.items() if ":serialized:" in str(value)}

    def written(data):
        with zipfile.ZipFile(tmp_path / "agent.zip", "w") as archive:
            for name, content in (files | {"data": json.dumps(data)}).items():
                archive.writestr(name, content)
        return tmp_path / "agent.zip"

    assert ct.load_zip(written(data)).settings == ct.load_agent(run.folder).settings
    foreign = data["policy_kwargs"] | {"activation_fn": "<class 'os.system'>"}
    for changes in ({"env": marking}, {"learning_rate": marking}, {"policy_kwargs": foreign}):
        with pytest.raises(ce.InputError, match="--trust"):
            ct.load_zip(written(data | changes))
    assert not (tmp_path / "marker").exists()


@pytest.mark.parametrize("trust", [False, True])
@pytest.mark.parametrize(("name", "utility"), [("rivals", 0.5262583374739657), ("mlp", 0.4066369616207426)])
def test_stored_exports_earn_what_they_did_though_a_class_has_moved(name, utility, trust):
    agent = ct.load_zip(ROOT / f"tests/stored/format2/{name}.zip", trust=trust)
    results = cb.evaluate("OnlineContract-Coverage8-v0", [agent], online=False)
    assert results.policies[0].utility.mean == pytest.approx(utility)


@pytest.mark.parametrize(
    ("kind", "actions"), [(sb3.PPO, "levels"), (sb3.TD3, "markup"), (sb3_contrib.QRDQN, "levels")]
)
def test_a_users_own_zip_needs_trust_and_settings_and_plays_as_their_model_does(kind, actions, tmp_path):
    model = kind("MlpPolicy", gymnasium.make(ID, actions=actions), seed=0, policy_kwargs={"net_arch": [8]})
    model.save(path := tmp_path / "mine.zip")
    with pytest.raises(ce.InputError, match="--trust"):
        ct.load_zip(path)
    with pytest.raises(ce.InputError, match="does not say which settings"):
        ct.load_zip(path, trust=True)
    loaded = from_file(f'{path}:{{"actions": "{actions}"}}', trust=True)
    results = cb.evaluate(ID, [model, loaded], online=False)
    assert results.policies[0].utility == results[str(path)].utility
