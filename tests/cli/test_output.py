"""What the commands show: on any terminal, and in a report."""

import csv
import io
import json
import re
import shutil
import sys
from html.parser import HTMLParser
from pathlib import Path

import pytest
from rich.cells import cell_len
from typer.main import get_command

import contract_env as ce
from contract_cli.main import app

NAMES = ["<script>x</script> & $\\input{a}$ 50%", "=1+1", "李明" * 30 + "\x1b[2J"]
STORED = Path(__file__).parents[1] / "stored/format1/run"


@pytest.fixture
def team(tmp_path):
    """Greedy hires each at a tenth, whenever it comes."""
    instance = ce.Instance(
        [8e5, 12e5, 3e6], [1, 1, 0.5], ce.Additive([8e6, 12e6, 3e7]), name="Zoë 李 " * 30, names=NAMES
    )
    ce.save_instance(instance, tmp_path / "team.json")
    return tmp_path / "team.json"


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "ascii"])
def test_any_terminal_gets_80_columns_and_money(command, team, encoding, monkeypatch):
    for words in (
        ["list"],
        ["evaluate", team, "--policy", "greedy", "--policy", "random", "--sample"],
        ["explain", team, "--policy", "greedy", "--seed", 3],
        ["advise", team, "--given", "0=10%,=1+1=0", "--arrival", NAMES[2]],
    ):
        monkeypatch.setattr(
            sys, "stdout", screen := io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
        )
        assert command(*words)[0] == 0
        text = screen.buffer.getvalue().decode(encoding)
        assert max(map(cell_len, text.splitlines())) <= 80
        assert not re.search(r"\de\+|\x1b|-0\.0+\b", text)
        assert re.search(r"\d,\d{3},\d{3}", text) or words == ["list"]


def test_help_is_ascii(command):
    for words in [[], *([name] for name in get_command(app).commands)]:
        assert command(*words, "--help")[1].isascii(), words


def test_evaluate_writes_a_report_and_overwrites_nothing_unasked(command, team, tmp_path):
    words = ["evaluate", team, "--policy", "greedy", "--out", out := tmp_path / "new/report"]
    assert command(*words)[0] == 0
    rows = list(csv.DictReader((out / "agents.csv").read_text("utf-8").splitlines()))
    assert [row["name"] for row in rows[:2]] == [NAMES[0], "'=1+1"]
    for key, want in (("hire_rate", 1), ("mean_share", 0.1), ("free_ride_rate", 0)):
        assert [float(row[key]) for row in rows] == pytest.approx([want] * 3)
    tags, texts, parser = set(), [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    parser.feed(page := (out / "report.html").read_text("utf-8"))
    assert NAMES[0] in texts
    assert "script" not in tags
    assert r"$>$ \& \$\textbackslash input\{a\}\$ 50\%" in (out / "results.tex").read_text("utf-8")
    (out / "report.html").write_text("mine")
    assert "--overwrite" in command(*words)[2]
    assert (out / "report.html").read_text() == "mine"
    assert command("report", out)[0] == 0
    assert (out / "report.html").read_text("utf-8") == page
    (out / "results.json").write_text('{"format": 1}')
    assert "damaged" in command("report", out)[2]


def test_a_released_run_reports_and_is_kept(command, team, tmp_path):
    run = shutil.copytree(STORED, tmp_path / "run")
    assert "holds a run" in command("evaluate", team, "--out", run, "--overwrite")[2]
    assert command("report", run)[0] == 0
    rows = list(csv.DictReader((run / "agents.csv").read_text().splitlines()))
    assert float(rows[2]["hire_rate"]) == 475 / 604


def test_a_released_sweep_reports(command, tmp_path):
    results = json.loads((STORED / "results.json").read_text())
    run = {key: results.pop(key) for key in ("training", "curve", "offers")}
    run["training"]["variant"] = "ppo"
    sweep = {"format": 1, "config": {}, "instances": [results | {"runs": [run]}] * 2, "failures": []}
    (tmp_path / "sweep.json").write_text(json.dumps(sweep))
    assert command("report", tmp_path)[0] == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert (page.count("<td>0.708</td>"), "ceiling" in page) == (4, False)


def test_the_ceiling_and_what_is_left(command):
    """The optimum is 0.161 and the best safe policy earns 0.09."""
    out = command("evaluate", "OnlineContract-NotSafe-v0", "--policy", "optimal-safe")[1]
    prophet = ce.expected_prophet(ce.load_instance("OnlineContract-NotSafe-v0")).mean
    assert re.search(rf"optimal-safe +0.0900 +{0.09 / prophet:.3f} +{0.071 / prophet:.3f}\n", out)
    assert "exact online optimum" in " ".join(out.split())


def test_an_id_that_draws_instances(command):
    id = "OnlineContract-Additive8-v0:seed=null"
    words = ["evaluate", id, "--policy", "optimal", "--instances", 3, "--episodes", 30]
    assert "over 3 drawn instances" in " ".join(command(*words)[1].split())
    assert json.loads(command(*words, "--json")[1])["policies"][0]["online_share"] == pytest.approx(1)


def test_ctrl_c_inside_another_error_ends_quietly(command, monkeypatch):
    def interrupted(*_, **__):
        try:
            raise KeyboardInterrupt
        except KeyboardInterrupt as error:
            raise SystemError from error

    monkeypatch.setattr("contract_env.instances.load_source", interrupted)
    assert command("evaluate", "any") == (130, "", "")


def test_the_agents_of_a_report_play_the_equilibrium_of_its_results(command, team, tmp_path):
    """At a tie, nobody works in the worst equilibrium."""
    command("evaluate", team, "--policy", "greedy", "--selection", "worst", "--out", tmp_path / "out")
    rows = csv.DictReader((tmp_path / "out/agents.csv").read_text("utf-8").splitlines())
    assert [float(row["free_ride_rate"]) for row in rows] == [1, 1, 1]


def test_every_command_that_can_load_code_takes_trust():
    for name, each in get_command(app).commands.items():
        takes = {parameter.name for parameter in each.params}
        assert ("trust" in takes) == bool(takes & {"policy", "against", "config", "algo"}), name


def test_offers_may_be_declined(command, team, tmp_path):
    ce.save_instance(ce.load_instance(team).replace(private={"own": [2]}), team, overwrite=True)
    words = [team, "--policy", "greedy", "--declines"]
    assert "may be declined" in " ".join(command("evaluate", *words, "--out", tmp_path / "out")[1].split())
    rows = csv.DictReader((tmp_path / "out/agents.csv").read_text("utf-8").splitlines())
    assert [float(row["hire_rate"]) for row in rows] == [0, 0, 0]
    assert "declined" in command("explain", *words)[1]
