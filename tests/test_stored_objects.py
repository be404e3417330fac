"""Pickles, specs and exports that a release wrote, with `stored/make_pickles.py`, still load and play."""

import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from stable_baselines3 import PPO

import contract_baselines as cb
from episodes import SMALL
from places import ROOT
from stored.make_pickles import ending

FOLDER = ROOT / "tests/stored/format2"


@pytest.fixture(scope="module")
def stored():
    return pickle.loads((FOLDER / "objects.pickle").read_bytes())


def test_environments_go_on_bit_for_bit(stored):
    for data, spec, expected in stored["envs"]:
        np.testing.assert_array_equal(ending(pickle.loads(data)), expected)
        env = gymnasium.make(EnvSpec.from_json(spec))
        assert env.reset(seed=0)[0] in env.observation_space


def test_policies_earn_what_their_stored_results_say(stored):
    results = cb.evaluate(SMALL, stored["policies"])
    for now, then in zip(results.policies, stored["results"].policies, strict=True):
        assert then.utility.low - 1e-9 <= now.utility.mean <= then.utility.high + 1e-9
    assert stored["results"].to_dict()["policies"][0]["name"] == "planner"


@pytest.mark.parametrize(("name", "utility"), [("rivals", 0.5262583374739657), ("mlp", 0.4066369616207426)])
def test_exported_agents_earn_what_they_did(name, utility):
    model = PPO.load(FOLDER / f"{name}.zip")
    assert cb.evaluate(SMALL, [model], online=False).policies[0].utility.mean == pytest.approx(utility)
