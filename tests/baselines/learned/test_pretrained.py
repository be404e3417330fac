import hashlib

import numpy as np
import pytest

import contract_baselines as cb
import contract_env as ce
from contract_baselines.learned import pretrained, pretrained_v0
from places import ROOT


@pytest.mark.parametrize(
    ("name", "lead"),
    [("Coverage50", 0.15), ("Xos50", 0), ("KDemand100", 0), ("Table8", 0.04), ("Additive20", -0.005)],
)
def test_it_leads_the_tuned_price(name, lead):
    results = cb.evaluate(
        f"OnlineContract-{name}-v0", ["tuned-price", "pretrained"], episodes=200, online=False
    )
    assert results["pretrained"].lead["tuned-price"].mean > lead


@pytest.mark.parametrize("kind", ["coverage", "graphic", "xos"])
def test_it_is_close_to_the_online_optimum(kind):
    instance = ce.Generator(kind, 7, price=0.1).sample(1)
    results = cb.evaluate(instance, ["pretrained", "optimal"])
    assert results["pretrained"].utility.mean > 0.97 * results["optimal"].utility.mean


def test_it_is_small():
    assert pretrained.WEIGHTS.stat().st_size < 2_000_000


def test_the_first_agent_is_as_it_was_released():
    assert hashlib.sha256(pretrained_v0.WEIGHTS.read_bytes()).hexdigest().startswith("dffd73e5abe8e79e")
    results = cb.evaluate("OnlineContract-Coverage8-v0", ["pretrained-v0"], online=False)
    np.testing.assert_allclose(results["pretrained-v0"].share.mean, 0.814, atol=5e-4)


def test_the_second_agent_is_as_it_was_released():
    results = cb.evaluate("OnlineContract-Coverage8-v0", ["pretrained-v1"], online=False)
    np.testing.assert_allclose(results["pretrained-v1"].utility.mean, 0.5251814110087651)


@pytest.mark.parametrize(
    "instance",
    [
        ROOT / "configs/hard/pretrained-coverage-5.yaml",
        ce.Instance([0.5, 4000], [1, 0.002], ce.UnitDemand([1, 8000])),
        ce.Instance([99.9, 0.01, 0.01], [1, 1, 0.5], ce.Additive([100, 1, 2])),
    ],
    ids=["found by search", "a rare star", "a dear agent"],
)
def test_it_plays_rare_and_dear_agents_well(instance):
    assert cb.evaluate(instance, ["pretrained"])["pretrained"].online_share.mean > 0.9


@pytest.mark.parametrize("alone", [0, 0.5, 1.5, 3])
def test_it_hands_complements_over(alone):
    pair = ce.Instance([1, 1], [1, 1], ce.Table([0, alone, alone, 10]))
    row = cb.evaluate(pair, ["pretrained"])["pretrained"]
    assert row.utility.mean == pytest.approx(10 * (1 - 2 / (10 - alone)))
    assert "planner" in row.notes[0]
