import numpy as np
import pytest

import contract_baselines as cb
import contract_env as ce

NAMES = ["Ines Duarte", "Omar Reyes", "Omar Falk"]
TEAM = ce.Instance(
    [10, 20, 15], [1, 0.5, 0.8], ce.Coverage([100, 100, 100], [[0, 1], [1, 2], [2]]), names=NAMES
)


def followed(instance, **keywords):
    given = {}
    for agent in range(instance.n):
        given[agent] = cb.advise(instance, arrival=agent, given=given, **keywords).share
    return list(given.values())


@pytest.mark.parametrize("seed", range(4))
def test_offers_with_a_margin_survive_costs_that_are_off(seed):
    told = ce.Generator("coverage", 5, probabilities=(1, 1)).sample(seed)
    tied, padded = followed(told), followed(told, cost_margin="4%")
    planned = ce.equilibrium(told, padded).utility
    for errors in np.random.default_rng(seed).uniform(0.96, 1.04, (10, 5)):
        assert ce.equilibrium(told.replace(costs=told.costs * errors), padded).utility >= planned * (1 - 1e-9)
    assert ce.equilibrium(told.replace(costs=told.costs * 1.01), tied).utility < planned


def test_the_margins_cost_is_said_and_a_tie_is_called_one():
    alone = ce.Instance([20], [1], ce.Additive([100]))
    advice = cb.advise(alone, arrival=0, cost_margin=0.1)
    assert (advice.share, advice.margin_cost) == pytest.approx((0.22, 2))
    assert "tie" in str(cb.advise(alone, arrival=0))
    assert "tie" not in str(advice)


def test_a_first_name_is_enough_if_it_fits_one_person():
    assert cb.advise(TEAM, arrival="Ines").name == NAMES[0]
    with pytest.raises(ce.InputError, match=r"Omar Reyes.*Omar Falk"):
        cb.advise(TEAM, arrival="Omar")


def test_an_earlier_offer_that_was_too_low_is_pointed_out():
    assert "too low" in str(cb.advise(TEAM, arrival=1, given={0: 0.01}))
    assert "too low" not in str(cb.advise(TEAM, arrival=1, given={0: 0.2}))


def test_a_safe_offer_pushes_nobody_out():
    assert cb.advise(TEAM, arrival=1, given={0: 0.05}, safe=True).share == 0


def test_it_takes_back_its_own_offer_however_small():
    tiny = ce.Instance([1e-60, 1], [1, 1], ce.Additive([1e60, 1e60]))
    first = cb.advise(tiny, arrival=0)
    assert cb.advise(tiny, arrival=1, given={0: first.offer}).share > 0
