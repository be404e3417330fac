import numpy as np
import pytest

import contract_env as ce
from contract_env.instances.generators import KINDS


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("agents", [1, 9])
def test_a_seed_names_one_instance(kind, agents):
    generator = ce.Generator(kind, agents)
    drawn = [generator.sample(seed).to_dict() for seed in (3, 3, 4)]
    assert (
        drawn[0] == drawn[1] == ce.load_instance({"generator": kind, "agents": agents, "seed": 3}).to_dict()
    )
    assert drawn[0]["costs"] != drawn[2]["costs"]


def test_the_fields_are_the_medians_and_spreads_drawn():
    fields = {"price": 0.01, "price_spread": 0.3, "size": 20, "size_spread": 0.4, "probabilities": (0.2, 0.4)}
    instance = ce.Generator("coverage", 4000, value_spread=0.8, **fields).sample(0)
    weights = instance.reward.weights[instance.reward.weights > 0]
    logs = (
        np.log(instance.costs / instance.reward.singles),
        np.log(list(map(len, instance.reward.covers))),
        np.log(weights * 8000),
    )
    assert [values.mean() for values in logs] == pytest.approx(np.log([0.01, 20, 1]), abs=0.03)
    assert [values.std() for values in logs] == pytest.approx([0.3, 0.4, 0.8], abs=0.03)
    assert np.quantile(instance.probabilities, [0, 0.5, 1]) == pytest.approx([0.2, 0.3, 0.4], abs=0.005)


def test_an_id_takes_parameters_in_two_ways():
    one = ce.load_instance("contract_env:OnlineContract-Coverage50-v0:agents=12,seed=5")
    other = ce.load_instance("OnlineContract-Coverage50-v0", agents=12, seed=5)
    assert one.n == 12
    assert (one.costs == other.costs).all()


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("OnlineContract-Coverage5-v0", "did you mean OnlineContract-Coverage50-v0"),
        ("OnlineContract-Coverage50-v0:agent=3", "did you mean 'agents'"),
        ({"generator": "coverage", "agents": 5}, "give it a seed"),
        ({"generator": "coverage", "seed": 0}, "agents: a generator needs"),
        ({"generator": "cover", "agents": 5, "seed": 0}, "did you mean 'coverage'"),
        ({"generator": "table", "agents": 40, "seed": 0}, "at most 20"),
        ({"generator": "xos", "agents": 4, "probabilities": [0.9, 0.1], "seed": 0}, "the least and the most"),
        (7, "expected a dict"),
    ],
)
def test_bad_sources(source, message):
    with pytest.raises(ValueError, match=message):
        ce.load_instance(source)


def test_crews_pay_a_bonus_only_when_whole():
    instance = ce.Generator("table", 6, crew=3).sample(0)
    dividends = instance.reward.values.reshape((2,) * 6)
    for axis in range(6):
        dividends = np.diff(dividends, axis=axis, prepend=0)
    sizes = [int(mask).bit_count() for mask in np.flatnonzero(np.abs(dividends) > 1e-9)]
    assert sorted(sizes) == [1] * 6 + [3] * 2
    assert not instance.reward.submodular


def test_a_star_is_last_rare_and_dear():
    drawn = [ce.Generator("additive", 5, star=240, star_probability=0.05).sample(seed) for seed in range(200)]
    assert {(each.reward.singles[-1], each.costs[-1]) for each in drawn} == {(240, 216)}
    assert np.mean([each.probabilities[-1] for each in drawn]) == pytest.approx(0.05 / 3, rel=0.15)
