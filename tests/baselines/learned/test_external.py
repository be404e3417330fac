"""Users' policies in evaluation, against the same policies played in the environment one step at a time."""

import itertools
import json
import sys
from importlib import import_module

import gymnasium
import numpy as np
import pytest
from typer.testing import CliRunner

import contract_baselines as cb
import contract_env as ce
from contract_baselines import AgentPolicy, evaluate
from contract_cli.main import app

SMALL = "OnlineContract-Coverage8-v0:agents=4"
MODULE = """
import numpy as np
from contract_baselines import Policy

def highest(observation, action_masks):
    print("thinking")
    return np.flatnonzero(action_masks)[-1]

class Tenth(Policy):
    deterministic = True
    def __init__(self, instance):
        self.share = 0.4 / instance.n
    def act(self, arrivals):
        return np.full(len(arrivals), self.share)

class Unfinished(Policy): pass
class Needy(Tenth):
    def __init__(self, rate): pass
class Plain: pass
number = 3
two = lambda observation, info: 0
silent = lambda observation: None
ragged = lambda observation: (1, [2, 3])
many = lambda observation: [1, 2]
large = lambda observation: 8
contracts = lambda observation: 0.1
"""


@pytest.fixture
def _module(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(MODULE)
    (tmp_path / "broken.py").write_text("def (")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    sys.modules.pop("mine", None)


def by_hand(choose, **settings):
    env, mean = ce.OnlineContractEnv(SMALL, **settings), 0
    chances = env.instance.probabilities
    for active in map(np.array, itertools.product([False, True], repeat=4)):
        (observation, _), over = env.reset(options={"active": active}), False
        while not over:
            observation, _, over, _, info = env.step(choose(observation, env))
        mean += np.where(active, chances, 1 - chances).prod() * info["utility"]
    assert mean > 0
    return pytest.approx(mean)


def value(policy):
    return evaluate(SMALL, [policy], episodes=2, online=False).policies[0].utility.mean


@pytest.mark.usefixtures("_module")
def test_the_command_takes_functions_and_classes():
    result = CliRunner().invoke(
        app, ["evaluate", SMALL, "--policy=mine:highest", "--policy=mine:Tenth", "--json"]
    )
    highest, tenth = json.loads(result.stdout)["policies"]
    assert (highest["name"], tenth["name"]) == ("mine:highest", "mine:Tenth")
    assert highest["mean"] == by_hand(lambda _, env: np.flatnonzero(env.action_masks())[-1])
    assert tenth["mean"] == by_hand(lambda *_: 0.1, actions="share")


def test_functions():
    def choose(observation):
        return 2 * (observation[..., ce.FEATURES.index("gain")] > 0)

    want = by_hand(lambda observation, _: choose(observation))
    assert value(choose) == want
    assert value(AgentPolicy(choose, batched=True)) == want
    assert value(AgentPolicy(choose, settings=ce.Settings(include_inactive=True))) == want
    assert value(type("Estimator", (), {"predict": staticmethod(choose)})()) == want


@pytest.mark.usefixtures("_module")
@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ("mine:", "expected module:attribute"),
        ("absent:x", "cannot import absent"),
        ("mine.py:highest", "leave out .py"),
        ("broken:x", "broken.py, line 1"),
        ("mine:higest", "did you mean 'highest'"),
        ("mine:number", "expected a name, a Policy"),
        ("mine:Unfinished", "does not define act"),
        ("mine:Needy", r"takes \(rate\)"),
        ("mine:Plain", "no subclass of Policy"),
        ("mine:two", r"takes \(observation, info\)"),
        ("mine:silent", "got None"),
        ("mine:ragged", "expected a number"),
        ("mine:many", "actions for"),
        ("mine:large", "8 is outside"),
        ("mine:contracts", 'actions="share"'),
    ],
)
def test_a_bad_policy_is_named(reference, message):
    with pytest.raises(ce.InputError, match=f"^policy {reference}: .*{message}"):
        value(reference)


def untrained(library, name, env, network="MlpPolicy"):
    """With its last layer drawn wide, so that its actions depend on what it sees."""
    model = getattr(pytest.importorskip(library), name)(network, env, seed=0)
    model.policy.action_net.weight.data *= 100
    model.policy.action_net.bias.data[0] += -1 if model.action_space.shape == () else 0.5
    return model


@pytest.mark.parametrize(
    "settings",
    [{}, {"actions": "markup"}, {"observation": "full"}, {"multiples": (1, 1.01, 1.02, 1.03, 1.04, 1.05)}],
)
@pytest.mark.slow
def test_an_sb3_model(settings, tmp_path):
    model = untrained("stable_baselines3", "PPO", ce.OnlineContractEnv(SMALL, **settings))
    want = by_hand(lambda observation, _: model.predict(observation, deterministic=True)[0], **settings)
    assert value(model) == want
    model.save(tmp_path / "model")
    loaded = type(model).load(tmp_path / "model")
    assert value(AgentPolicy(loaded, settings=ce.Settings(**settings))) == want


def test_a_maskable_model_gets_its_masks():
    model = untrained("sb3_contrib", "MaskablePPO", ce.OnlineContractEnv(SMALL))
    model.policy.action_net.bias.data[:] = model.policy.action_net.bias.data.new_tensor(range(0, 800, 100))
    assert value(model) == by_hand(lambda _, env: np.flatnonzero(env.action_masks())[-1])
    assert value(model) != by_hand(lambda *_: 7)


def test_a_model_keeps_its_normalisation(tmp_path):
    vec = pytest.importorskip("stable_baselines3.common.vec_env")
    envs = vec.VecNormalize(import_module("contract_train").ContractVecEnv(SMALL, 2))
    envs.obs_rms.mean += 0.7
    model = untrained("stable_baselines3", "PPO", envs)
    want = by_hand(
        lambda observation, _: model.predict(envs.normalize_obs(observation), deterministic=True)[0]
    )
    assert value(model) == want
    assert value(AgentPolicy(model.policy, settings=ce.Settings())) != want
    model.save(tmp_path / "model")
    assert value(type(model).load(tmp_path / "model", env=envs)) == want


def test_a_model_that_sees_each_agent_is_refused_on_another_number_of_them():
    model = untrained("stable_baselines3", "PPO", ce.OnlineContractEnv(SMALL, observation="full"))
    with pytest.raises(ce.InputError, match="each of 4 agents, and here are 50"):
        cb.evaluate("OnlineContract-Coverage50-v0", [model])


class Saved:
    """As a model is after loading: it has spaces, and no environment."""

    action_space = ce.Settings().action_space()

    def predict(self, observation):
        return np.ones(len(observation), int), None


def test_a_model_whose_settings_are_unknown_is_refused():
    with pytest.raises(ce.InputError, match=r"does not say which settings.*AgentPolicy\(model, settings="):
        value(Saved())


def test_nothing_is_assumed_of_a_model_whose_settings_are_given_or_exported():
    settings, exported = ce.Settings(multiples=[1, 2, 3, 4, 5, 6]), Saved()
    exported.contract_env = {"format": 1, "settings": {"multiples": [1, 2, 3, 4, 5, 6]}}
    for policy in (AgentPolicy(Saved(), settings=settings), AgentPolicy(exported)):
        assert (policy.settings, list(policy.notes)) == (settings, [])


@pytest.mark.parametrize("name", ["PPO", "DQN"])
def test_a_lost_or_blank_normaliser_is_refused_and_one_that_never_was_is_not(name, tmp_path):
    vec, kind = (
        import_module("stable_baselines3.common.vec_env"),
        getattr(import_module("stable_baselines3"), name),
    )
    keywords = {"n_steps": 64} if name == "PPO" else {"buffer_size": 64}

    def bare():
        return vec.DummyVecEnv([lambda: gymnasium.make(SMALL.partition(":")[0])])

    assert not evaluate(SMALL, [kind("MlpPolicy", bare(), **keywords).learn(64)]).policies[0].notes
    kind("MlpPolicy", vec.VecNormalize(bare()), **keywords).learn(64).save(tmp_path / "model")
    with pytest.raises(ce.InputError, match="inside a VecNormalize"):
        AgentPolicy(kind.load(tmp_path / "model"), settings=ce.Settings())
    with pytest.raises(ce.InputError, match="normaliser is blank"):
        value(kind.load(tmp_path / "model", env=vec.VecNormalize(bare())))


def test_a_step_limit_that_cuts_episodes_is_refused():
    limited = (gymnasium.make("OnlineContract-v0", instance=SMALL, max_episode_steps=most) for most in (2, 4))
    short, long = (untrained("stable_baselines3", "PPO", env) for env in limited)
    with pytest.raises(ce.InputError, match="step limit"):
        value(short)
    assert value(long) == value(AgentPolicy(long.policy, settings=ce.Settings()))
