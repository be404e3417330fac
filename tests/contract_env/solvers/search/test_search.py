import ast
import doctest
import math
import random
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import contract_env as ce
from brute import Brute, random_spec
from brute_online import best_online
from contract_baselines.evaluation.comparing import evaluate
from contract_baselines.evaluation.hardness import PolicyOpponent
from contract_baselines.policy import NotApplicableError
from contract_cli.main import app
from contract_env.solvers.search import certificate, hard
from contract_env.solvers.search.evolution import SEARCHED_KINDS, Family
from contract_env.solvers.search.hard import BestOnline
from contract_env.storage.documents import read_document
from places import ROOT

RECORDS = sorted((ROOT / "configs" / "hard").glob("*.yaml"))


def ladder(k, M=10**6):
    values = [Fraction(j, k) for j in range(1, k + 1)]
    return {
        "costs": [*(str(2 * value / M) for value in values), M - 1, M**2 - M],
        "probabilities": [*(f"1/{j}" for j in range(1, k + 1)), 1, f"1/{M}"],
        "reward": {"kind": "additive", "values": [*map(str, values), M, M**2]},
    }


@pytest.mark.parametrize("kind", ["additive", "unit_demand", "k_demand", "coverage", "xos", "table"])
@pytest.mark.slow
def test_certificates_equal_the_brute_force(kind):
    rng = random.Random(f"certificate {kind}")
    for _ in range(12):
        spec = random_spec(rng, kind, rng.randint(1, 4), free=False)
        brute = Brute(spec)
        prophet = brute.expectation(lambda active, brute=brute: brute.optima(active)[0])
        for safe in False, True:
            assert ce.certify(spec, safe) == ce.Certificate(prophet, best_online(brute, safe)), spec


@pytest.mark.parametrize("kind", ["coverage", "xos", "k_demand"])
def test_certificates_and_the_float_solver_agree_beyond_the_brute_force(kind):
    for seed in range(4):
        instance = ce.Generator(kind, 6, price=0.05).sample(seed)
        for safe in False, True:
            exact = ce.certify(instance.to_dict(), safe)
            assert ce.optimal_online(instance, safe).value == pytest.approx(float(exact.value), rel=1e-9)


def test_the_certificate_imports_no_solver():
    tree = ast.parse(Path(certificate.__file__).read_text(encoding="utf-8"))
    modules = {node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)}
    assert {module for module in modules if module.startswith("contract_")} == {"contract_env.errors"}


@pytest.mark.parametrize(("k", "ratio"), [(2, 2.249996), (5, 2.259994), (8, 2.266139)])
def test_the_ladder(k, ratio):
    found = ce.certify(ladder(k))
    assert (found.value, round(float(found.ratio), 6)) == (1, ratio)


@pytest.mark.parametrize("safe", [False, True])
@pytest.mark.parametrize("kind", SEARCHED_KINDS)
def test_the_fast_objective_is_the_ratio_of_the_saved_instance(kind, safe):
    family, opponent = Family(kind), BestOnline("safe" if safe else "online")
    low, high = family.box(4)
    points = np.random.default_rng(0).uniform(low, high, (10, *low.shape))
    points[:5, :, 1:3] /= 5
    for point, ratio in zip(points, opponent.score(family, points)[0], strict=True):
        assert float(ce.certify(family.document(point), safe).ratio) == pytest.approx(ratio, rel=1e-6)


@pytest.mark.parametrize(("reward", "known"), [("unit_demand", 2), ("additive", 2.25)])
@pytest.mark.slow
def test_random_starts_rediscover_the_papers_bounds(reward, known):
    def stop_once_there(done, ratio):
        if ratio > known - 0.005:
            raise KeyboardInterrupt

    found = ce.search_hard(reward, 4, minutes=60, progress=stop_once_there)
    assert found.ratio.mean == pytest.approx(known, abs=0.01)


def test_a_seed_repeats_and_a_start_is_kept():
    first, second = (ce.search_hard("coverage", 3, effort=1e-3, seed=3) for _ in range(2))
    assert first == second
    grown = ce.search_hard("xos", 7, start="OnlineContract-Ladder-v0", effort=1e-6)
    assert grown.ratio.mean > 2.2599
    assert grown.document["metadata"]["search"]["start"] == "OnlineContract-Ladder-v0"


def test_an_interrupt_saves_the_best_so_far(tmp_path):
    seen = []

    def interrupt(done, ratio):
        seen.append(ratio)
        if len(seen) == 200:
            raise KeyboardInterrupt

    found = ce.search_hard("additive", 3, out=tmp_path / "hard.json", progress=interrupt)
    assert found.document["metadata"]["search"]["ended_by"] == "interrupt"
    assert float(ce.certify(tmp_path / "hard.json").ratio) == pytest.approx(seen[-1], rel=1e-4)


@pytest.mark.parametrize("name", ["greedy", "submodular", "random"])
def test_a_policys_ratio_is_the_one_that_evaluation_gives(name):
    spec = ce.Generator("coverage", 5).sample(0).to_dict()
    verdict = PolicyOpponent(name).judge(spec)
    ratio = evaluate(spec, [name], episodes=20_000, seed=5).policies[0].competitive_ratio
    if isinstance(verdict, ce.Certificate):
        assert float(verdict.ratio) == pytest.approx(ratio.mean)
    else:
        assert max(verdict.low, ratio.low) < min(verdict.high, ratio.high)
    assert isinstance(verdict, ce.Certificate) == ratio.exact


def test_the_command_saves_an_instance_and_says_how_it_began(tmp_path):
    out = tmp_path / "hard.yaml"
    words = ["search", "--reward", "k_demand", "--agents", "3", "--against", "greedy", "--effort", "0.004"]
    result = CliRunner().invoke(app, [*words, "--out", str(out)])
    ratio = read_document(out)["metadata"]["search"]["ratio"]
    assert f"{ratio:.6f}, certified" in result.output
    assert "not from a known construction" in result.output
    assert evaluate(out, ["greedy"]).policies[0].competitive_ratio.mean == pytest.approx(ratio, rel=1e-5)
    assert isinstance(CliRunner().invoke(app, [*words, "--out", str(out)]).exception, ce.InputError)


@pytest.mark.parametrize(
    ("field", "keywords"),
    [
        ("reward", {"reward": "table"}),
        ("agents", {"agents": 11}),
        ("effort", {"effort": math.nan}),
        ("against", {"against": "greedy"}),
        ("start", {"start": "OnlineContract-Ladder-v0"}),
        ("must end in", {"out": "hard.txt"}),
    ],
)
def test_bad_input_is_refused_before_the_search(field, keywords):
    with pytest.raises(ce.InputError, match=field):
        ce.search_hard(**{"reward": "additive", "agents": 3, **keywords})


def test_the_examples_in_the_docstrings():
    assert doctest.testmod(hard) == (0, 3)


def test_private_costs_are_refused():
    private = ce.load_instance("OnlineContract-NotSafe-v0").replace(private={"shared": [1, 2]})
    with pytest.raises(ce.InputError, match="search for hard instances needs costs that the principal knows"):
        ce.search_hard("unit_demand", 2, start=private)
    with pytest.raises(ce.InputError, match="certificate needs costs that the principal knows"):
        ce.certify(private.to_dict())


def test_a_certificate_is_not_made_from_floats_unasked():
    with pytest.raises(ce.InputError, match="holds floats"):
        ce.certify(ce.load_instance("OnlineContract-NotSafe-v0"))


def test_a_policy_outside_its_class_says_so():
    with pytest.raises(NotApplicableError):
        ce.search_hard("xos", 3, against=PolicyOpponent("additive-safe"))


@pytest.mark.parametrize("path", RECORDS, ids=lambda path: path.stem)
def test_each_record_is_certified_again_and_stands_in_the_table(path):
    document = read_document(path)
    against, claimed = (document["metadata"]["search"][key] for key in ("against", "ratio"))
    best = against in ("online", "safe")
    found = ce.certify(path, against == "safe") if best else PolicyOpponent(against).judge(document)
    assert claimed is None if found.ratio is None else 0 <= found.ratio - Fraction(str(claimed)) < 1e-6
    page = (path.parents[2] / "docs" / "paper.md").read_text(encoding="utf-8")
    [row] = [line for line in page.splitlines() if line.startswith(f"| `{path.name}`")]
    assert ("unbounded" if claimed is None else f"{claimed:.6f}") in row


@pytest.mark.parametrize("name", ["coverage-7", "xos-6"])
def test_a_record_can_be_searched_on_from_where_it_stands(name):
    instance = ce.load_instance(RECORDS[0].with_stem(name))
    found = ce.search_hard(instance.reward.kind, instance.n, start=instance, effort=1e-6)
    assert found.ratio.mean == pytest.approx(instance.metadata["search"]["ratio"], rel=1e-4)
