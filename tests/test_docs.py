"""The Python examples of each page run in order, as one script, and its links lead somewhere."""

import doctest
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from contract_env.envs import single
from contract_env.envs.observations.features import FEATURES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def script(page):
    return "\n".join(
        re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)
    )


@pytest.mark.parametrize("page", list(filter(script, PAGES)), ids=lambda page: page.stem)
def test_examples_run(page, tmp_path):
    for folder in ("examples", "configs"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    (tmp_path / "page.py").write_text(script(page), encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    targets = re.findall(r"\]\(([^)#:\s]+)(?:#[^)]*)?\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
    assert page.name == "README.md" or f"docs/{page.name}" in (ROOT / "README.md").read_text(encoding="utf-8")


def test_every_feature_is_documented_in_its_order():
    page = (ROOT / "docs/environment.md").read_text(encoding="utf-8").split("## Observation")[1]
    first_cells = " ".join(re.findall(r"^\| (`.*?) \|", page.split("\n## ")[0], re.MULTILINE))
    assert tuple(re.findall(r"`(\w+)`", first_cells)) == FEATURES


def test_the_environments_docstring():
    assert doctest.testmod(single, extraglobs={"np": np}) == (0, 4)
