"""Evaluation under private costs and declines, against values worked out by hand."""

import numpy as np
import pytest

import contract_baselines as cb
import contract_env as ce

ONE = ce.Instance([1], [0.5], ce.Additive([10]), private={"shared": [1, 3]})


class Tenth(cb.Policy):
    """A tenth covers the low cost alone."""

    deterministic = True

    def act(self, arrivals):
        return np.full(len(arrivals), 0.1)


@pytest.mark.parametrize(("declines", "paid"), [(False, 0.05), (True, 0.025)])
def test_small_instances_are_enumerated_over_the_true_costs(declines, paid):
    results = cb.evaluate(ONE, [Tenth], declines=declines)
    assert results.enumerated
    assert results.declines == declines
    assert results.prophet.mean == pytest.approx(0.5 * (9 + 7) / 2)
    assert results["Tenth"].utility.exact
    assert results["Tenth"].utility.mean == pytest.approx(0.25 * 9)
    assert results["Tenth"].share_paid.mean == pytest.approx(paid)
    assert results.online.value == pytest.approx(0.5 * 7)
    assert any("guarantees do not apply" in note for note in results.notes)


def test_intervals_cover_the_true_costs():
    found = [
        cb.evaluate(ONE, [Tenth], episodes=200, seed=seed, exact=False, online=False)["Tenth"].share
        for seed in range(60)
    ]
    assert np.mean([share.low <= 2.25 / 4 <= share.high for share in found]) >= 0.88


def test_the_cache_of_prophets_tells_true_costs_apart(tmp_path):
    sure = ONE.replace(probabilities=[1])
    for seed in (0, 1):
        options = {"episodes": 50, "seed": seed, "exact": False, "online": False}
        assert cb.evaluate(sure, [], cache=tmp_path, **options) == cb.evaluate(sure, [], **options)


def test_explain_shows_who_declined():
    dear = ce.Instance([1, 0.1], [1, 1], ce.Additive([10, 10]), names=["Ada", "Bo"], private={"own": [3]})
    lines = [line.split() for line in cb.explain(dear, Tenth, declines=True).splitlines()]
    assert ["Declined:", "Ada"] in lines
    assert ["Worked:", "Bo"] in lines


def test_a_policy_made_for_declines_is_not_played_without_them():
    with pytest.raises(cb.NotApplicableError, match="may decline"):
        cb.evaluate(ONE, [cb.make_policy("greedy", ONE, declines=True)])


def test_an_id_brings_its_declines_and_its_observation():
    id, seen = "OnlineContract-TaskMarket-v1", []
    assert cb.make_policy("greedy", f"{id}:seed=0").settings.declines
    assert "Declined:" in cb.explain(id, lambda observation: seen.append(observation) or 2)
    assert ce.split_plain(seen[0])["agents"] == 12
