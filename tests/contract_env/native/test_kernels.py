import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from contract_env.native.jit import PARTS, compiled, compiled_separately, inlined, kernel, switch
from contract_env.native.records import Floats, Ints, Record, Rows, sized
from contract_env.native.sorting import sort_by

TESTS = Path(__file__).parents[1]


@pytest.mark.slow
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
    chosen = switch("chosen", [kernel(shifted), inlined(inverted), compiled_separately(widened)])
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


def test_a_part_is_compiled_when_it_is_reached_and_its_errors_come_through():
    @compiled_separately
    def checked(x: int) -> int:
        if x > 9:
            raise ValueError("too large")
        return 2 * x

    run, part = compiled(lambda x: checked(x) if x else -1), PARTS[checked.part]
    assert (run(0), len(part.signatures)) == (-1, 0)
    assert (run(4), len(part.signatures)) == (8, 1)
    with pytest.raises(ValueError, match="too large"):
        run(10)


def test_sorting_is_pythons_at_every_length():
    run, rng = (
        compiled(lambda boxes, n: sort_by(boxes[0].items, n, boxes[0].amounts)),
        np.random.default_rng(0),
    )
    for count in (*range(140), 1000, 1025):
        boxes = Rows(Box, {"items": count + 2})
        items, keys = boxes[0].items, boxes[0].amounts
        items[:], keys[:] = (
            rng.permutation(count + 2),
            rng.choice([-np.inf, 0, *rng.random(20), np.inf], count + 2),
        )
        expected = [*sorted(items[:count], key=lambda item: (-keys[item], item)), *items[count:]]
        run(boxes, count)
        assert items.tolist() == expected
