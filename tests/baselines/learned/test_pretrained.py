import pytest

import contract_baselines as cb
import contract_env as ce
from contract_baselines.learned import pretrained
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


@pytest.mark.parametrize(
    "instance",
    [
        ROOT / "tests/baselines/learned/rare-agents.yaml",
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
