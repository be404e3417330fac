import copy
import dataclasses
import inspect
import json
import pickle

import numpy as np
import pytest
import yaml

import contract_env as ce
from contract_env.instances.instance import same_problem

REWARDS = [
    ce.Additive([1, 2]),
    ce.UnitDemand([1, 2]),
    ce.KDemand([1, 2], 2),
    ce.Coverage([1, 2], [[0], [0, 1]]),
    ce.MatroidRank([1, 2], ce.PartitionMatroid([[0], [1]], [1, 0])),
    ce.MatroidRank([1, 2], ce.GraphicMatroid([[0, 1], [1, 2]])),
    ce.XOS([[1, 0], [1, 2]]),
    ce.XOS.sparse(2, [([0], [1]), ([1], [2])]),
    ce.Table([0, 1, 2, 4]),
    ce.SetFunction(2, len),
]
METADATA = {"origin": {"tags": ["a", {"b": 1}]}, "year": 2026}


def instance_of(reward):
    return ce.Instance([0.1, 0.2], [0.5, 1], reward, names=["a", "b"], metadata=METADATA)


def through_buffers(thing):
    """Also overwrites the buffers afterwards, which an array that still used them would show."""
    buffers = []
    data = pickle.dumps(thing, protocol=5, buffer_callback=buffers.append)
    buffers = [bytearray(each.raw()) for each in buffers]
    loaded = pickle.loads(data, buffers=buffers)
    for each in buffers:
        each[:] = bytes(len(each))
    return loaded


def assert_refuses_every_edit(thing):
    if isinstance(thing, np.ndarray):
        with pytest.raises(ValueError, match="read-only"):
            thing[...] = 0
        with pytest.raises(ValueError, match="WRITEABLE"):
            thing.flags.writeable = True
        assert isinstance(thing.base, bytes)
    elif type(thing).__module__.startswith("contract_env"):
        public = [name for name in dir(thing) if name[0] != "_"]
        for name in [*public, "unheard_of"]:
            with pytest.raises(AttributeError):
                setattr(thing, name, 1)
            with pytest.raises(AttributeError):
                delattr(thing, name)
        thing = tuple(getattr(thing, name) for name in public)
    if isinstance(thing, tuple):
        for part in thing:
            assert_refuses_every_edit(part)


@pytest.mark.parametrize("reward", REWARDS, ids=repr)
@pytest.mark.parametrize(
    "twin", [lambda x: x, copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x)), through_buffers]
)
def test_nothing_in_an_instance_or_its_copies_takes_an_edit(reward, twin):
    instance = instance_of(reward)
    assert instance.reward.singles.any()
    other = twin(instance)
    assert_refuses_every_edit(other)
    assert same_problem(instance, other)
    assert other.metadata == METADATA


def test_what_was_passed_in_or_handed_out_is_not_shared():
    costs, metadata = np.array([0.1, 0.2]), copy.deepcopy(METADATA)
    instance = ce.Instance(costs, [1, 1], REWARDS[0], metadata=metadata)
    costs[0] = 5
    for plain in (metadata, instance.to_dict()["metadata"], copy.deepcopy(instance.metadata)):
        plain["origin"]["tags"].append("c")
    assert instance.costs[0] == 0.1
    assert json.dumps(instance.metadata) == json.dumps(METADATA)
    assert yaml.safe_dump(instance.metadata) == yaml.dump(instance.metadata) == yaml.dump(METADATA)


def test_replace_makes_a_changed_one():
    instance = ce.Instance([0.1, 0.1], [1, 1], ce.Additive([1, 1]), name="two")
    assert ce.prophet(instance).value == pytest.approx(1.6)
    dearer = instance.replace(costs=[0.2, 0.2])
    assert (dearer.name, ce.prophet(dearer).value) == ("two", pytest.approx(1.2))
    assert ce.prophet(instance).value == pytest.approx(1.6)
    assert ce.KDemand([1, 2], 2).replace(k=1)([0, 1]) == 2
    assert REWARDS[6].replace(clauses=[[3, 4]])([0, 1]) == 7
    with pytest.raises(ce.InputError, match="did you mean 'costs'"):
        instance.replace(cost=[0, 0])
    with pytest.raises(ce.InputError, match=r"costs\[0\]"):
        instance.replace(costs=[-1, 0])


def test_a_generator_is_still_a_hashable_dataclass():
    generator = ce.Generator("additive", 3)
    assert {generator.replace(agents=4), dataclasses.replace(generator, agents=4)} == {
        ce.Generator("additive", 4)
    }
    assert list(inspect.signature(ce.Generator).parameters)[:2] == ["kind", "agents"]


def test_a_users_matroid_keeps_attributes_of_its_own():
    class Counting(ce.Matroid):
        def __init__(self):
            self.rank, self.asked = 1, []

        def independent(self, team):
            self.asked.append(team)
            self.last = team
            return len(team) <= 1

    reward = ce.MatroidRank([1, 2], Counting())
    assert reward([0, 1]) == 2
    assert reward.matroid.last == reward.matroid.asked[-1]


def test_the_same_problem_is_told_by_its_numbers():
    instances = [instance_of(reward) for reward in REWARDS]
    instances += [instances[0].replace(costs=[0.1, 0.3]), instances[0].replace(probabilities=[1, 1])]
    instances += [instance_of(lambda team: min(len(team), 1))]
    instances += [ce.Instance([1] * 30, [1] * 30, lambda team, k=k: min(len(team), k)) for k in (2, 29, 30)]
    for first in instances:
        assert same_problem(first, first.replace(name="other", names=None, metadata={}))
        assert [second for second in instances if same_problem(first, second)] == [first]


@pytest.mark.parametrize(("base", "arguments"), [(ce.Settings, ()), (ce.Generator, ("additive", 3))])
def test_a_users_frozen_dataclass_may_extend_ours(base, arguments):
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Own(base):
        label: str = "mine"

    own = Own(*arguments)
    assert own.label == "mine"
    assert copy.deepcopy(own) == own
    with pytest.raises(AttributeError):
        own.label = "yours"


def test_the_variables_of_settings_are_the_environments_keywords():
    settings = ce.Settings(shaped=True)
    assert ce.OnlineContractEnv(**vars(settings)).settings == settings
