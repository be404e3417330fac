import ast
import re
import subprocess
import sys
from importlib import import_module

import pytest

from contract_baselines.evaluation import comparing as policies
from contract_baselines.precompiling import JOBS
from contract_env.envs import options
from contract_env.native.cache import fingerprint
from contract_env.native.jit import PARTS
from places import ROOT


def compiled_functions():
    for folder, package in ((ROOT, "contract_env"), (ROOT / "baselines", "contract_baselines")):
        for path in (folder / package).rglob("*.py"):
            for name in re.findall(r"^@compiled\w*\ndef (\w+)", path.read_text("utf-8"), re.MULTILINE):
                found = getattr(import_module(".".join(path.relative_to(folder).with_suffix("").parts)), name)
                yield PARTS[found.part] if hasattr(found, "part") else found


@pytest.mark.slow
def test_the_jobs_compile_every_function_once():
    """In a process of its own, where no other test has loaded any."""
    done = subprocess.run(
        [sys.executable, "-m", "baselines.test_precompiling"],
        cwd=ROOT / "tests",
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.stdout == "[]\n", done.stderr


def fingerprints():
    return sorted((function.__name__, fingerprint(function)) for function in compiled_functions())


def test_every_function_has_the_same_fingerprint_in_another_process():
    """Otherwise it would be compiled again at every start, and nothing else would fail."""
    code = "from baselines.test_precompiling import fingerprints; print(fingerprints())"
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT / "tests", text=True)
    assert ast.literal_eval(printed) == fingerprints()


def test_the_background_jobs_still_run():
    """Their own processes are silent, so a broken one would only make a first run slower."""
    options.compile_ahead()
    policies.warm_up(*policies.WITH_KERNELS)
    assert PARTS["contract_env.solvers.equilibria:settle_submodular"].signatures


if __name__ == "__main__":
    for job in JOBS:
        job()
    print([function.__name__ for function in compiled_functions() if len(function.signatures) != 1])
