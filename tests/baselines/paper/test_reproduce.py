import json

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.stats import binomtest
from typer.testing import CliRunner

import contract_env as ce
from contract_baselines.paper.claims import (
    bounds,
    guarantees,
    instances,
    laminar_gap,
    lemmas,
    report,
    schemes,
    structure,
    xos_gap,
)
from contract_baselines.paper.claims.claim import RISK, frequency_bounds
from contract_baselines.paper.contention.chain import ChainOcrs
from contract_baselines.paper.policies import single_threshold, team_pricing
from contract_cli.main import app


@pytest.fixture(autouse=True)
def fewer_and_smaller_instances(monkeypatch):
    monkeypatch.setattr(instances, "DRAWS", 1)
    monkeypatch.setattr(instances, "SHAPES", instances.SHAPES[:3])
    monkeypatch.setattr(laminar_gap, "HEIGHTS", range(2, 5))


def run(*words):
    return CliRunner().invoke(app, ["reproduce", *map(str, words)], env={"COLUMNS": "200"})


def failed(part):
    return [claim.name for claim in part.claims(0) if not claim.holds]


@pytest.mark.slow
def test_every_row_passes_and_the_files_are_written(tmp_path):
    done = run("--out", tmp_path / "new")
    assert done.exit_code == 0, done.output
    saved = json.loads((tmp_path / "new/claims.json").read_text())
    assert saved["format"] == 1
    assert all(claim["holds"] is True and claim["name"] in done.output for claim in saved["claims"])
    assert "53 of 53 rows pass" in done.output
    assert "2.259994" in done.output
    for name in report.PLOTS:
        assert imread(tmp_path / "new" / name).std() > 0


def test_a_broken_policy_fails_its_row_and_the_command(monkeypatch):
    monkeypatch.setattr(report, "PARTS", [lemmas])
    monkeypatch.setattr(team_pricing, "MARKUP", 4)
    done = run()
    assert done.exit_code == 1
    assert [line.split()[1:5] for line in done.output.splitlines() if "FAILED" in line] == [
        ["Algorithm", "1:", "shares", "paid"]
    ]


def test_a_chain_of_one_layer_fails(monkeypatch):
    monkeypatch.setattr(ChainOcrs, "_protected", lambda self, agents, rng: agents[:0])
    assert failed(schemes) == ["Chain OCRS: Pr[accepted | came]"]


def test_a_threshold_that_nobody_meets_fails(monkeypatch):
    monkeypatch.setattr(single_threshold, "expected_best_agent", lambda instance: np.inf)
    assert not next(guarantees.claims(0)).holds


def test_a_wrong_optimum_fails(monkeypatch):
    monkeypatch.setattr(bounds, "_online", lambda instance, safe=False: 1.00001)
    assert len(failed(bounds)) == 6


def test_a_wrong_formula_fails(monkeypatch):
    monkeypatch.setattr(xos_gap, "safe_value", xos_gap.prophet_value)
    assert failed(xos_gap) == [
        "Grid: xos-safe, 25 to 10,000 agents",
        "Grid: xos-safe, two columns and the prophet, side 3,000",
    ]


def test_nothing_is_overwritten_unasked(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "PARTS", [bounds])
    monkeypatch.setattr(report, "PLOTS", {"xos-gap.png": lambda seed: b"new"})
    plot = tmp_path / "xos-gap.png"
    plot.write_bytes(b"mine")
    with pytest.raises(ce.InputError, match="already exists"):
        report.reproduce(tmp_path)
    with pytest.raises(ce.InputError, match="a file is in the way"):
        report.reproduce(plot)
    assert (list(tmp_path.iterdir()), plot.read_bytes()) == ([plot], b"mine")
    assert run("--out", tmp_path, "--overwrite").exit_code == 0
    assert plot.read_bytes() == b"new"


def test_frequency_bounds_are_clopper_pearson():
    hits = np.array([0, 7, 50])
    expected = [binomtest(k, 50).proportion_ci(1 - RISK / 3) for k in hits.tolist()]
    assert np.transpose(frequency_bounds(hits, 50)) == pytest.approx(np.array(expected))


def test_the_lemmas_fail_where_their_conditions_do(monkeypatch):
    """Three who are worth something only together, and of whom each asks for a quarter."""
    crew = ce.Instance([1] * 6, [0.9] * 6, ce.Table(4.0 * (np.arange(64) & 7 == 7)))
    monkeypatch.setattr(structure, "_instances", lambda *_: [crew])
    assert [claim.holds for claim in structure.claims(0)] == [False] * 5 + [True]
