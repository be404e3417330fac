import csv
import io
import itertools
import json
import sys

import numpy as np
import pytest

import contract_baselines as cb
import contract_env as ce
from contract_baselines.evaluation import Arena
from contract_env.envs import Arrivals


class Keyboard(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def team(tmp_path):
    ce.save_instance(
        ce.Instance([0.3, 1], [1, 0.5], ce.Additive([3, 7]), names=["Ana", "Bo"]), tmp_path / "t.json"
    )
    return tmp_path / "t.json"


def test_one_question(command, team):
    words = ["advise", team, "--given", "Ana=10%", "--arrival", "Bo", "--cost-margin", 0]
    assert json.loads(command(*words, "--json")[1])["share"] == pytest.approx(1 / 7)
    assert command(*words)[1].startswith("Offer Bo 14.29% of the reward.\n")
    assert command(*words[:-2])[1].startswith("Offer Bo 15% of the reward.\n")


def test_no_walk_without_a_terminal(command, team):
    status, _, err = command("advise", team)
    assert (status, "--arrival" in err) == (2, True)


@pytest.mark.parametrize(
    ("order", "keys", "said"),
    [
        (
            "fixed",
            ["50%", "back", "", "eh", "y", "95%", ""],
            ["Took back the turn of Ana", "only 89.5% was left"],
        ),
        ("random", ["Boo", "bo", "", "Bo", "0", ""], ["did you mean 'Bo'", "had a turn already"]),
    ],
)
def test_a_walk_with_slips(command, team, order, keys, said, monkeypatch):
    monkeypatch.setattr(sys, "stdin", Keyboard("\n".join(keys) + "\n"))
    status, out, _ = command("advise", team, "--order", order, "--policy", "greedy")
    assert status == 0
    assert all(words in out for words in said)
    assert out.endswith("Of a reward of 10 you pay 25.5%, and keep 7.45.\n")


def test_a_walk_can_be_taken_up_again(command, team, monkeypatch):
    monkeypatch.setattr(sys, "stdin", Keyboard("\nquit\n"))
    given = command("advise", team)[1].split('"')[-2]
    monkeypatch.setattr(sys, "stdin", Keyboard("n\n"))
    assert command("advise", team, "--given", given)[1].endswith("you pay 10.5%, and keep 2.685.\n")


def test_a_walk_asks_who_accepted(command, team, monkeypatch):
    ce.save_instance(ce.load_instance(team).replace(private={"shared": [0.5, 2]}), team, overwrite=True)
    monkeypatch.setattr(sys, "stdin", Keyboard("1%\ny\n10%\nn\nquit\n"))
    out = " ".join(command("advise", team, "--declines")[1].split())
    assert "accepted an offer that is worth 0.03" in out
    monkeypatch.setattr(sys, "stdin", Keyboard("y\n\ny\n"))
    out = " ".join(command("advise", team, "--declines", "--given", out.split('"')[-2])[1].split())
    assert "The chance that it is at 2 times is now 100%, and was 50%." in out
    assert out.endswith("If all do, then of a reward of 7 you pay 28.58%, and keep 4.999.")


def test_a_price_list_has_a_margin_unless_told_otherwise(command, team, tmp_path):
    for words, want in (([], [0.105, 0.15]), (["--cost-margin", 0], [0.1, 0.1429])):
        out = command("price-list", team, "--out", tmp_path / "list.csv", "--overwrite", *words)[1]
        rows = csv.DictReader((tmp_path / "list.csv").read_text().splitlines())
        assert [float(row["share"]) for row in rows] == pytest.approx(want)
        assert ("cost margin of 5%" in out) != bool(words)


@pytest.mark.parametrize("kind", ["coverage", "unit_demand", "xos"])
def test_a_price_list_buys_the_same_work_at_any_cost_within_its_margin(kind):
    instance = ce.Generator(kind, 5, price=0.05).sample(1)
    prices, arena = cb.PriceList(instance, cost_margin=0.1, effort=0.1), Arena(instance, "fixed")
    active = np.array(list(itertools.product([False, True], repeat=5)))
    earned = [
        arena.play(prices, active, None, None).utility,
        *(
            [
                ce.equilibrium(instance, shares, who, costs=instance.costs * factors).utility
                for shares, who in zip(Arrivals(arena.engine(prices, 32)).contracts, active, strict=True)
            ]
            for factors in np.random.default_rng(0).choice([0.9, 1.1], (6, 5))
        ),
    ]
    assert earned[0].mean() > 0
    assert np.ptp(earned, axis=0).max() < 1e-9
