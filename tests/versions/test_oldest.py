import re
import tomllib

from places import ROOT


def test_every_dependency_is_pinned_at_its_lower_end():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [
        each for extra in ("train", "minari", "onnx") for each in project["optional-dependencies"][extra]
    ]
    lowest = [
        re.sub(r"\[.*\]|,.*", "", each).replace(">=", "==") for each in project["dependencies"] + extras
    ]
    assert (ROOT / "tests/versions/oldest.txt").read_text().splitlines()[1:] == lowest
