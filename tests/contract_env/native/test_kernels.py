import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from contract_env.native.jit import compiled, kernel, switch
from contract_env.native.records import Floats, Ints, Record, Rows, sized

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


class Box(Record):
    kind: int
    items: Ints = sized("items")
    amounts: Floats = sized("items")


def shifted(box: Box, at: int) -> float:
    return box.items[at] << 20


def inverted(box: Box, at: int) -> float:
    return 1.0 / box.amounts[at]


def widened(box: Box, at: int) -> float:
    return at << 40


def program():
    chosen = kernel(switch("chosen", [kernel(shifted), kernel(inverted), kernel(widened)]))
    return compiled(lambda boxes, places: chosen(boxes[0], places[0]))


@pytest.mark.parametrize("plain", [False, True])
def test_a_kernel_computes_the_same_compiled_and_as_plain_python(plain, monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", plain)
    run, boxes, answers = program(), Rows(Box, {"items": 2}), []
    boxes.data["items"] = 2**30
    for kind in range(3):
        boxes[0].kind = kind
        answers.append(run(boxes, np.ones(1, np.int32)))
    assert answers == [2**50, np.inf, 2**40]


@pytest.mark.parametrize("at", [-1, 2])
def test_plain_python_refuses_an_index_on_either_side(at, monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", True)
    with pytest.raises(IndexError):
        program()(Rows(Box, {"items": 2}), np.array([at]))
