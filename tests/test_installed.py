"""The package as users get it: built, installed elsewhere, and run away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
TRAINING = ("torch", "stable_baselines3", "sb3_contrib", "tensorboard")


def call(*words, **options):
    return subprocess.run(list(map(str, words)), capture_output=True, text=True, check=False, **options)


def install(target, folder, hidden=()):
    """A new environment with the project from `target`, and links to this one's other packages."""
    venv.create(folder, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", vars={"base": folder}))
    for item in Path(sysconfig.get_path("purelib")).iterdir():
        if "contract" not in item.name and not item.name.startswith((*hidden, "__pycache__")):
            (packages / item.name).symlink_to(item)
    done = call(
        folder / "bin/python",
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--no-index",
        target,
    )
    assert done.returncode == 0, done.stderr
    return packages


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A git repository of the files that a build needs, as they are now."""
    folder = tmp_path_factory.mktemp("source")
    for name in ("contract_env", "baselines", "train", "cli"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for words in (["init"], ["add", "."], ["commit", "-m", "Build"]):
        assert call("git", *identity, *words, cwd=folder).returncode == 0
    return folder


@pytest.fixture
def options(tmp_path):
    """Kernels run as plain Python here: a new install has nothing compiled, and their indices get checked."""
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    return {"cwd": tmp_path, "env": environment | {"NUMBA_DISABLE_JIT": "1"}}


@pytest.mark.slow
def test_the_main_job_from_a_git_url(source, tmp_path, options):
    install(f"git+{source.as_uri()}", tmp_path / "env")
    config = {"instance": "OnlineContract-Coverage8-v0:agents=4", "steps": 256, "envs": 4, "checkpoints": 1}
    config |= {"warm_start": {"steps": 0}, "hyperparameters": {"batch_size": 64}}
    (tmp_path / "config.json").write_text(json.dumps(config | {"evaluation": {"policies": ["submodular"]}}))
    done = call(tmp_path / "env/bin/contract-env", "run", "config.json", "--out", "run", **options)
    assert done.returncode == 0, done.stderr
    assert "submodular" in (tmp_path / "run/report.html").read_text()


@pytest.mark.slow
def test_a_wheel_without_the_train_extra_and_with_nowhere_to_cache(source, tmp_path, options):
    assert (
        call(sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, source).returncode
        == 0
    )
    packages, command = (
        install(next(tmp_path.glob("*.whl")), tmp_path / "env", TRAINING),
        tmp_path / "env/bin/contract-env",
    )
    done = call(
        command,
        "evaluate",
        "OnlineContract-NotSafe-v0",
        "--policy",
        "optimal",
        "--policy",
        "pretrained",
        "--json",
        **options,
    )
    assert json.loads(done.stdout)["policies"][0]["mean"] == pytest.approx(0.161)
    done = call(command, "train", "OnlineContract-NotSafe-v0", "--out", "run", **options)
    assert done.returncode == 2
    assert 'pip install ".[train]"' in done.stderr

    # Files where the cache folders would go stop even root from writing.
    for cache in list(packages.glob("contract_*/**/__pycache__")):
        shutil.rmtree(cache)
        cache.touch()
    (tmp_path / "home").touch()
    options["env"] |= {
        "NUMBA_DISABLE_JIT": "0",
        "HOME": str(tmp_path / "home"),
        "XDG_CACHE_HOME": str(tmp_path / "home"),
    }
    options["env"].pop("NUMBA_CACHE_DIR", None)
    code = "import contract_env as ce; print(ce.Generator('additive', 3).sample(0).n, ce.__file__)"
    assert call(tmp_path / "env/bin/python", "-c", code, **options).stdout.startswith(f"3 {packages}")
    assert not list(packages.glob("contract_*/**/*.nbc"))
