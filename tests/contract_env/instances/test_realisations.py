import numpy as np
import pytest

import contract_env as ce
from contract_env.instances.realisations import draw, draw_all

SEEDS = 150


def beside_a_crowd(values, probabilities):
    return np.r_[np.ones(20), values], np.r_[np.full(20, 0.5), probabilities]


def free(values, probabilities):
    return ce.Instance(np.zeros(len(values)), probabilities, ce.Additive(values))


FIFTY = np.geomspace(1e-9, 0.02, 50)
RARE = {
    "one": beside_a_crowd([1e10], [1e-9]),
    "not very rare": beside_a_crowd([500], [0.02]),
    "three of unlike stakes": beside_a_crowd([1e10, 10, 3e5], [1e-9, 0.002, 1e-5]),
    "fifty": beside_a_crowd(0.2 / FIFTY, FIFTY),
    "more than the rows": beside_a_crowd(np.geomspace(1e4, 1e9, 300), np.full(300, 1e-9)),
    "beside an uncommon one": beside_a_crowd([1e3, 1e6], [0.05, 1e-6]),
    "rarely absent": beside_a_crowd([1e5], [0.999]),
}


@pytest.mark.parametrize("name", RARE)
def test_means_shares_and_leads_cover_the_closed_form(name):
    values, probabilities = RARE[name]
    instance, stakes = free(values, probabilities), values * probabilities
    total, crowd = stakes.sum(), stakes[:20].sum()
    shy, bold = crowd + 0.1 * (total - crowd), total - 0.5 * crowd
    covered = np.zeros(4)
    for seed in range(SEEDS):
        rng = np.random.default_rng(seed)
        sample, active = draw_all(instance, 100, rng)
        # One policy takes the rare agents one time in ten, and the other takes half of the crowd's value.
        best, usual = active @ values, active[:, :20] @ values[:20]
        first, second = np.where(rng.random(len(best)) < 0.1, best, usual), best - usual / 2
        found = (
            sample.mean(best, scale=best),
            sample.mean(first, scale=best),
            sample.ratio(first, best, within=(0, 1)),
            sample.ratio(first - second, best, within=(-1, 1)),
        )
        truths = total, shy, shy / total, (shy - bold) / total
        covered += [each.low <= truth <= each.high for each, truth in zip(found, truths, strict=True)]
        assert found[0].high - found[0].low < total / 2
        assert len(best) == 100
    assert (covered >= 0.9 * SEEDS).all()


@pytest.mark.parametrize("count", [4, 200])
@pytest.mark.parametrize("together", [0, 1e4])
def test_each_realisation_is_weighed_by_its_probability(count, together):
    values = np.array([1, 40, 50, 30])
    table = [values @ (team >> np.arange(4) & 1) + together * (team & 6 == 6) for team in range(16)]
    instance = ce.Instance([0] * 4, [0.5, 0.04, 0.03, 0.2], ce.Table(table))
    rng, weighed, truth = np.random.default_rng(0), [], draw(instance, 1, None, enumerate_up_to=16)[0].weights
    for _ in range(600):
        sample, active = draw_all(instance, count, rng)
        weighed.append(np.bincount(active @ 2 ** np.arange(4), sample.weights, 16))
    assert np.sum(weighed, axis=1) == pytest.approx(1)
    # A row of weight w adds at most w · p to the variance of the weight of a realisation of probability p.
    errors = np.sqrt(sample.weights.max() * truth / len(weighed))
    assert (np.abs(np.mean(weighed, axis=0) - truth) <= 4 * errors).all()


@pytest.mark.parametrize(
    ("bonus", "truth"),
    [
        (lambda team: 1e13 * ({20, 41} <= team), 10),
        (lambda team: 1e19 * ({12, 20, 41} <= team), 10),
        (lambda team: 1e10 * (sum(agent >= 10 for agent in team) >= 2), 1e-2 * 50 * 49 / 2),
    ],
    ids=["a pair", "three", "any two"],
)
@pytest.mark.parametrize("count", [100, 1000])
def test_rare_agents_who_matter_only_together_are_met_or_allowed_for(bonus, truth, count):
    instance = ce.Instance([0] * 60, [1] * 10 + [1e-6] * 50, lambda team: len(team) + bonus(team))
    sample, active = draw_all(instance, count, np.random.default_rng(0))
    values = np.array([instance.reward(np.flatnonzero(row)) for row in active])
    found = sample.mean(values, scale=values)
    assert found.low < 10 + truth < found.high < 1.2 * (10 + truth)


def test_rows_that_all_agree_leave_room_for_a_nearly_sure_agents_absence():
    instance = ce.Instance([0] * 41, [0.5] * 40 + [0.9999], ce.UnitDemand([1] * 40 + [2]))
    found = ce.expected_prophet(instance, 100)
    assert found.low < 1.9999 < found.mean == 2


@pytest.mark.parametrize("count", [2, 100, 5000])
def test_without_rare_agents_the_sample_is_the_plain_one(count):
    instance = ce.Generator("additive", 100, probabilities=(0.05, 1)).sample(3)
    sample, batches = draw(instance, count, np.random.default_rng(1))
    plain = np.random.default_rng(1).random((count, instance.n)) < instance.probabilities
    assert np.array_equal(np.concatenate(list(batches)), plain)
    assert (sample.weights == 1 / count).all()


def test_the_prophet_of_a_long_ladder():
    """She earns 1 + E[max(X, 1)] as M grows, where X is the value of the active rungs."""
    law = np.ones(1)
    for rung in range(1, 21):
        law = np.convolve(law, np.bincount([0, rung], [1 - 1 / rung, 1 / rung]))
    truth = 1 + law @ np.maximum(np.arange(len(law)) / 20, 1)
    found = ce.expected_prophet(ce.load_instance({"construction": "ladder", "rungs": 20}))
    assert found.low < truth < found.high < found.low + 0.1


def test_the_budgeted_optimum_counts_a_rare_agent_by_its_whole_value():
    instance = ce.Instance([0] * 20 + [1e9], [0.5] * 20 + [1e-8], ce.Additive([1] * 20 + [1e9]))
    found = ce.expected_budgeted(instance, 400, budget=1)
    assert 19 < found.low < 20 < found.high < 21
