"""Each page's commands and examples run, and print what it shows. Its links lead somewhere.

A `console` block is compared with what it prints, where `...` stands for anything. A `sh` block takes long,
and runs with small budgets. In a `python` block, each `print` has its output in a comment.
Training is cut short there too, so a comment that starts with "About" stands for any number.
"""

import doctest
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import gymnasium
import numpy as np
import pytest

from contract_env import registration
from contract_env.catalogue import BUILT_IN
from contract_env.envs import ANSWERS, settings, single, vector
from contract_env.envs.base import KEYWORDS
from contract_env.envs.observations.features import FEATURES
from contract_env.instances import instance_from_dict
from contract_env.storage import read_document, validate, write_document
from contract_train.runs.config import RunConfig
from places import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SMALL = {
    "steps": 512,
    "checkpoints": 1,
    "evaluation": {"episodes": 20, "policies": ["price-list", "planner"]},
}
VARIABLES = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}", "COLUMNS": "80"}


def blocks(page, *languages):
    pattern = rf"^```({'|'.join(languages)})\n(.*?)^```"
    return re.findall(pattern, page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def pages_with(*languages):
    found = [page for page in PAGES if blocks(page, *languages)]
    return pytest.mark.parametrize("page", found, ids=lambda page: page.stem)


@pytest.fixture
def run(tmp_path):
    for folder in ("examples", "configs", "benchmarks"):
        shutil.copytree(ROOT / folder, tmp_path / folder)

    def run(command, **variables):
        variables = os.environ | VARIABLES | {"MINARI_DATASETS_PATH": str(tmp_path / "datasets")} | variables
        done = subprocess.run(
            command, shell=True, cwd=tmp_path, env=variables, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{command}\n{done.stderr}"
        return done.stdout

    return run


def shortened(command, folder):
    """The same command on a small budget. `tests/test_installed.py` installs the package."""
    if command.startswith("make "):
        return f"make --dry-run --directory {ROOT} {command.removeprefix('make ')}"
    if command.startswith("pip install"):
        extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
        assert set(re.findall(r"\[(\w+)\]", command)) <= extras.keys()
        return "true"
    if found := re.search(r"configs/\S+", command):
        config = read_document(folder / found[0])
        few = {key: config[key][:2] for key in ("instances", "algos") if key in config}
        few |= {"seeds": [0]} if "seeds" in config else {}
        write_document(folder / found[0], config | few | SMALL | {"warm_start": {"steps": 0}}, overwrite=True)
    for start, option in (
        ("contract-env train", "--steps 512"),
        ("contract-env s(core|afety)", "--episodes 2"),
    ):
        command = re.sub(rf"^({start})", rf"\1 {option}", command)
    return command


@pytest.mark.slow
@pages_with("console", "sh")
def test_commands(page, run, tmp_path):
    for language, text in blocks(page, "console", "sh"):
        for command in text.splitlines() if language == "sh" else ():
            run(shortened(command, tmp_path))
        for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
            printed = run(command)
            assert doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS), printed


@pytest.mark.slow
@pages_with("python")
def test_examples(page, run, tmp_path):
    script = "\n".join(text for _, text in blocks(page, "python"))
    (tmp_path / "page.py").write_text(re.sub(r"\.learn\([\d_]+\)", ".learn(1)", script), encoding="utf-8")
    shown = re.findall(r"^print\(.*\)  # (.*)$", script, re.MULTILINE)
    for printed, expected in zip(run("python page.py").splitlines(), shown, strict=True):
        assert re.match(r"-?\d", printed) if expected.startswith("About ") else printed == expected


@pages_with("yaml")
def test_files(page, tmp_path):
    for _, text in blocks(page, "yaml"):
        (tmp_path / "shown.yaml").write_text(text)
        document = read_document(tmp_path / "shown.yaml")
        assert instance_from_dict(document) if "costs" in document else validate(RunConfig, document)


def apply(diff, folder):
    """Each part names a file. Its lines without a plus must stand there once; with none, the file is new."""
    for name, body in re.findall(r"^\+\+\+ (.*)\n((?:(?!\+\+\+).*\n)*)", diff, re.MULTILINE):
        old, new = ("".join(line[1:] for line in body.splitlines(True) if line[0] != sign) for sign in "+-")
        text = (folder / name).read_text() if old else ""
        assert text.count(old) == 1, name
        (folder / name).write_text(text.replace(old, new))


@pytest.mark.slow
def test_the_recipes_for_contributors(run, tmp_path):
    page = ROOT / "docs/architecture.md"
    for folder in ("contract_env", "baselines"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for _, diff in blocks(page, "diff"):
        apply(diff, tmp_path)
    examples = "".join(text for _, text in blocks(page, "pycon"))
    (tmp_path / "examples.txt").write_text(
        f">>> import contract_env as ce, contract_baselines as cb\n{examples}"
    )
    paths = [str(tmp_path), str(tmp_path / "baselines"), *sys.path]
    variables = {"PYTHONPATH": os.pathsep.join(paths), "NUMBA_DISABLE_JIT": "1"}
    run("python -m doctest examples.txt >&2", **variables)
    tests = [
        ROOT / "tests/contract_env" / name for name in ("rewards/test_classes.py", "envs/test_graphs.py")
    ]
    said = run(f"pytest -q -p no:cacheprovider -k capped {' '.join(map(str, tests))}", **variables)
    assert int(re.search(r"(\d+) passed", said)[1]) > 1


@pytest.mark.slow
def test_the_scripts_behind_the_figures_load(run):
    scripts = sorted(path.stem for path in (ROOT / "benchmarks").glob("*.py"))
    assert "--only" in run(
        f"cd benchmarks && python -c 'import {', '.join(scripts)}' && python run.py --help"
    )


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for target, anchor in re.findall(r"\]\(([^)#:\s]*)(?:#([^)]*))?\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        assert not anchor or anchor in anchors(path)
    assert page.name == "README.md" or f"docs/{page.name}" in (ROOT / "README.md").read_text(encoding="utf-8")


def first_cells(heading):
    """The names in the first column of a table on the environment's page."""
    table = (
        (ROOT / "docs/environment.md").read_text(encoding="utf-8").split(f"| {heading} |")[1].split("\n\n")[0]
    )
    return re.findall(r"`([\w-]+)`", " ".join(re.findall(r"^\| (`.*?) \|", table, re.MULTILINE)))


def test_every_column_and_setting_is_documented():
    assert tuple(first_cells("Feature")) == FEATURES
    assert tuple(first_cells("Answer")) == ANSWERS
    assert set(first_cells("Keyword")) == {"instance", "render_mode", *KEYWORDS}


def test_every_id_is_documented():
    ids = [f"OnlineContract-{name}{'' if '-' in name else '-v0'}" for name in first_cells("Name")]
    assert sorted(ids) == sorted(BUILT_IN)


def test_the_path_of_a_step_names_what_exists():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8").split("\n## Packages")[0]
    for item in re.split(r"\n\d\. ", page.split("\n\nThe record")[0])[1:]:
        source = "".join(
            (ROOT / "contract_env/envs" / name).read_text() for name in re.findall(r"`(\S+\.py)`", item)
        )
        assert all(name in source for name in re.findall(r"`(\w+)`", item))


def test_the_environments_docstring():
    for module in (single, vector, settings, registration):
        failed, tried = doctest.testmod(module, extraglobs={"np": np, "gymnasium": gymnasium})
        assert (failed, tried > 0) == (0, True)
    del gymnasium.registry["MyTeam-v0"]
