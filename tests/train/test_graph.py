"""`policy: graph`."""

import numpy as np
import pytest
import torch

import contract_baselines as cb
import contract_env as ce
import contract_train as ct
from contract_train.sb3.graph import threats

SMALL = {"policy": "graph", "envs": 64, "checkpoints": 2, "evaluation": {"policies": [], "episodes": 50}}
SOURCE = {"generator": "coverage", "agents": 6, "size": 2}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    rates = {"batch_size": 512, "n_steps": 8}
    return ct.train(
        SMALL, tmp_path_factory.mktemp("graph"), instance=SOURCE, steps=20_000, hyperparameters=rates
    )


def observations(instance, count=32, **settings):
    """From the middle of episodes."""
    envs = ct.ContractVecEnv(instance, count, seed=0, **{"observation": "plain"} | settings)
    envs.reset()
    return [envs.step(np.arange(count) % 4)[0] for _ in range(3)][-1]


def chances(agent, seen):
    with torch.no_grad():
        return agent.model.policy.get_distribution(torch.as_tensor(seen)).logits.exp().numpy()


def test_it_learns_to_play_a_size_that_it_never_met(run):
    larger = ce.Generator("coverage", 12, size=2).sample(0)
    ours, random = cb.evaluate(larger, [ct.load_agent(run.folder), "random"], online=False).policies
    assert ours.share.mean > 0.6 > random.share.mean
    assert run.results()["curve"][0]["share"] < 0.1


def test_two_rivals_threaten_an_offer_that_withstands_either_one():
    overlap, worth = torch.tensor([[2.0, 3, 0]]), torch.tensor([[10.0, 20, 40]])
    gates = torch.tensor([0.5, 0.25, 1]).expand(1, 3, 3)
    found = threats(torch.tensor([[1.0, 2, 4, 5]]), overlap, gates, worth)
    assert found[0, :, 0].tolist() == [0.5 * 10 + 0.25 * 20, 0.25 * 20, 0.5 * 0.25 * 10, 0]


@pytest.mark.parametrize("kind", ["additive", "partition", "graphic", "xos", "coverage", "table"])
def test_it_acts_alike_whatever_the_padding_the_batch_and_its_memory(run, kind):
    agent, source = ct.load_agent(run.folder), ce.Generator(kind, 5)
    seen = observations(source, 8)
    together = chances(agent, seen)
    assert chances(agent, observations(source, 8, max_agents=9, max_links=400)) == pytest.approx(
        together, abs=1e-4
    )
    assert np.concatenate([chances(agent, row[None]) for row in seen]) == pytest.approx(together, abs=1e-4)


def test_an_instance_is_encoded_once_and_again_when_the_weights_change(run, monkeypatch):
    agent, instance, encoded = ct.load_agent(run.folder), ce.Generator("coverage", 9).sample(0), []
    network = agent.model.policy.mlp_extractor
    encode = network.encode
    monkeypatch.setattr(
        network, "encode", lambda seen, *more: encoded.append(len(seen)) or encode(seen, *more)
    )
    cb.evaluate(instance, [agent], online=False)
    assert encoded == [1]
    network.load_state_dict(network.state_dict())
    cb.evaluate(instance, [agent], online=False)
    assert encoded == [1, 1]


def test_its_zip_loads_without_trust_and_plays_any_size(run, tmp_path):
    with pytest.warns(ce.InputWarning, match="needs"):
        ct.export(run, tmp_path / "agent.zip")
    players = [ct.load_agent(run.folder), ct.load_zip(tmp_path / "agent.zip")]
    ours, loaded = cb.evaluate(ce.Generator("xos", 9).sample(0), players, online=False).policies
    assert ours.utility.mean == loaded.utility.mean > 0


@pytest.mark.slow
def test_its_onnx_file_acts_as_it_does(run, tmp_path):
    session = pytest.importorskip("onnxruntime").InferenceSession(ct.export(run, tmp_path / "agent.onnx"))
    seen = observations(ce.Generator("coverage", 6, size=2), **vars(run.config().settings))
    expected = ct.load_agent(run.folder).model.predict(seen, deterministic=True)[0]
    assert session.run(None, {"observations": seen})[0].tolist() == expected.tolist()
    assert expected.any()


def test_a_resumed_run_ends_with_the_same_agent_on_instances_of_several_sizes(tmp_path):
    private = {"own": [1, 2], "shared": [0.5, 2]}
    sources = [{"generator": "varied", "agents": n, "private": private} for n in (4, 6)]
    settings = {"actions": "grid", "order": "random", "declines": True}
    config = SMALL | {
        "instance": sources,
        "steps": 2048,
        "environment": settings,
        "hyperparameters": {"batch_size": 256},
    }
    run = ct.train(config, tmp_path)
    weights = ct.load_agent(tmp_path).model.policy.state_dict()
    for file in (run.agent_file, run.results_file, run.checkpoints()[-1]):
        file.unlink()
    again = ct.load_agent(ct.train(config, tmp_path, resume=True).folder).model.policy.state_dict()
    assert all(torch.equal(weights[name], again[name]) for name in weights)


@pytest.mark.parametrize("wrong", [{"algo": "a2c"}, {"plays": 1}, {"environment": {"observation": "raw"}}])
def test_what_it_cannot_learn_from_is_refused(wrong, tmp_path):
    with pytest.raises(ce.InputError, match="policy: graph"):
        ct.train(SMALL | wrong, tmp_path, instance=SOURCE)
