import numpy as np
import pytest

import contract_env as ce
from contract_cli.commands.import_ import command

PLAIN = "name,cost,probability,value\nAna,100,0.5,900\nBen,250,1,800\n"


def true_costs(instance):
    return instance.costs[:, None] * instance.private.table


@pytest.mark.parametrize(
    ("low", "high"),
    [
        ("min cost", "max cost"),
        ("Lowest cost", "Highest cost"),
        ("cost_low", "cost_high"),
        ("Cost (min)", "Cost (max)"),
    ],
)
def test_a_range_for_each_person(imported, low, high):
    instance = imported(f"name,{low},{high},p,value\nAna,50,150,0.5,900\nBen,200,200,1,800\n", "roster")
    assert instance.costs.tolist() == [100, 200]
    assert true_costs(instance) == pytest.approx(np.array([range(50, 151, 10), [200] * 11]))
    assert (instance.private.shared, instance.metadata["synthetic"]) == ((1,), {})


def test_a_range_beside_the_stated_cost(imported):
    text = "name,cost,von,bis,p,value\nAna,100,0,300,0.5,900\nBen,250,,,1,800\nCyd,0,,,1,70\n"
    instance = imported(text, "roster", columns={"low": "von", "high": "bis"})
    assert instance.costs.tolist() == [100, 250, 0]
    wanted = np.array([range(0, 301, 30), [250] * 11, [0] * 11])
    assert true_costs(instance) == pytest.approx(wanted, abs=1e-3)


def test_the_command_gives_a_spread_and_a_shared_factor(saved, tmp_path, capsys):
    command(saved(PLAIN), "roster", out := tmp_path / "team.yaml", spread=0.2, shared="0.8, 1, 5/4")
    instance = ce.load_instance(out)
    assert true_costs(instance) == pytest.approx(np.array([range(80, 121, 4), range(200, 301, 10)]))
    assert instance.private.shared == (0.8, 1, 1.25)
    assert "64 to 150" in capsys.readouterr().out


def test_a_shared_factor_alone_and_no_spread_at_all(imported):
    assert imported("a b\nb c", "graph", shared=[1, 2]).private.to_dict() == {"own": [1], "shared": [1, 2]}
    assert imported(PLAIN, "roster", spread=0).private is None


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("min cost,max cost,value\n5,3,90", {}, "line 2: the cost must lie between"),
        ("cost,min cost,max cost,value\n9,3,5,90", {}, "line 2: the cost must lie between"),
        ("cost,min cost,max cost,value\n0,0,5,90", {}, "line 2: .*be 0 only if"),
        ("min cost,max cost,value\n,3,90", {}, "line 2: low: '' is not a number"),
        ("cost,max cost,value\n3,5,90", {}, "both a lowest and a highest"),
        ("min cost,max cost,value\n3,5,90", {"spread": 0.1}, "spread: does not apply"),
        (PLAIN, {"spread": 20}, "spread: expected a number from 0 to 1"),
        (PLAIN, {"shared": [1, 0]}, r"shared\[1\]"),
        (PLAIN, {"shared": []}, "shared: is empty"),
    ],
)
def test_faults(imported, text, options, cause):
    with pytest.raises(ce.InputError, match=cause):
        imported(text, "roster", **options)
