import json
import math

import gymnasium
import numpy as np
import pytest
from scipy.stats import bootstrap, mannwhitneyu, trim_mean

import contract_baselines as cb
import contract_env as ce
from contract_baselines.evaluation import tasks

SAFETY = "OnlineContract-TaskSafety-v1"


def scored(matrix):
    return cb.Benchmark(
        {f"task {at}": list(map(ce.Estimate.known, runs)) for at, runs in enumerate(matrix.T)}
    )


@pytest.mark.parametrize("id", cb.TASKS)
def test_a_task_draws_plain_instances_and_its_anchors_lie_apart(id):
    task, env = cb.TASKS[id], gymnasium.make(id).unwrapped
    assert env.settings == task.settings
    assert (env.settings.observation, env.settings.shaped) == ("plain", False)
    assert len({env.reset(seed=seed, options={"active": [0]})[0].tobytes() for seed in range(4)}) == 4
    assert 0 < task.trivial <= task.best - 0.1 < task.best < task.ceiling <= 1


@pytest.mark.parametrize("name", ["table", "sb3-ppo", "graph-ppo"])
def test_a_published_learner_has_three_seeds_with_curves_and_keeps_the_protocol(name):
    found = cb.published(name)
    assert found.matrix.shape == (3, len(cb.TASKS))
    assert (list(found.scores), found.episodes, found.seed) == (list(cb.TASKS), tasks.TEST_EPISODES, 0)
    assert not found.notes
    for id, curves in found.curves.items():
        assert [curve[-1][0] for curve in curves] == found.steps[id]


def test_the_aggregates_are_those_of_scipy():
    one, other = np.random.default_rng(0).random((2, 4, 6)).round(1)
    assert scored(one).matrix.tolist() == one.tolist()
    assert scored(one).iqm.mean == pytest.approx(trim_mean(one, 0.25, axis=None))
    assert scored(one).profile([0.5]) == (one > 0.5).mean()
    wins = mannwhitneyu(one, other).statistic.mean() / 16
    assert scored(one).beats(scored(other)).mean == pytest.approx(wins)


def test_the_interval_is_the_percentile_one_of_a_stratified_bootstrap():
    matrix = np.random.default_rng(0).random((5, 6))

    def statistic(*runs, axis):
        return trim_mean(np.concatenate(runs, axis), 0.25, axis)

    want = bootstrap(list(matrix.T), statistic, method="percentile").confidence_interval
    assert (scored(matrix).iqm.low, scored(matrix).iqm.high) == pytest.approx(want, abs=0.01)


def test_one_run_tells_nothing_of_the_spread():
    one, three = scored(np.ones((1, 2))), scored(np.zeros((3, 2)))
    assert (one.iqm.mean, one.iqm.high) == (1, math.inf)
    assert json.loads(json.dumps(one.to_dict(), allow_nan=False))["iqm"]["low"] is None
    for ours, theirs in ((one, three), (three, one)):
        with pytest.raises(ce.InputError, match="one run"):
            ours.beats(theirs)


def test_stored_scores_of_format_1_open():
    run = {"mean": 0.5, "low": 0.4, "high": 0.6, "exact": False}
    stored = {"format": 1, "scores": {"OnlineContract-TaskCrews-v0": [run]}, "notes": ["A note."], "iqm": run}
    found = cb.Benchmark.from_dict(stored)
    assert (found.matrix.tolist(), found.notes, found.episodes) == ([[0.5]], ["A note."], None)
    assert cb.Benchmark.from_dict(found.to_dict()) == found
    with pytest.raises(ce.InputError, match="format"):
        cb.Benchmark.from_dict(stored | {"format": 3})


@pytest.mark.parametrize("id", [f"{SAFETY}:agents=12", "OnlineContract-TaskCrews-v0"])
def test_what_has_no_anchors_gets_no_score(id):
    with pytest.raises(ce.InputError, match="not one of TASKS"):
        cb.benchmark({id: ["random"]})


@pytest.mark.parametrize("change", [{"shaped": True}, {"observation": "features"}, {"actions": "grid"}])
def test_an_agent_with_other_settings_gets_no_score(change):
    agent = cb.AgentPolicy(lambda seen: 0, settings=cb.TASKS[SAFETY].settings.replace(**change))
    with pytest.raises(cb.NotApplicableError, match=next(iter(change))):
        cb.benchmark({SAFETY: [agent]})


def test_a_score_says_how_it_was_made():
    task = cb.TASKS[SAFETY]
    found = cb.benchmark({SAFETY: [lambda seen: 0]}, steps=9 * task.budget, episodes=128, seed=3)
    assert found.matrix[0, 0] == pytest.approx(-task.trivial / (task.best - task.trivial))
    assert (found.episodes, found.seed, found.steps) == (128, 3, {SAFETY: [9 * task.budget]})
    assert "the budget is" in found.notes[0]
    assert cb.Benchmark.of_shares({SAFETY: [ce.Estimate.known(1)]}).steps == {SAFETY: [None]}


@pytest.mark.parametrize(
    ("name", "least", "within"),
    [("Safety", 0.154, 0.005), ("RandomOrder", 0.5, 0.005), ("RareStar", 0.5, 0.01)],
)
def test_the_threshold_rule_scores_0_on_the_test_instances(name, least, within):
    """A threshold of 0.5 hires only the star. On RareStar that is just short of the best rule."""
    task = cb.TASKS[f"OnlineContract-Task{name}-v1"]

    class Threshold(cb.Policy):
        settings = task.settings

        def act(self, arrivals):
            return 1 * (ce.split_plain(arrivals.observation)["arrival_marginal"] >= least)

    [score] = cb.benchmark({task.id: Threshold}).scores[task.id]
    assert score.mean == pytest.approx(0, abs=within)
    assert score.high - score.low < 0.06


def test_rows_add_up_to_the_means():
    results = cb.evaluate("OnlineContract-Coverage8-v0", ["greedy"])
    frame = results.to_frame(rows=True)
    assert frame.utility @ frame.weight == pytest.approx(results["greedy"].utility.mean)


def test_a_fixed_number_of_training_instances():
    drawn, rng = ce.Varied(5, instances=3), np.random.default_rng(0)
    assert len({drawn(rng).costs.tobytes() for _ in range(40)}) == 3
