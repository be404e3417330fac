import copy
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from contract_env.errors import InputError
from contract_env.instances.files import instance_from_dict, read_instance, save_instance
from contract_env.instances.instance import Instance
from contract_env.storage.documents import read_document
from places import ROOT, STORED

FROZEN = STORED / "format1"
EXAMPLES = sorted((ROOT / "configs" / "instances").glob("*.yaml"))
CASES = read_document(FROZEN / "rewards.yaml")
BASE = {"costs": [0.1, 0, 9], "probabilities": [1, 0.5, 0], "reward": CASES[0]["reward"]}
seeded = settings(derandomize=True, deadline=None, max_examples=100, database=None)


def table(instance):
    agents = range(instance.n)
    return [instance.reward([i for i in agents if mask >> i & 1]) for mask in range(2**instance.n)]


@pytest.mark.parametrize("name", ["full.yaml", "full.json"])
def test_frozen_files_still_open(name):
    instance = read_instance(FROZEN / name)
    assert (instance.name, instance.names) == ("1.10", ("no", "007", "null"))
    assert instance.metadata == {"origin": {"year": 2026, "tags": ["a", "b"]}, "checked": True}
    assert instance.costs.tolist() == instance.probabilities.tolist() == [1e-6, 1 / 3, 0.25]
    assert instance.reward.singles.tolist() == [1, 2.5, 1000]


@pytest.mark.parametrize("suffix", ["json", "yaml"])
@pytest.mark.parametrize("case", CASES)
def test_frozen_rewards_keep_their_meaning_through_a_file(case, suffix, tmp_path):
    instance = instance_from_dict(BASE | {"format": 1, "reward": case["reward"]})
    save_instance(instance, path := tmp_path / f"a.{suffix}")
    assert table(instance) == table(read_instance(path)) == case["rewards"]


def test_examples_cover_every_kind_and_have_agents_worth_hiring():
    def kinds(rewards):
        return {(reward["kind"], reward.get("matroid", {}).get("kind")) for reward in rewards}

    instances = list(map(read_instance, EXAMPLES))
    assert kinds(each.reward.to_dict() for each in instances) >= kinds(case["reward"] for case in CASES)
    assert all((each.costs < each.reward.singles).any() for each in instances)


amounts = st.just(0.0) | st.floats(1e-100, 1e100)


@seeded
@given(st.lists(st.tuples(amounts, st.floats(0, 1), amounts, st.text()), min_size=1, max_size=6))
def test_round_trip_is_exact(saved, agents):
    costs, probabilities, values, names = map(list, zip(*agents, strict=True))
    clauses = [{"agents": [agent], "weights": [value]} for agent, value in enumerate(values)]
    source = {"costs": costs, "probabilities": probabilities, "reward": {"kind": "xos", "clauses": clauses}}
    instance = instance_from_dict(source | {"names": names, "metadata": {"name": 3, "names": names}})
    for name in ("a.json", "a.yml"):
        save_instance(instance, path := saved("", name), overwrite=True)
        again = read_instance(path)
        assert (again.costs.tolist(), again.probabilities.tolist()) == (costs, probabilities)
        assert (again.reward.singles.tolist(), list(again.names)) == (values, names)
        assert again.metadata == {"name": 3, "names": names}


def test_dicts_may_hold_python_values():
    reward = {"kind": "coverage", "weights": np.array(["1/2", "2"]), "covers": np.array([[0.0], [1.0]])}
    source = {"costs": (Fraction(1, 3), np.float32(0.5)), "probabilities": np.ones(2), "reward": reward}
    instance = instance_from_dict(source | {"names": np.arange(2), "metadata": {"seeds": np.arange(2)}})
    assert (instance.costs.tolist(), table(instance)) == ([1 / 3, 0.5], [0, 0.5, 2, 2.5])
    assert (instance.names, instance.metadata) == (("0", "1"), {"seeds": [0, 1]})
    assert table(instance_from_dict(source | {"reward": len})) == [0, 1, 1, 2]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"probabilities": [1, 1]}, "probabilities: has 2 entries, but there are 3"),
        ({"names": ["a"]}, "names: has 1 entries"),
        ({"reward": {"kind": "additive", "values": [1]}}, "reward: describes 1 agents"),
        ({"reward": {"kind": "xos", "clauses": [[1, 1]]}}, "reward.clauses[0]: has 2 entries"),
        ({"costs": []}, "costs: describes 0 agents"),
        ({"costs": [0, float("nan"), 0]}, "costs[1]: nan is not a finite number"),
        ({"costs": [0, 0, "-1/2"]}, "costs[2]: -0.5 is negative"),
        ({"costs": [0, True, 0]}, "costs[1]: expected a number, got True"),
        ({"costs": [0, "0,5", 0]}, "costs[1]: expected a number, got '0,5'"),
        ({"costs": [0, "1e999999999/3", 0]}, "costs[1]: expected a number"),
        ({"probabilities": [1.5, 0, 0]}, "probabilities[0]: 1.5 is above 1"),
        ({"probabilities": [-0.1, 0, 0]}, "probabilities[0]: -0.1 is negative"),
        (
            {"reward": {"kind": "table", "values": [0, 2, 1, 1, 3, 3, 3, 3]}},
            "reward.values[3]: the table is not",
        ),
        ({"Cost": []}, "Cost: unknown key; did you mean 'costs'?"),
        ({"reward": {"kind": "additive", "values": [1] * 3, "k": 2}}, "reward.k: unknown key"),
        ({"reward": {"knd": "additive"}}, "reward.knd: unknown key; did you mean 'kind'?"),
        ({"reward": {"kind": "aditive"}}, "reward.kind: unknown value 'aditive'; did you mean 'additive'?"),
        ({"reward": {"kind": "k_demand", "values": [1] * 3}}, "reward.k: is missing"),
        ({"reward": {"kind": "k_demand", "values": [1] * 3, "k": 1.5}}, "reward.k: expected a whole number"),
        (
            {"reward": {"kind": "xos", "clauses": [{"agents": [3], "weights": [1]}]}},
            "reward.clauses[0].agents[0]",
        ),
        ({"format": 3, "new key": 0}, "format: the file has format 3, and this release reads up to 2"),
        ({"metadata": {"a": [float("inf")]}}, "metadata.a[0]: expected JSON data"),
        ({"name": 1.5}, "name: expected text"),
    ],
)
def test_bad_input_names_the_file_field_and_cause(change, message):
    with pytest.raises(InputError) as caught:
        instance_from_dict(BASE | change, "team.yaml")
    assert str(caught.value).startswith(f"team.yaml: {message}")


def places(data):
    for key in data if isinstance(data, dict) else range(len(data)):
        yield data, key
        if isinstance(data[key], dict | list):
            yield from places(data[key])


@pytest.mark.parametrize("case", CASES)
def test_junk_in_any_place_is_an_input_error(case):
    source = copy.deepcopy(BASE | {"reward": case["reward"], "format": 1, "name": "a", "metadata": {}})
    for holder, key in list(places(source)):
        kept = holder[key]
        for holder[key] in (
            object(),
            {1: 2},
            [[[None]], object()],
            True,
            -1.5,
            float("nan"),
            np.zeros((2, 2, 2)),
        ):
            with pytest.raises(InputError):
                instance_from_dict(source)
        holder[key] = kept


def test_saving_refuses_what_it_cannot_keep(tmp_path):
    for instance, name, cause in [
        (instance_from_dict(BASE), "a.txt", "must end in .json"),
        (instance_from_dict(BASE | {"names": ["\ud800", "", ""]}), "a.yaml", "not valid Unicode"),
        (Instance([0], [1], len, metadata={"when": object()}), "a.json", "a.json: (metadata|reward)"),
    ]:
        with pytest.raises(InputError, match=cause):
            save_instance(instance, tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_reading_json_loads_neither_the_yaml_reader_nor_pydantic():
    code = (
        "import sys; from contract_env.instances.files import read_instance; read_instance(sys.argv[1]); "
        "print({'contract_env.storage.yaml_text', 'pydantic'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, FROZEN / "full.json"], text=True) == "set()\n"
