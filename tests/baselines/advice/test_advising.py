"""Advice, against brute force and cases worked by hand."""

import json
import random
from fractions import Fraction
from functools import partial

import numpy as np
import pytest

import contract_baselines as cb
import contract_env as ce
from brute import Brute, random_spec
from brute_online import best_online
from contract_baselines.advice.situation import read_pairs
from contract_baselines.evaluation.explaining import play_once

tied = partial(cb.advise, cost_margin=0)
FIFTY = "OnlineContract-Coverage50-v0"
# Ana has skills a and b, Bo b and c, and Cy d. Di never comes.
TEAM = ce.Instance(
    [100, 100, 900, 1],
    [1, 0.5, 0.5, 0],
    ce.Coverage(weights=[2000, 1000, 2000, 1000], covers=[[0, 1], [1, 2], [3], [3]]),
    names=["Ana", "Bo", "Cy", "Di"],
)


@pytest.mark.parametrize("policy", [None, "optimal"])
@pytest.mark.parametrize("kind", ["additive", "coverage", "graphic", "xos", "table"])
@pytest.mark.slow
def test_following_it_earns_the_optimum(kind, policy):
    spec = random_spec(random.Random(kind), kind, 4, free=False) | {"probabilities": [0.5, 0.75, 0.25, 0.5]}
    brute, instance = Brute(spec), ce.load_instance(spec)

    def utility(active, printed):
        given = {}
        for agent in sorted(active):
            advice = tied(instance, policy, arrival=agent, given=given)
            given[agent] = float(advice.offer[:-1]) / 100 if printed else advice.share
        return Fraction(ce.equilibrium(instance, [given.get(agent, 0) for agent in range(4)], active).utility)

    for printed, within in ((False, 1e-9), (True, 1e-3)):
        earned = brute.expectation(lambda active, printed=printed: utility(active, printed))
        assert float(earned) == pytest.approx(float(best_online(brute)), rel=within)


def test_a_margin_worked_by_hand():
    """At 5% Ana stays beside Bo: (0.9 × 5,000 + 0.95 × 3,000) / 2. Without her: (2,899.98 + 50) / 2."""
    advice = tied(TEAM, arrival="ana")
    assert (advice.arrival, advice.name, advice.offer, advice.policy) == (0, "Ana", "5%", "optimal")
    assert (advice.effects.least, advice.effects.guards) == (pytest.approx(1 / 30), [1])
    assert advice.prospects.gain == ce.Estimate.known(pytest.approx(3675 - 1474.99))
    assert advice.reasons == [
        "That is 150 of a reward of 3,000 if you hire nobody else. In the end it comes to 200 on average.",
        "The work of Ana costs 100 and adds 3,000 alone, so the least that makes Ana work is 3.334%.",
        "The extra 1.666% keeps Ana working if you later hire Bo.",
        "Expect to keep 3,675 in the end, against 1,475 if you pass: the offer gains 2,200.",
    ]
    assert json.loads(json.dumps(advice.to_dict(), allow_nan=False))["share"] == advice.share


def test_it_says_who_would_stop():
    instance = ce.Instance([1, 1], [1, 1], ce.UnitDemand([10, 100]), names=["Ana", "Bo"])
    advice = tied(instance, arrival="Bo", given={"Ana": "10%"})
    assert (advice.share, advice.effects.stops) == (pytest.approx(0.01), [0])
    assert "Ana would stop working" in str(advice)


def test_a_pass_is_weighed_against_the_least_offer():
    advice = tied(TEAM, arrival="Cy", given={"Ana": 0.05})
    assert advice.share == 0
    assert (advice.prospects.passing.mean, advice.prospects.offering.mean) == pytest.approx((2850, 200))


@pytest.mark.parametrize("order", ["fixed", "random"])
@pytest.mark.parametrize("policy", ["lookahead", "pretrained", "single-threshold"])
@pytest.mark.slow
def test_it_repeats_the_policys_episode(policy, order):
    instance = ce.load_instance(FIFTY)
    (player, account), given = play_once(instance, policy, 1, order), {}
    for agent, fate, contract in list(zip(account.agents, account.statuses, account.contracts, strict=True))[
        :30
    ]:
        if active := fate != 1:
            advice = tied(instance, player, arrival=agent, given=given, order=order)
            assert advice.share == pytest.approx(contract)
        given[agent] = contract if active else None


def test_a_policy_of_the_paper_goes_by_the_real_offers():
    instance = ce.Instance([1, 1], [1, 1], ce.Additive([10, 10]))
    shares = [tied(instance, "single-threshold", arrival=1, given={0: first}).share for first in (0, 0.2)]
    assert shares == [0.1, 0]


def test_a_sampled_gain_covers_the_truth():
    """Greedy hires all of twenty, each worth 1 for a share of 1%."""
    instance = ce.Instance([0.01] * 21, [0.5] * 21, ce.Additive([1] * 21))
    mean, square = 10, 105
    for order in ("fixed", "random"):
        prospects = tied(instance, "greedy", arrival=0, order=order).prospects
        assert prospects.passing.low < mean - square / 100 < prospects.passing.high
        assert prospects.gain.low < 1 - (2 * mean + 1) / 100 < prospects.gain.high


def test_offers_typed_back_may_pass_100_percent_by_their_rounding():
    instance = ce.Instance([1] * 4, [1] * 4, ce.Additive([3] * 4))
    assert tied(instance, arrival=3, given={0: "33.34%", 1: "33.32%", 2: "33.34%"}).share == 0
    assert tied(instance, arrival=2, given={0: 2 / 3, 1: "33.34%"}).prospects.passing.mean == 0


@pytest.mark.parametrize(
    ("arrival", "given", "message"),
    [
        ("Anna", {}, "did you mean 'Ana'"),
        (4, {}, "numbered from 0 to 3"),
        (-1, {}, "no agent -1"),
        (True, {}, "name or number"),
        ("Bo", {}, "Ana always comes"),
        ("Di", {"Ana": 0}, "never comes"),
        ("Ana", {"Ana": 0}, "had a turn already"),
        ("Cy", {"Ana": 0, 0: 0}, "had a turn already"),
        ("Bo", {"Ana": 0, "Cy": 0}, "Bo comes before Cy"),
        ("Bo", {"Ana": None}, "cannot be absent"),
        ("Bo", {"Ana": 12.5}, "write 12.5%"),
        ("Bo", {"Ana": 10**400}, "more than the whole reward"),
        ("Bo", {"Ana": -0.1}, "expected a share"),
        ("Bo", {"Ana": np.nan}, "expected a share"),
        ("Cy", {"Ana": 0.6, "Bo": "50%"}, "only 40% was left"),
        ("Bo", {"Ana": "5% declined"}, "add --declines"),
        ("Bo", [0.1], "expected a mapping"),
    ],
)
def test_what_cannot_be_is_refused(arrival, given, message):
    with pytest.raises(ce.InputError, match=message):
        tied(TEAM, arrival=arrival, given=given)


def test_names_that_clash():
    instance = ce.Instance([1] * 3, [0.5] * 3, ce.Additive([9] * 3), names=["Bo", "Bo", "0"])
    assert [tied(instance, arrival=who).arrival for who in ("0", "#0", 0, "1")] == [2, 0, 0, 1]
    with pytest.raises(ce.InputError, match=r"#0 .* or #1"):
        tied(instance, arrival="Bo")


def test_pairs_as_people_type_them():
    typed = ["Lee, Ann=12,5%; a=b = pass", "0=0,1=5 %"]
    assert read_pairs(typed) == [("Lee, Ann", "12,5%"), ("a=b", "pass"), ("0", "0"), ("1", "5 %")]
    assert read_pairs(["Ana=9% Declined, Bo=0"]) == [("Ana", "9% Declined"), ("Bo", "0")]
    with pytest.raises(ce.InputError, match="NAME=SHARE"):
        read_pairs(["Ana"])
