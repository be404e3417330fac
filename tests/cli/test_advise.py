import io
import json
import sys

import pytest

import contract_env as ce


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
    words = ["advise", team, "--given", "Ana=10%", "--arrival", "Bo"]
    assert json.loads(command(*words, "--json")[1])["share"] == pytest.approx(1 / 7)
    assert command(*words)[1].startswith("Offer Bo 14.29% of the reward.\n")


def test_no_walk_without_a_terminal(command, team):
    status, _, err = command("advise", team)
    assert (status, "--arrival" in err) == (2, True)


@pytest.mark.parametrize(
    ("order", "keys", "said"),
    [
        (
            "fixed",
            ["50%", "back", "", "eh", "y", "95%", ""],
            ["Took back the turn of Ana", "only 90% was left"],
        ),
        ("random", ["Boo", "bo", "", "Bo", "0", ""], ["did you mean 'Bo'", "had a turn already"]),
    ],
)
def test_a_walk_with_slips(command, team, order, keys, said, monkeypatch):
    monkeypatch.setattr(sys, "stdin", Keyboard("\n".join(keys) + "\n"))
    status, out, _ = command("advise", team, "--order", order, "--policy", "greedy")
    assert status == 0
    assert all(words in out for words in said)
    assert out.endswith("Of a reward of 10 you pay 24.29%, and keep 7.571.\n")


def test_a_walk_can_be_taken_up_again(command, team, monkeypatch):
    monkeypatch.setattr(sys, "stdin", Keyboard("\nquit\n"))
    given = command("advise", team)[1].split('"')[-2]
    monkeypatch.setattr(sys, "stdin", Keyboard("n\n"))
    assert command("advise", team, "--given", given)[1].endswith("you pay 10%, and keep 2.7.\n")
