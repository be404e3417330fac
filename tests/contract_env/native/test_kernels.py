import os
import subprocess
import sys
from pathlib import Path

TESTS = Path(__file__).parents[1]


def test_no_kernel_indexes_out_of_bounds():
    """Compiled code checks no index, so run the brute-force comparisons as plain Python, where NumPy does."""
    chosen = ["solvers/test_against_brute_force.py", "envs/test_rules.py", "envs/test_vector.py"]
    selection = "test_equilibria or budgeted_optimum or settings1- or drawn_in_compiled or 0-coverage"
    words = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-x",
        "-p",
        "no:cacheprovider",
        "--disable-warnings",
        "-k",
        selection,
        *chosen,
    ]
    done = subprocess.run(
        words,
        cwd=TESTS,
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout[-3000:]


def test_the_cache_goes_stale_when_a_callee_in_another_file_changes(tmp_path):
    package = tmp_path / "contract_trial"
    package.mkdir()
    (package / "__init__.py").touch()
    decorators = "from contract_env.native.jit import compiled, kernel\n"
    (package / "outer.py").write_text(
        decorators + "from contract_trial.inner import g\n@compiled\ndef f():\n    return g()\n"
    )
    code = "from contract_trial.outer import f; print(f(), sum(f.stats.cache_hits.values()))"
    printed = []
    for answer in (1, 1, 22):
        (package / "inner.py").write_text(decorators + f"@kernel\ndef g() -> int:\n    return {answer}\n")
        printed.append(subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).strip())
    assert printed == ["1 0", "1 1", "22 0"]
