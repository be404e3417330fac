import json

import numpy as np
import pytest
import torch

import contract_baselines as cb
import contract_env as ce
from contract_baselines.learned.pretrained import NETWORK, Pretrained
from contract_env.instances.varied import split_of
from contract_env.storage import read_document, validate, write_document
from contract_train.imitation.dagger import teach
from contract_train.imitation.descent import descend
from contract_train.pretraining.__main__ import main
from contract_train.pretraining.adversary import hard_problem
from contract_train.pretraining.config import PretrainingConfig
from contract_train.pretraining.episodes import Problem, play, problems
from contract_train.pretraining.improving import COPIES, gather, ppo_steps
from contract_train.pretraining.pretraining import new_policy
from contract_train.runs.config import WarmStart
from places import ROOT

SHIPPED = read_document(ROOT / "configs/pretrained.yaml")
CONFIG = validate(PretrainingConfig, SHIPPED)
ALONE = Problem(ce.Instance([0.2], [1], ce.Additive([1])), "fixed")
"""One sure agent: an offer α earns 1 - α, and the usual utility is 0.8."""


def tiny():
    return SHIPPED | {
        "network": [8, 8],
        "mix": {"kinds": {"coverage": 1, "xos": 1}, "agents": [6, 8], "random_order": 0.5},
        "distilling": SHIPPED["distilling"]
        | {"instances": [2], "agents": [6, 8], "arrivals": 30, "effort": 0.01},
        "improving": SHIPPED["improving"] | {"rounds": 2, "instances": 2, "arrivals": 60, "checks": 1},
        "validation": {"instances": 3, "arrivals": 40},
    }


def test_the_command_repeats_and_keeps_the_best_stage(tmp_path):
    write_document(tmp_path / "tiny.yaml", tiny())
    records = []
    for name in "ab":
        main([str(tmp_path / "tiny.yaml"), "--out", str(tmp_path / name)])
        records.append(json.loads((tmp_path / name / "pretraining.json").read_text())["stages"])
    assert [stage["stage"] for stage in records[0]] == ["untrained", "distilling 1", "PPO 2"]
    scores = [[stage["score"] for stage in record] for record in records]
    assert scores[0] == scores[1]
    kept = [stage["score"] for stage in records[0] if stage["kept"]]
    assert kept == sorted(set(kept))
    assert kept[0] == scores[0][0]
    assert Pretrained(tmp_path / "a/agent.npz")._arrays["summary.bias"].shape == (8,)
    with pytest.raises(SystemExit, match="already exists"):
        main([str(tmp_path / "tiny.yaml"), "--out", str(tmp_path / "a")])


def test_a_bad_config_is_named_before_anything_is_written(tmp_path):
    write_document(tmp_path / "bad.yaml", tiny() | {"mix": SHIPPED["mix"] | {"kinds": {"hub": 1}}})
    with pytest.raises(SystemExit, match=r"bad\.yaml: mix\.kinds: .*hub"):
        main([str(tmp_path / "bad.yaml"), "--out", str(tmp_path / "run")])
    assert not (tmp_path / "run").exists()


def test_the_shipped_config_fits_the_agent_and_draws_from_the_split_asked_for():
    assert CONFIG.network == NETWORK
    for split in ("train", "validation"):
        drawn = problems(CONFIG.mix, CONFIG.observation, split, 5, np.random.default_rng(0))
        assert {split_of(problem.instance.costs) for problem in drawn} == {split}


def test_an_action_is_judged_against_the_other_plays_of_its_realisation():
    torch.manual_seed(0)
    experience = gather(new_policy([4, 4]), ALONE, 40, np.random.default_rng(0))
    returns = experience.to_come.view(-1, COPIES)
    assert returns.std() > 0
    torch.testing.assert_close(
        experience.advantages.view(-1, COPIES), returns - returns.mean(1, keepdim=True)
    )


def careless():
    """It hires, at no level in particular."""
    torch.manual_seed(0)
    policy = new_policy([8, 8])
    direct = policy.mlp_extractor.actor["score_direct"]
    direct.weight.data[:], direct.bias.data[:] = 0, 0.5
    return policy


def mean_return(policy):
    return play(policy, ALONE, np.arange(400), explore=True).to_come[0].mean()


def test_distilling_raises_the_return():
    policy = careless()
    before = mean_return(policy)
    plan = WarmStart(steps=2000, futures=2, temperature=0.01, epochs=20)
    teach(policy, plan, [(ALONE.instance, ALONE.settings)], np.random.default_rng(0), is_new=False)
    assert mean_return(policy) > before + 0.05


@pytest.mark.parametrize("arrivals", [200, None])
def test_ppo_raises_the_return(arrivals):
    policy, rng = careless(), np.random.default_rng(0)
    before, optimiser = mean_return(policy), torch.optim.Adam(policy.parameters())
    for _ in range(60):
        descend(optimiser, ppo_steps(policy, gather(policy, ALONE, arrivals, rng), 0.01, 0.0))
    assert mean_return(policy) > before + 0.05


@pytest.mark.slow
def test_the_adversary_finds_where_a_student_falls_short():
    plan = validate(PretrainingConfig, read_document(ROOT / "configs/pretrained-adversary.yaml")).adversary
    policy = new_policy([4, 4])
    problem = hard_problem(policy, "rivals", plan, np.random.default_rng(0))
    arrays = {f"policy/{key}": tensor.numpy() for key, tensor in policy.state_dict().items()}
    assert cb.evaluate(problem.instance, [Pretrained(arrays, "rivals")]).policies[0].online_share.mean < 0.7
