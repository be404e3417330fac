import numpy as np
import pytest
import torch

import contract_baselines as cb
import contract_env as ce
import contract_train as ct
from contract_train.imitation.dagger import Demonstrator, whitened
from contract_train.runs.jobs import make_job
from contract_train.runs.learning import Learner
from tiny_runs import ID, tiny

NOT_SAFE = "OnlineContract-NotSafe-v0"


def demonstrator_of(instance, **plan):
    job = make_job(tiny(instance=instance, warm_start=plan), {})
    return Demonstrator(
        job.config.warm_start,
        job.settings,
        cb.PriceList(job.sources[0], "fixed"),
        1,
        np.random.default_rng(0),
    )


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"policy": "mlp"},
        {"environment": {"order": "random"}},
        {"environment": {"observation": "features"}},
    ],
)
def test_the_policy_ends_up_with_the_students_logits(changes):
    job = make_job(tiny(**{"policy": "centred"} | changes), {})
    learner = Learner(job)
    seen = torch.from_numpy(
        np.concatenate([learner.env.stagger(lambda seen: np.full(16, 2)) for _ in range(9)])
    )
    policy = learner.model.policy
    before = policy.get_distribution(seen).distribution.logits
    with whitened(policy, seen, is_new=True):
        expected = policy.get_distribution(seen).distribution.logits
    assert not before.allclose(expected, atol=1e-4)
    assert policy.get_distribution(seen).distribution.logits.allclose(expected, atol=1e-5)


def test_the_gains_of_a_lone_agent_are_what_each_offer_leaves():
    demonstrator = demonstrator_of(ce.Instance([0.4], [1], ce.Additive([1])), steps=10)
    multiples = np.array([1, *demonstrator.engine.settings.multiples])
    gains = demonstrator.teach(None)[1][0].numpy()
    assert gains[0] == 0
    assert gains[1:][multiples < 2.5] == pytest.approx((1 - 0.4 * multiples[multiples < 2.5]) / 0.6, rel=1e-6)
    assert gains[-1] < 0


@pytest.mark.parametrize(("policy", "earned"), [("prior", 1), ("mlp", 6)])
def test_the_taught_critic_knows_what_the_student_earns(policy, earned, tmp_path):
    """A lone agent leaves 6 of 10. All but plain SB3 measure it in usual utilities."""
    lone = ce.Instance([4], [1], ce.Additive([10]))
    config = tiny(instance=lone, policy=policy, steps=0, warm_start={"steps": 16_000, "epochs": 4})
    agent = ct.load_agent(ct.train(config, tmp_path).folder)
    seen = torch.from_numpy(ct.ContractVecEnv(lone, **vars(agent.settings)).reset())
    assert agent.model.policy.predict_values(seen).item() == pytest.approx(earned, rel=0.1)


def test_the_work_limit_ends_a_warm_start():
    demonstrator = demonstrator_of(ID, steps=10**7, work=10**6)
    assert 0 < len(demonstrator.teach(None)[1]) < 20_000


def test_the_planner_teaches_the_online_optimum_of_a_free_rider(tmp_path):
    run = ct.train(NOT_SAFE, tmp_path, steps=0, warm_start={"steps": 8000}, evaluation={"policies": []})
    assert run.results()["policies"][-1]["mean"] == pytest.approx(0.161, rel=0.01)


def test_the_price_list_teaches_its_own_choices(tmp_path):
    plan = {"teacher": "price-list", "steps": 10_000}
    run = ct.train(ID, tmp_path, steps=0, warm_start=plan, evaluation={"policies": ["price-list"]})
    assert run.results()["policies"][-1]["lead"]["price-list"]["mean"] == pytest.approx(0, abs=0.01)


def test_an_instance_on_which_nobody_comes_trains(tmp_path):
    config = tiny(instance=ce.Instance([1], [0], ce.Additive([2])), warm_start={"steps": 50})
    assert ct.train(config, tmp_path).results()["policies"][-1]["mean"] == 0
