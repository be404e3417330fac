import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import contract_baselines as cb
import contract_env as ce
from contract_baselines.evaluation.explaining import offer_profile

FIFTY = "OnlineContract-Coverage50-v0"
PAIR = ce.Instance([0.01, 0.1], [1, 0.1], ce.UnitDemand([0.1, 1]), names=["Ana", "Bo"])
HALVES = ce.load_instance({"construction": "unit_demand_bound", "epsilon": 0.1})


class Solo(cb.Policy):
    deterministic = True

    def act(self, arrivals):
        return np.minimum(arrivals.solo_price, 1)


class Nobody(Solo):
    def act(self, arrivals):
        return np.zeros(len(arrivals))


def test_an_estimate_takes_a_format():
    estimate = ce.Estimate(0.51234, 0.5, 0.52)
    assert f"{estimate:.2f}" == "0.51 [0.50, 0.52]"
    assert f"{estimate}" == str(estimate)
    assert f"{ce.Estimate.known(0.25):.0%}" == "25%"
    assert f"{ce.expected_prophet(PAIR):.3f}" == "0.171"


def test_the_ceiling_is_the_online_optimum_where_that_is_known():
    """The prophet's ratio on this instance is 2 - ε."""
    results = cb.evaluate(HALVES, ["optimal", Nobody], bound=True)
    assert results.to_dict()["ceiling"] == {
        "kind": "exact",
        "value": pytest.approx(0.05),
        "share": pytest.approx(1 / 1.9),
        "sampled": False,
    }
    assert [row.left for row in results.policies] == pytest.approx([0, 1 / 1.9])


def test_a_sampled_ceiling_lies_above_the_true_share():
    id = "OnlineContract-Additive8-v0"
    truth, sampled = cb.evaluate(id, ["greedy"]), cb.evaluate(id, ["greedy"], exact=False)
    assert truth.ceiling.share < sampled.ceiling.share < truth.ceiling.share + 0.02
    assert truth["greedy"].left < sampled["greedy"].left


@pytest.mark.parametrize(("high", "kind", "share"), [(0.97, "relaxation", 0.97), (1.01, "prophet", 1)])
def test_the_lesser_of_the_bound_and_the_prophet_is_the_ceiling(monkeypatch, high, kind, share):
    found = SimpleNamespace(high=0.1, exact=False, share=ce.Estimate(high - 0.02, high - 0.04, high))
    monkeypatch.setitem(vars(ce), "online_bound", lambda *_, **__: found)
    results = cb.evaluate(FIFTY, ["greedy"], episodes=20, bound=True)
    assert (results.ceiling.kind, results.ceiling.share) == (kind, share)
    assert results["greedy"].left == share - results["greedy"].share.low


def test_a_bound_is_found_only_when_asked_for_and_its_refusal_is_noted(monkeypatch):
    def refuse(*_, **__):
        raise ce.InputError("too large")

    monkeypatch.setitem(vars(ce), "online_bound", refuse)
    unasked, asked = (cb.evaluate(FIFTY, ["greedy"], episodes=20, bound=bound) for bound in (False, True))
    assert not unasked.notes
    assert "too large" in asked.notes[0]
    assert asked.ceiling == unasked.ceiling
    assert (asked.ceiling.kind, asked.ceiling.value) == ("prophet", asked.prophet.high)


def test_a_worthless_instance_leaves_no_share():
    results = cb.evaluate(ce.Instance([2], [0.5], ce.Additive([1])), ["greedy"])
    assert (results.ceiling.value, results.ceiling.share, results["greedy"].left) == (0, None, None)
    assert "greedy" in results._repr_html_()
    json.dumps(results.to_dict(), allow_nan=False)


def test_results_as_a_frame():
    pytest.importorskip("pandas")
    results = cb.evaluate(PAIR, [Solo, Nobody])
    frame = results.to_frame()
    assert frame["utility"].to_dict() == {"Solo": pytest.approx(0.161), "Nobody": 0}
    assert frame.loc["Solo", "share_high"] == pytest.approx(0.161 / 0.171)
    assert np.isnan(frame.loc["Nobody", "competitive_ratio"])
    assert cb.evaluate(PAIR, []).to_frame().empty


def test_names_stay_text_in_a_notebook():
    results = cb.evaluate(PAIR.replace(name="<i>team</i>"), {"<script>x</script>": Solo})
    page = replace(results, notes=["<b>"])._repr_html_()
    assert "&lt;script&gt;" in page
    assert "0.942" in page
    assert not any(tag in page for tag in ("<script", "<i>", "<b>"))


@pytest.mark.parametrize("chance", [0.1, 1e-9])
def test_each_agents_figures(chance):
    """Ana rides free just when Bo comes."""
    found = offer_profile(PAIR.replace(probabilities=[1, chance]), Solo, "fixed", episodes=4000)
    assert found["names"] == ["Ana", "Bo"]
    assert found["hire_rate"] == [1, 1]
    assert found["mean_contract"] == pytest.approx([0.1, 0.1])
    assert found["free_ride_rate"] == pytest.approx([chance, 0], rel=0.15, abs=0)
    assert offer_profile(PAIR, Nobody, "random", episodes=10)["free_ride_rate"] == [None, None]
