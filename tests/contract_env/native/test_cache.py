"""The compile cache, on a package of two files that each test imports afresh."""

import importlib
import io
import os
import shutil
import sys
import threading

import filelock
import pytest

from contract_env.native import cache as store
from contract_env.native.cache import fingerprint
from contract_env.native.records import Rows

INNER = '''
import enum
from math import floor as rounded
from typing import NamedTuple
import numpy as np
from contract_env.native.jit import inlined, kernel
from contract_env.native.records import Ints, Record, sized

class Shorts(Ints):
    dtype = "int16"

class Box(Record):
    first: int
    second: float
    items: Shorts = sized("items")

class Pair(NamedTuple):
    left: int
    right: int

class Colour(enum.IntEnum):
    RED = 5

ANSWER, TABLE, PAIR, SCALE = 1, np.zeros(2000, np.int64), Pair(7, 8), 3

@kernel
def answer() -> int:
    """A docstring."""
    return ANSWER + 0  # A comment.

@kernel
def rest(x: float) -> float:
    return TABLE[0] + PAIR.left + Colour.RED + rounded(x)
'''
OUTER = """
import contract_trial.inner
from contract_env.native.jit import compiled
from contract_trial.inner import answer, rest

@compiled
def first():
    return answer()

@compiled
def second():
    return answer() + 100

@compiled
def whole(boxes):
    return answer() + rest(boxes[0].second) * contract_trial.inner.SCALE
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Imports the package as a new process would, with one edit to its inner file."""
    (package := tmp_path / "contract_trial").mkdir()
    (package / "outer.py").write_text(OUTER)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("CONTRACT_ENV_THREADS", "1")  # No background process writes to this cache.
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in [name for name in sys.modules if name.startswith("contract_trial")]:
            del sys.modules[name]

    def load(old="", new=""):
        assert old in INNER
        (package / "inner.py").write_text(INNER.replace(old, new))
        forget()
        importlib.invalidate_caches()
        monkeypatch.setattr(store, "_compiled", {})
        return importlib.import_module("contract_trial.outer")

    yield load
    forget()


def run(function):
    return function(), "hit" if function.stats.cache_hits else "miss"


def test_a_changed_callee_in_another_file_is_a_miss(load):
    edits = [(), (), ("ANSWER + 0", "ANSWER + 21"), ()]
    assert [run(load(*edit).first) for edit in edits] == [(1, "miss"), (1, "hit"), (22, "miss"), (1, "hit")]


def key(outer):
    import numba

    boxes = Rows(sys.modules["contract_trial.inner"].Box, {"items": 1})
    return fingerprint(outer.whole.py_func, (numba.typeof(boxes),))


@pytest.mark.parametrize(
    "edit",
    [
        ("= 1, np", "= 2, np"),
        ("= 1, np", "= 1.0, np"),
        ("8), 3", "8), 4"),
        ("2000, np.int64)", "2000, np.float64)"),
        ("np.zeros(2000, np.int64)", "np.int64(np.arange(2000) == 1000)"),
        ("left: int\n    right: int", "right: int\n    left: int"),
        ("RED = 5", "RED = 6"),
        ("from math import", "from numpy import"),
        ("x: float", "x: int"),
        ("@kernel", "@inlined"),
        ("first: int\n    second: float", "second: float\n    first: int"),
        ("second: float", "second: int"),
        ("int16", "int8"),
    ],
    ids=lambda edit: edit[1],
)
def test_whatever_changes_the_code_changes_the_fingerprint(load, edit):
    assert key(load()) != key(load(*edit))


@pytest.mark.parametrize("edit", [("A comment", "Other"), ("A docstring", "Other"), ("\nclass", "\n\nclass")])
def test_words_and_blank_lines_do_not(load, edit):
    assert key(load()) == key(load(*edit))


@pytest.mark.parametrize(
    "damage",
    [
        lambda data, other: b"",
        lambda data, other: data[: len(data) // 2],
        lambda data, other: bytes(len(data)),
        lambda data, other: data[:-99] + bytes([data[-99] ^ 1]) + data[-98:],
        lambda data, other: data + b"\0",
        lambda data, other: other,
    ],
    ids=["empty", "cut", "zeroed", "one bit", "longer", "another entry"],
)
def test_damage_is_a_miss_and_is_mended(load, tmp_path, damage):
    outer = load()
    assert (outer.first(), outer.second()) == (1, 101)
    first, second = sorted(tmp_path.rglob("*.nbc"))
    first.write_bytes(damage(first.read_bytes(), second.read_bytes()))
    assert [run(load().first) for _ in range(2)] == [(1, "miss"), (1, "hit")]


def test_a_folder_in_an_entrys_place_or_a_file_in_the_folders_is_a_miss(load, tmp_path):
    load().first()
    (entry,) = tmp_path.rglob("*.nbc")
    entry.unlink()
    entry.mkdir()
    assert run(load().first) == (1, "miss")
    shutil.rmtree(entry.parent)
    entry.parent.touch()
    assert run(load().first) == (1, "miss")


@pytest.mark.parametrize("step", ["fsync", "replace"])
@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()], ids=repr)
def test_a_failed_write_leaves_no_old_code_for_new_source(load, monkeypatch, tmp_path, step, failure):
    def fail(*_):
        raise failure

    upgrade = "ANSWER + 0", "ANSWER + 21"
    assert load().first() == 1
    with monkeypatch.context() as patch:
        patch.setattr(os, step, fail)
        if isinstance(failure, OSError):
            assert load(*upgrade).first() == 22
        else:
            with pytest.raises(KeyboardInterrupt):
                load(*upgrade).first()
    assert len([path for path in (tmp_path / "contract-env").iterdir() if path.name != "locks"]) == 1
    assert run(load(*upgrade).first) == (22, "miss")


def test_code_compiled_under_a_patch_is_not_kept_for_the_true_source(load, monkeypatch):
    outer = load()
    with monkeypatch.context() as patch:
        patch.setattr(sys.modules["contract_trial.inner"], "ANSWER", 50)
        assert outer.first() == 50
    outer.second()
    assert [run(function) for function in (load().first, load().second)] == [(1, "miss"), (101, "miss")]


@pytest.mark.parametrize("finishes", [True, False])
def test_another_compiler_of_the_same_entry_is_waited_for_but_not_for_ever(
    load, monkeypatch, tmp_path, finishes
):
    load().first()
    (entry,) = tmp_path.rglob("*.nbc")
    draft = entry.rename(tmp_path / "draft")
    lock = filelock.FileLock(entry.parent / "locks/contract_trial.outer.first", thread_local=False)
    finish = threading.Timer(0.2, lambda: (draft.rename(entry), lock.release()))
    lock.acquire(0)
    if finishes:
        finish.start()
    else:
        monkeypatch.setattr(store, "PATIENCE", 0.05)
    assert run(load().first) == (1, "hit" if finishes else "miss")


def test_old_entries_go(load, monkeypatch, tmp_path):
    monkeypatch.setattr(store, "KEPT", 2)
    for added in range(4):
        load("+ 0", f"+ {added}").first()
    assert len(list(tmp_path.rglob("*.nbc"))) == 2
    assert run(load("+ 0", "+ 3").first) == (4, "hit")


@pytest.mark.parametrize("terminal", [True, False])
def test_a_terminal_is_told_once_that_compiling_is_going_on(load, monkeypatch, terminal):
    monkeypatch.setattr(sys, "stderr", type("Stream", (io.StringIO,), {"isatty": lambda _: terminal})())
    for _ in ("cold", "warm"):
        store._announce.cache_clear()
        outer = load()
        assert (outer.first(), outer.second()) == (1, 101)
        assert sys.stderr.getvalue().count("compiling") == terminal
