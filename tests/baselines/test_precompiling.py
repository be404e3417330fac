import re
import subprocess
import sys
from importlib import import_module

from contract_baselines.precompiling import JOBS
from places import ROOT


def compiled_functions():
    for folder, package in ((ROOT, "contract_env"), (ROOT / "baselines", "contract_baselines")):
        for path in (folder / package).rglob("*.py"):
            for name in re.findall(r"^@compiled\ndef (\w+)", path.read_text(encoding="utf-8"), re.MULTILINE):
                yield getattr(import_module(".".join(path.relative_to(folder).with_suffix("").parts)), name)


def test_the_jobs_reach_every_compiled_function():
    """In a process of its own, where no other test has loaded any."""
    done = subprocess.run(
        [sys.executable, "-m", "baselines.test_precompiling"],
        cwd=ROOT / "tests",
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.stdout == "[]\n", done.stderr


if __name__ == "__main__":
    for job in JOBS:
        job()
    print([function.__name__ for function in compiled_functions() if not function.signatures])
