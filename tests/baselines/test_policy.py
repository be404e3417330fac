import pickle

import numpy as np
import pytest

import contract_baselines as cb
import contract_env as ce
from contract_baselines.evaluation import Arena

ID = "OnlineContract-Coverage8-v0"
SMALL = ce.load_instance(ID)
DEARER = SMALL.replace(costs=2 * SMALL.costs)
WAYS = {
    "evaluate": lambda instance, policy, order: cb.evaluate(instance, [policy], order=order, episodes=4),
    "explain": lambda instance, policy, order: cb.explain(instance, policy, order=order),
    "arena": lambda instance, policy, order: Arena(instance, order).play(
        policy, np.ones((1, instance.n), bool), None, np.random.default_rng(0)
    ),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", ["tuned-price", "lookahead", "optimal"])
def test_a_policy_is_refused_where_it_was_not_made_for(way, name):
    policy = cb.make_policy(name, SMALL)
    for played in (policy, cb.Mixture("outer", [(1, cb.Mixture("inner", [(1, policy)]))])):
        for instance in (DEARER, ce.load_instance("OnlineContract-Coverage50-v0")):
            with pytest.raises(cb.NotApplicableError, match="made for another instance"):
                WAYS[way](instance, played, "fixed")
        with pytest.raises(cb.NotApplicableError, match="made for fixed order"):
            WAYS[way](SMALL, played, "random")


def test_a_branch_of_a_built_in_policy_is_refused_too():
    for _, part in cb.make_policy("submodular", SMALL).branches():
        with pytest.raises(cb.NotApplicableError, match="another instance"):
            cb.evaluate(DEARER, [part])


def test_an_equal_instance_fits():
    policy = cb.make_policy("tuned-price", SMALL)
    want = cb.evaluate(SMALL, [policy], online=False).policies[0].utility
    for twin in (ID, SMALL.to_dict(), pickle.loads(pickle.dumps(SMALL)), SMALL.replace(name="other")):
        found = cb.evaluate(twin, [pickle.loads(pickle.dumps(policy))], online=False)
        assert found.policies[0].utility == want


@pytest.mark.parametrize("name", ["greedy", "random", "pretrained"])
def test_a_general_policy_plays_anywhere(name):
    results = cb.evaluate(
        DEARER, [cb.make_policy(name, SMALL), name], order="random", episodes=4, exact=False
    )
    assert results.policies[0].utility == results.policies[1].utility


@pytest.mark.parametrize("orders", [[[0] * 8], [[*range(7), 99]], [[0, 1]]])
def test_an_order_that_is_no_permutation_is_refused(orders):
    greedy, active = cb.make_policy("greedy", SMALL), np.ones((1, 8), bool)
    with pytest.raises(ce.InputError, match="orders"):
        Arena(SMALL, "random").play(greedy, active, np.array(orders), np.random.default_rng(0))


def test_make_policy_takes_an_id_with_its_order_and_a_users_policy():
    policy = cb.make_policy("tuned-price", "OnlineContract-Coverage8-v0:seed=3", "random", True)
    policy.check_fit(ce.load_instance(ID, seed=3), "random")
    assert policy.settings.safe
    with pytest.raises(cb.NotApplicableError, match="made for random order"):
        cb.make_policy("tuned-price", "OnlineContract-LaminarRandom-v0").check_fit(
            ce.load_instance("OnlineContract-LaminarRandom-v0"), "fixed"
        )
    own = cb.make_policy("contract_baselines.heuristics.greedy:Greedy", ID)
    theirs, ours = cb.evaluate(ID, [own, "greedy"], online=False).policies
    assert theirs.utility == ours.utility
    with pytest.raises(ce.InputError, match="greedy"):
        cb.make_policy("gredy", ID)
