import json

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.stats import binomtest
from typer.testing import CliRunner

import contract_env as ce
from contract_baselines.paper import claims, submodular
from contract_baselines.paper.claims import bounds, gaps, instances
from contract_baselines.paper.claims.claim import RISK, frequency_bounds
from contract_cli.main import app


@pytest.fixture(autouse=True)
def fewer_and_smaller_instances(monkeypatch):
    monkeypatch.setattr(instances, "DRAWS", 1)
    monkeypatch.setattr(instances.generated, "__defaults__", (instances.SHAPES[:3],))
    monkeypatch.setattr(gaps, "HEIGHTS", range(2, 5))


def run(*words):
    return CliRunner().invoke(app, ["reproduce", *map(str, words)], env={"COLUMNS": "200"})


@pytest.mark.slow
def test_every_row_passes_and_the_files_are_written(tmp_path):
    done = run("--out", tmp_path / "new")
    assert done.exit_code == 0, done.output
    saved = json.loads((tmp_path / "new/claims.json").read_text())
    assert saved["format"] == 1
    assert all(claim["holds"] is True and claim["name"] in done.output for claim in saved["claims"])
    assert f"{len(saved['claims'])} of {len(saved['claims'])} rows pass" in done.output
    assert "2.259994" in done.output
    for name in claims.PLOTS:
        assert imread(tmp_path / "new" / name).std() > 0


def test_a_broken_policy_fails_its_row_and_the_command(monkeypatch):
    monkeypatch.setattr(claims, "CHECKS", [claims.submodular.team])
    monkeypatch.setattr(submodular, "MARKUP", 2.1)
    done = run()
    assert done.exit_code == 1
    assert "Algorithm 1: shares paid" in next(line for line in done.output.splitlines() if "FAILED" in line)


def test_nothing_is_overwritten_unasked(tmp_path, monkeypatch):
    monkeypatch.setattr(claims, "CHECKS", [bounds.safety])
    monkeypatch.setattr(claims, "PLOTS", {"xos-gap.png": lambda seed: b"new"})
    plot = tmp_path / "xos-gap.png"
    plot.write_bytes(b"mine")
    with pytest.raises(ce.InputError, match="already exists"):
        claims.reproduce(tmp_path)
    with pytest.raises(ce.InputError, match="a file is in the way"):
        claims.reproduce(plot)
    assert (list(tmp_path.iterdir()), plot.read_bytes()) == ([plot], b"mine")
    assert run("--out", tmp_path, "--overwrite").exit_code == 0
    assert plot.read_bytes() == b"new"


def test_frequency_bounds_are_clopper_pearson():
    hits = np.array([0, 7, 50])
    expected = [binomtest(k, 50).proportion_ci(1 - RISK / 3) for k in hits.tolist()]
    assert np.transpose(frequency_bounds(hits, 50)) == pytest.approx(np.array(expected))
