"""Private costs in instances, files, generators and ids."""

import pickle

import numpy as np
import pytest

import contract_env as ce
from contract_env.instances import fingerprint, same_problem

PRIVATE = {"own": [0.5, 1.0, 1.0], "shared": [0.5, 2.0]}
KNOWN = ce.Instance([0.1, 0.2], [0.5, 1], ce.Additive([1, 2]))


@pytest.mark.parametrize("private", [PRIVATE, {"own": [[1], [0.5, "3/2"]]}, {"shared": np.array([1, 2])}])
@pytest.mark.parametrize("suffix", ["json", "yaml"])
def test_a_file_keeps_them(private, suffix, tmp_path):
    instance = KNOWN.replace(private=private)
    ce.save_instance(instance, tmp_path / f"a.{suffix}")
    assert same_problem(ce.load_instance(tmp_path / f"a.{suffix}"), instance)
    assert pickle.loads(pickle.dumps(instance)).private == instance.replace(name="b").private
    assert not same_problem(instance, KNOWN)
    assert fingerprint(instance) != fingerprint(KNOWN)
    assert (instance.to_dict()["format"], KNOWN.to_dict()["format"]) == (2, 1)
    assert instance.replace(private=None).to_dict() == KNOWN.to_dict()


@pytest.mark.parametrize("name", ["Coverage8", "Ladder", "VariedSmall"])
def test_an_id_takes_them(name):
    seed = ",seed=3" if name == "VariedSmall" else ""
    instance = ce.load_instance(
        f'OnlineContract-{name}-v0:private={{"own":[0.5,1,1],"shared":[0.5,2]}}{seed}'
    )
    assert instance.private.to_dict() == PRIVATE
    assert same_problem(instance.replace(private=None), ce.load_instance(f"OnlineContract-{name}-v0:{seed}"))


def test_a_generator_passes_them_on():
    for generator in (ce.Generator("xos", 4, private=PRIVATE), ce.Neighbourhoods(4, private=PRIVATE)):
        assert generator.replace(agents=6).sample(0).private.own == ((0.5, 1, 1),) * 6


def test_own_factors_are_independent_and_the_shared_one_is_not():
    private = KNOWN.replace(private={"own": [[1, 1, 3], [1, 5]], "shared": [1, 2]}).private
    rows, counts = np.unique(private.draw(24000, np.random.default_rng(0)), axis=0, return_counts=True)
    want = {(a * s, b * s): 4000 if a == 1 else 2000 for a in (1, 3) for b in (1, 5) for s in (1, 2)}
    assert dict(zip(map(tuple, rows), counts, strict=True)) == pytest.approx(want, rel=0.07)


@pytest.mark.parametrize(
    ("private", "message"),
    [
        ([1, 2], "private: expected a mapping with own, shared"),
        ({"onw": [1]}, "private.onw: unknown key"),
        ({"own": []}, "private.own: is empty"),
        ({"own": [[1], [2], [3]]}, "private.own: has 3 lists, but there are 2 agents"),
        ({"own": [[1], 2]}, r"private.own\[1\]: expected a list"),
        ({"shared": [1, 0]}, r"private.shared\[1\]: expected a number from 1e-06"),
        ({"shared": 2}, "private.shared: expected a list"),
    ],
)
def test_bad_lists_are_refused(private, message):
    with pytest.raises(ce.InputError, match=message):
        KNOWN.replace(private=private)


def test_too_deep_a_parameter_is_refused():
    with pytest.raises(ce.InputError, match="agents: lists and mappings are nested"):
        ce.load_instance(f"OnlineContract-Coverage8-v0:agents={'[' * 5000}")
    deep = []
    for _ in range(100_000):
        deep = [deep]
    for name in ("agents", "private"):
        with pytest.raises(ce.InputError, match="nested"):
            ce.load_instance("OnlineContract-Coverage8-v0", **{name: deep})
