import gymnasium
import numpy as np
import pytest

import contract_env as ce
from contract_baselines import evaluate

ID = "lab/Mine-v0"
PAIR = {"costs": [0.1, 0.2], "probabilities": [1, 1], "reward": {"kind": "additive", "values": [1, 2]}}


@pytest.fixture(autouse=True)
def _forget_the_id():
    yield
    for id in (ID, "Other-v0"):
        gymnasium.registry.pop(id, None)


def drawing():
    """A closure, which only cloudpickle can send to a worker."""
    return lambda rng: ce.Instance([0.1, 0.2], [1, 1], ce.Additive(rng.uniform(1, 2, 2)))


def returns(envs):
    envs.reset(seed=[0, 1])
    total = sum(envs.step(np.array([1, 1]))[1] for _ in range(2))
    envs.close()
    return total


@pytest.mark.parametrize("kind", ["dict", "instance", "file", "function"])
def test_a_fixed_instance(kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ce.save_instance(ce.load_instance(PAIR), "pair.yaml")
    own = ce.Instance([0.1, 0.2], [1, 1], lambda team: sum(agent + 1 for agent in team))
    ce.register(ID, {"dict": PAIR, "instance": ce.load_instance(PAIR), "file": "pair.yaml"}.get(kind, own))
    monkeypatch.chdir("/")
    for how in ("vector_entry_point", "sync"):
        assert returns(gymnasium.make_vec(ID, 2, vectorization_mode=how)) == pytest.approx([2.4, 2.4])
    assert evaluate(ID, "greedy", online=False).prophet.mean == pytest.approx(2.4)


@pytest.mark.parametrize("source", [ce.Generator("additive", 2, probabilities=(1, 1)), drawing()])
def test_a_generator_draws_for_each_episode(source):
    ce.register(ID, source, shaped=True)
    native = returns(gymnasium.make_vec(ID, 2))
    assert native[0] != native[1]
    assert returns(gymnasium.make_vec(ID, 2, vectorization_mode="sync")).tolist() == native.tolist()
    assert gymnasium.make(ID).unwrapped.settings.shaped
    assert not gymnasium.make(ID, shaped=False).unwrapped.settings.shaped


def test_spawned_workers():
    ce.register(ID, drawing())
    spawned = gymnasium.make_vec(ID, 2, vectorization_mode="async", vector_kwargs={"context": "spawn"})
    assert returns(spawned).tolist() == returns(gymnasium.make_vec(ID, 2)).tolist()


def test_an_id_brings_its_settings_along():
    ce.register("Other-v0", PAIR, order="random")
    ce.register(ID, "Other-v0")
    assert evaluate(ID, "greedy", episodes=2, online=False).order == "random"


def test_a_function_is_evaluated_with_the_ids_levels():
    ce.register(ID, PAIR, multiples=[2])
    assert evaluate(ID, lambda _: 2, episodes=2, online=False).policies[0].utility.mean == pytest.approx(
        0.6 * 3
    )


def test_a_later_change_to_the_dict_does_not_reach_the_id():
    source = {**PAIR, "costs": [0.1, 0.2]}
    ce.register(ID, source)
    source["costs"][0] = 0.5
    assert ce.load_instance(ID).costs[0] == 0.1


@pytest.mark.filterwarnings("ignore:.*Overriding environment")
def test_an_id_may_be_replaced_by_itself():
    ce.register(ID, PAIR)
    ce.register(ID, ID, shaped=True)
    assert gymnasium.make(ID).unwrapped.instance.n == 2


@pytest.mark.parametrize(
    ("id", "source", "settings", "message"),
    [
        ("my team", PAIR, {}, "id: expected a name"),
        ("a:b-v0", PAIR, {}, "id: expected a name"),
        (PAIR, ID, {}, "id: expected a name"),
        ("OnlineContract-Coverage50-v0", PAIR, {}, "is built in"),
        (ID, PAIR, {"shape": True}, "did you mean 'shaped'"),
        (ID, PAIR, {"order": "any"}, "order: unknown value"),
        (ID, "missing.yaml", {}, "missing.yaml"),
        (ID, lambda rng: 3, {}, "instance: expected"),
    ],
)
def test_bad_input_registers_nothing(id, source, settings, message):
    with pytest.raises(ce.InputError, match=message):
        ce.register(id, source, **settings)
    assert ID not in gymnasium.registry
