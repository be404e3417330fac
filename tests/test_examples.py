import re
import runpy

import pytest

from places import ROOT

pytestmark = pytest.mark.slow


def intervals(name, capsys):
    runpy.run_path(str(ROOT / "examples" / name))
    return [tuple(map(float, ends)) for ends in re.findall(r"\((\S+) to (\S+)\)", capsys.readouterr().out)]


def test_search_on_forks_improves_its_rule(capsys):
    [(low, _)] = intervals("search_on_forks.py", capsys)
    assert low > 0


def test_the_graph_network_learns(capsys):
    (low, _), (_, high) = intervals("graph_network.py", capsys)
    assert low > high


def test_an_outside_algorithm_is_scored_and_drawn_beside_ours(capsys, monkeypatch, tmp_path):
    words = [str(tmp_path), "--tasks", "OnlineContract-TaskSafety-v1", "--seeds", "2", "--steps", "5"]
    monkeypatch.setattr("sys.argv", ["own_algorithm.py", *words])
    runpy.run_path(str(ROOT / "examples/own_algorithm.py"), run_name="__main__")
    assert "probability of beating graph-ppo: 0.00" in capsys.readouterr().out
    assert (tmp_path / "curves.png").exists()
