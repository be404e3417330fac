import re
import runpy

import pytest

import contract_baselines as cb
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


def test_an_outside_algorithm_gets_a_score_with_its_interval(capsys, monkeypatch):
    monkeypatch.setattr("sys.argv", ["own_algorithm.py", "1"])
    monkeypatch.setattr(cb, "TASKS", list(cb.TASKS)[:2])
    runpy.run_path(str(ROOT / "examples/own_algorithm.py"))
    assert re.search(r"interquartile mean: \S+ \[\S+, \S+\]", capsys.readouterr().out)
