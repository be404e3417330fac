"""Training where costs are private, and agents may decline."""

import gymnasium
import numpy as np
import pytest

import contract_baselines as cb
import contract_env as ce
import contract_train as ct
from contract_train.runs.jobs import make_job
from contract_train.runs.learning import Learner
from tiny_runs import tiny

PRIVATE = {"own": [0.8, 1.2], "shared": [0.5, 2]}
MARKET = ce.Instance([0.1, 0.1, 0.1], [1, 1, 0.5], ce.Additive([1, 2, 2]), private=PRIVATE)
GENERATOR = {"generator": "coverage", "agents": 6, "private": PRIVATE}
DECLINES = {"environment": {"declines": True}}


def test_declines_reach_the_settings_the_export_and_the_comparison(tmp_path):
    run = ct.train(tiny(instance=MARKET, evaluation={"policies": ["greedy"]}, **DECLINES), tmp_path / "run")
    results, exported = run.results(), ct.load_zip(ct.export(run, tmp_path / "agent.zip"))
    assert results["declines"]
    assert exported.settings.declines
    assert gymnasium.make("OnlineContract-v0", instance=MARKET, **exported.model.contract_env["settings"])
    again = cb.evaluate(MARKET, ["greedy", exported], declines=True, online=False).policies
    assert [row["mean"] for row in results["policies"]] == pytest.approx([row.utility.mean for row in again])
    assert max(point["share"] for point in results["curve"]) == pytest.approx(again[1].share.mean, abs=0.05)


def test_the_levels_rise_through_every_true_cost():
    multiples = make_job(tiny(instance=MARKET), {}).settings.multiples
    assert list(multiples) == sorted(multiples)
    assert {0.4, 0.6, 1.6, 2.4} <= set(multiples)


@pytest.mark.parametrize("source", [MARKET, GENERATOR])
def test_the_plays_of_a_realisation_share_its_true_costs(source):
    env, rng = Learner(make_job(tiny(instance=source, **DECLINES), {})).env, np.random.default_rng(0)
    env.reset()
    seen = set()
    for _ in range(20):
        env.step(rng.integers(env.action_space.n, size=16))
        costs = np.array([env.parts[0].engine.history(row).costs for row in range(16)]).reshape(4, 4, -1)
        assert (costs == costs[:, :1]).all()
        seen |= set(map(tuple, costs[:, 0]))
    assert len(seen) > 8


def test_without_declines_the_learner_sees_and_is_paid_the_same_whatever_the_true_costs():
    """Until the last step. The critic reads the same observations as the actor."""
    env = Learner(make_job(tiny(instance=MARKET), {})).env
    engine, factors = env.parts[0].engine, MARKET.private.draw(16, np.random.default_rng(0))
    engine.reset(None, np.ones((16, 3), bool), None, MARKET.costs * factors)
    for _ in range(2):
        seen, rewards, _, _ = env.step(np.full(16, 9))
        assert (seen == seen[0]).all()
        assert (rewards == rewards[0]).all()
    assert np.ptp(env.step(np.full(16, 9))[1]) > 0


def test_a_run_on_a_generator_with_private_costs_trains_again_from_its_config(tmp_path):
    run = ct.train(tiny(instance=GENERATOR, **DECLINES), tmp_path)
    assert make_job(tmp_path / "config.yaml", {}).sources == make_job(GENERATOR, {}).sources
    with pytest.raises(ce.InputError, match=r"environment.declines: the run was started with True"):
        ct.train(GENERATOR, run.folder, resume=True, environment={"declines": False})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"warm_start": {"teacher": "lookahead", "steps": 10}}, "lookahead knows neither"),
        ({"policy": "rivals", **DECLINES}, "rivals cannot read who declined"),
        ({"environment": {"safe": True}}, "depends on the true costs"),
    ],
)
def test_what_has_no_meaning_is_refused(changes, message, tmp_path):
    with pytest.raises(ce.InputError, match=message):
        ct.train(tiny(instance=MARKET, **changes), tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_the_planner_teaches_what_the_answers_reveal(tmp_path):
    """No list earns as much here, since the first answer tells whether all cost little or much."""
    market = ce.Instance([0.05] * 4, [1] * 4, ce.Additive([1] * 4), private={"shared": [0.5, 2]})
    plan = {"warm_start": {"steps": 12_000}, "evaluation": {"policies": ["price-list", "planner"]}}
    listed, planner, taught = ct.train(market, tmp_path, steps=0, **plan, **DECLINES).results()["policies"]
    assert listed["mean"] < taught["mean"] == pytest.approx(planner["mean"], rel=0.02)
