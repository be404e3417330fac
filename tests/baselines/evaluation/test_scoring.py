import json

import numpy as np
import pytest

import contract_baselines as cb
import contract_env as ce
from contract_baselines.evaluation import benchmarks
from contract_env.errors import InputError
from contract_env.instances import order_of

SMALL = ("OnlineContract-Additive20-v0", "OnlineContract-Xos8-v0")


@pytest.fixture
def small(monkeypatch):
    monkeypatch.setattr(benchmarks, "SUITE", SMALL)


def test_the_suite_has_both_orders_and_several_rewards():
    assert {order_of(name) for name in cb.SUITE} == {"fixed", "random"}
    assert len({ce.load_instance(name).reward.kind for name in cb.SUITE}) >= 4


def test_a_score_is_the_mean_of_the_shares(small):
    names = dict(zip(SMALL, ("greedy", "tuned-price"), strict=True))
    shares = [cb.evaluate(id, name, episodes=50, online=False)[name].share for id, name in names.items()]
    found = cb.score(names, episodes=50)
    expected = np.mean([[share.mean, share.low, share.high] for share in shares], axis=0)
    assert [found.mean, found.low, found.high] == pytest.approx(expected)
    assert str(found) == "{:.3f} [{:.3f}, {:.3f}]".format(*expected)
    assert json.loads(json.dumps(found.to_dict()))["mean"] == found.mean
    assert cb.score(lambda observation: 0, episodes=5).mean == 0


def test_no_score_is_given_on_part_of_the_suite(small):
    with pytest.raises(InputError, match="none for OnlineContract-Xos8-v0"):
        cb.score({SMALL[0]: "greedy"})
    with pytest.raises(InputError, match="unknown value 'Xos8'"):
        cb.score({"Xos8": "greedy"})
    with pytest.raises(cb.NotApplicableError, match="Xos8-v0: policy additive-safe"):
        cb.score("additive-safe")
