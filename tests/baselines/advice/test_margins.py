"""The promise of a cost margin, and offers as printed, against brute force."""

import doctest
import itertools
import random

import numpy as np
import pytest

import contract_baselines as cb
import contract_env as ce
from brute import random_spec
from contract_baselines.advice import advising

NAMES = ["Ines Duarte", "Omar Reyes", "Omar Falk"]
TEAM = ce.Instance(
    [10, 20, 15], [1, 0.5, 0.8], ce.Coverage([100, 100, 100], [[0, 1], [1, 2], [2]]), names=NAMES
)


XOS = ce.Instance([47.25, 11.6, 67.2], [1, 0.5, 0.5], ce.XOS([[0, 200, 0], [210, 140, 220]]))


def utilities(instance, given, costs):
    """For each row of true costs, the utility in the best equilibrium, found by trying every team."""
    contracts, best = np.array([given.get(agent, 0) for agent in range(instance.n)]), np.zeros(len(costs))
    for size in range(len(given) + 1):
        for team in itertools.combinations(given, size):
            stable = np.ones(len(costs), bool)
            for agent in given:
                surplus = contracts[agent] * instance.reward.marginal(agent, team) - costs[:, agent]
                stable &= surplus * (1 if agent in team else -1) >= -1e-9 * costs[:, agent]
            best[stable] = np.maximum(best[stable], instance.reward(team))
    return max(0, 1 - contracts.sum()) * best


def followed(instance, margin, given=(), **keywords):
    """Each advice that can come up, what it says, and what the printed offers earn at many true costs."""
    corners = list(itertools.product({-1, 0, 1}, repeat=instance.n))
    errors = np.vstack([corners, np.random.default_rng(0).uniform(-1, 1, (100, instance.n))])
    costs, found = instance.costs * (1 + margin * errors), []

    def earned(given, agent):
        if agent == instance.n:
            return utilities(instance, given, costs)
        if not (chance := instance.probabilities[agent]):
            return earned(given, agent + 1)
        advice = cb.advise(instance, arrival=agent, given=given, cost_margin=margin, **keywords)
        came = earned({**given, agent: float(advice.offer[:-1]) / 100}, agent + 1)
        found.append(
            (advice, (advice.prospects.offering if advice.share else advice.prospects.passing).mean, came)
        )
        return came if chance == 1 else chance * came + (1 - chance) * earned(given, agent + 1)

    earned(dict(given), len(given))
    return found


@pytest.mark.parametrize("kind", ["additive", "unit_demand", "coverage", "graphic", "xos", "table"])
@pytest.mark.parametrize(("policy", "given"), [(None, {}), (None, {0: 0.1}), ("greedy", {})])
def test_the_promise_holds_in_both_directions(kind, policy, given):
    spec = random_spec(random.Random(kind), kind, 4) | {"probabilities": [1, 0.75, 0.25, 0.5]}
    found = followed(ce.load_instance(spec), 0.2, given, policy=policy)
    assert all(earned.min() >= said * 0.999 for _, said, earned in found)
    assert given or found[-1][1] > 0


@pytest.mark.parametrize(
    "instance",
    [
        ce.Instance([200, 2000], [1, 0.02], ce.Coverage([1000, 80, 20000], [[0, 1], [1, 2]])),
        XOS.replace(costs=[45, 11, 64]),
    ],
)
def test_a_plan_that_needs_someone_to_shirk_gives_way(instance):
    for advice, said, earned in followed(instance, 0.05):
        assert earned == pytest.approx(said, rel=1e-3)
        assert advice.margin_cost < 0.1 * (said + advice.margin_cost) or advice.arrival


def test_a_hire_is_replaced_where_that_works_at_every_cost():
    instance = ce.Instance([1, 1], [1, 0.5], ce.UnitDemand([50, 100]))
    advice = cb.advise(instance, arrival=0)
    assert advice.prospects.offering.mean == pytest.approx((0.979 * 50 + 0.9685 * 100) / 2)
    assert cb.advise(instance, arrival=1, given={0: advice.offer}).offer == "1.05%"


def test_an_offer_gets_the_digits_that_its_plan_needs():
    found = followed(XOS, 0)
    assert max(len(advice.offer) for advice, *_ in found) > len("12.34%")
    for advice, said, earned in found:
        assert earned == pytest.approx(said, rel=1e-3)
        assert said >= advice.prospects.passing.mean


def test_figures_are_those_of_the_rounded_offers():
    advice = cb.advise(ce.Instance([1, 1], [1, 1], ce.Additive([7, 7])), arrival=0, cost_margin=0)
    assert (advice.share, advice.offer, advice.effects.pay) == (1 / 7, "14.29%", pytest.approx(0.1429 * 7))
    assert advice.prospects.offering.mean == pytest.approx((1 - 2 * 0.1429) * 14)


def test_a_policy_made_for_the_stated_costs_takes_the_margin():
    policy = cb.make_policy("optimal", TEAM)
    tie = cb.advise(TEAM, policy, arrival=0, cost_margin=0).share
    assert cb.advise(TEAM, policy, arrival=0).share == pytest.approx(1.05 * tie)
    assert all(earned.min() >= said * 0.999 for _, said, earned in followed(TEAM, 0.05, policy=policy))


def test_made_up_numbers_are_called_so():
    instance = TEAM.replace(metadata={"synthetic": {"costs": "drawn"}})
    assert "made up" in " ".join(str(cb.advise(instance, arrival=0)).split())
    assert "made up" in cb.evaluate(instance, ["greedy"]).notes[0]


def test_the_margins_cost_is_said_and_a_tie_is_called_one():
    alone = ce.Instance([20], [1], ce.Additive([100]))
    advice = cb.advise(alone, arrival=0, cost_margin=0.1)
    assert (advice.share, advice.margin_cost) == pytest.approx((0.22, 2))
    assert "tie" in str(cb.advise(alone, arrival=0, cost_margin=0))
    assert "tie" not in str(advice)


def test_a_first_name_is_enough_if_it_fits_one_person():
    assert cb.advise(TEAM, arrival="Ines").name == NAMES[0]
    with pytest.raises(ce.InputError, match=r"Omar Reyes.*Omar Falk"):
        cb.advise(TEAM, arrival="Omar")


def test_an_earlier_offer_that_was_too_low_is_pointed_out():
    assert "too low" in str(cb.advise(TEAM, arrival=1, given={0: 0.01}))
    assert "too low" not in str(cb.advise(TEAM, arrival=1, given={0: 0.2}))


def test_a_safe_offer_pushes_nobody_out():
    assert cb.advise(TEAM, arrival=1, given={0: 0.06}, safe=True).share == 0
    better = ce.Instance([1, 1], [1, 1], ce.UnitDemand([10, 100]))
    advice = cb.advise(better, arrival=1, given={0: 0.105}, safe=True)
    assert "Hiring agent 1 would make agent 0 stop working." in advice.reasons


def test_it_takes_back_its_own_offer_however_small():
    tiny = ce.Instance([1e-60, 1], [1, 1], ce.Additive([1e60, 1e60]))
    first = cb.advise(tiny, arrival=0)
    assert cb.advise(tiny, arrival=1, given={0: first.offer}).share > 0


def test_the_docstrings_example():
    assert doctest.testmod(advising) == (0, 4)
