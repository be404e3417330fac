import json

import pytest

import contract_baselines as cb
from contract_baselines.evaluation import benchmarks

SMALL = ("OnlineContract-NotSafe-v0", "OnlineContract-Additive8-v0")


@pytest.fixture
def small(monkeypatch):
    monkeypatch.setattr(benchmarks, "SUITE", SMALL)


def test_the_price_list_is_printed_and_saved_once(command, tmp_path):
    words = "price-list", SMALL[1], "--out", tmp_path / "list.csv"
    code, out, _ = command(*words)
    assert code == 0
    assert str(cb.PriceList(SMALL[1], cost_margin=0.05)) in out
    assert len((tmp_path / "list.csv").read_text().splitlines()) == 9
    assert command(*words)[0] == 2
    assert command(*words, "--overwrite")[0] == 0


def test_score_gives_one_number(command, small):
    assert f"Score of greedy: {cb.score('greedy').mean:.3f}" in command("score", "--policy", "greedy")[1]
    assert command("score", "--policy", "gredy")[0] == 2


@pytest.mark.slow
def test_a_sweeps_score_is_that_of_its_summary(command, small, monkeypatch, tmp_path):
    from contract_train import sweep
    from contract_train.sweeps import scoring as sweeps

    config = {"instances": list(SMALL), "seeds": [0, 1], "steps": 0, "warm_start": {"steps": 0}}
    summary = sweep(config | {"evaluation": {"policies": []}}, tmp_path / "sweep", workers=1)
    rows = [row for section in summary["instances"] for row in section["policies"] if row["name"] == "ppo"]
    monkeypatch.setattr(sweeps, "SUITE", SMALL)
    (found,) = json.loads(command("score", "--policy", tmp_path / "sweep", "--json")[1])["scores"]
    for key, column in (("mean", "share"), ("low", "share_low"), ("high", "share_high")):
        assert found[key] == pytest.approx((rows[0][column] + rows[1][column]) / 2)
    monkeypatch.setattr(benchmarks, "SUITE", (*SMALL, "OnlineContract-Xos8-v0"))
    assert "none for OnlineContract-Xos8-v0" in command("score", "--policy", tmp_path / "sweep")[2]
