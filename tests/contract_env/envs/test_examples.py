import re
import runpy

from places import ROOT


def intervals(name, capsys):
    runpy.run_path(str(ROOT / "examples" / name))
    return [tuple(map(float, ends)) for ends in re.findall(r"\((\S+) to (\S+)\)", capsys.readouterr().out)]


def test_search_on_forks_improves_its_rule(capsys):
    [(low, _)] = intervals("search_on_forks.py", capsys)
    assert low > 0


def test_the_graph_network_learns(capsys):
    (low, _), (_, high) = intervals("graph_network.py", capsys)
    assert low > high
