import gymnasium
import numpy as np
import pytest
from scipy.stats import mannwhitneyu, trim_mean

import contract_baselines as cb
import contract_env as ce


def scored(matrix):
    return cb.Benchmark(
        {f"task {at}": list(map(ce.Estimate.known, runs)) for at, runs in enumerate(matrix.T)}
    )


@pytest.mark.parametrize("id", cb.TASKS)
def test_a_task_is_raw_on_a_grid_and_can_be_made_harder(id):
    task, env = cb.TASKS[id], gymnasium.make(id).unwrapped
    assert (env.settings.observation, env.settings.actions, env.settings.shaped) == ("raw", "grid", False)
    assert 0 < task.trivial < task.best < task.ceiling <= 1
    assert ce.load_instance(f"{id}:{task.harder}").to_dict() != env.instance.to_dict()


def test_the_aggregates_are_those_of_scipy():
    one, other = np.random.default_rng(0).random((2, 4, 6)).round(1)
    assert scored(one).matrix.tolist() == one.tolist()
    assert scored(one).iqm.mean == pytest.approx(trim_mean(one, 0.25, axis=None))
    assert scored(one).profile([0.5]) == (one > 0.5).mean()
    wins = mannwhitneyu(one, other).statistic.mean() / 16
    assert scored(one).beats(scored(other)).mean == pytest.approx(wins)


@pytest.mark.parametrize("runs", [3, 10])
@pytest.mark.slow
def test_the_interval_of_the_interquartile_mean_covers_it(runs):
    rng, centres = np.random.default_rng(runs), np.linspace(0.2, 0.9, 7)

    def draw(count):
        return centres + 0.15 * rng.standard_normal((count, 7))

    want = trim_mean(draw(200_000), 0.25, axis=None)
    found = [scored(draw(runs)).iqm for _ in range(150)]
    assert np.mean([each.low <= want <= each.high for each in found]) >= 0.91


@pytest.mark.slow
def test_agents_are_scored_on_the_tasks_scale():
    id = "OnlineContract-TaskCrews-v0"
    result = cb.benchmark({id: [lambda seen: 0, "planner"]})
    task = cb.TASKS[id]
    assert result.matrix[0, 0] == pytest.approx(-task.trivial / (task.best - task.trivial))
    assert result.matrix[1, 0] == pytest.approx(1, abs=0.05)


def test_rows_add_up_to_the_means():
    results = cb.evaluate("OnlineContract-Coverage8-v0", ["greedy"])
    frame = results.to_frame(rows=True)
    assert frame.utility @ frame.weight == pytest.approx(results["greedy"].utility.mean)


def test_a_fixed_number_of_training_instances():
    drawn, rng = ce.Varied(5, instances=3), np.random.default_rng(0)
    assert len({drawn(rng).costs.tobytes() for _ in range(40)}) == 3
