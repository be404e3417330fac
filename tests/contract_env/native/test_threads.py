"""Threads do each piece of a job once, and none works on after the job has ended."""

import threading

import numpy as np
import pytest

from contract_env.envs.engine.step import NONE_LEFT, Exchange, take
from contract_env.native import threads
from contract_env.native.jit import compiled
from contract_env.native.records import Rows


@compiled
def tally(turns, thread, taken):
    while True:
        chunk = take(turns[0].chunks, thread, taken.shape[1])
        if chunk == NONE_LEFT:
            return
        taken[thread, chunk] += 1


@pytest.mark.parametrize("chunks", [1, 2, 7, 300_000])
def test_each_chunk_is_taken_once_and_the_caller_has_the_first_ones(chunks):
    turns, taken = Rows(Exchange, {"envs": 0}), np.zeros((4, chunks), np.int64)
    tally(Rows(Exchange, {"envs": 0}), 0, taken.copy())
    ready = threading.Barrier(4)

    def task(thread):
        ready.wait(60)
        tally(turns, thread, taken)

    threads.together(task, 4, halt=ready.abort)
    assert (taken.sum(axis=0) == 1).all()
    assert taken[0, : taken[0].sum()].all()


@pytest.mark.parametrize("plain", [False, True])
def test_the_others_leave_the_last_chunk_to_the_caller(plain):
    turns, taken = Rows(Exchange, {"envs": 0}), np.zeros((2, 4), np.int64)
    run, turns = (tally.py_func, turns.checked()) if plain else (tally, turns)
    run(turns, 1, taken)
    run(turns, 0, taken)
    assert taken.tolist() == [[1, 0, 0, 0], [0, 1, 1, 1]]


def test_a_helper_that_starts_late_does_nothing(monkeypatch):
    jobs, ran = [], []
    monkeypatch.setattr(threads._Helpers, "call", lambda _, job, __: jobs.append(job))
    threads.together(ran.append, 3, halt=pytest.fail)
    for job in jobs:
        job()
    assert (len(jobs), ran) == (2, [0])


@pytest.mark.parametrize("failing", [0, 1])
def test_a_failure_halts_the_others_and_is_raised_once_they_have_ended(failing):
    ready, halted, ended = threading.Barrier(2), threading.Event(), []

    def task(thread):
        ready.wait(60)
        if thread == failing:
            raise KeyError(thread)
        ended.append(halted.wait(60))

    with pytest.raises(KeyError, match=str(failing)):
        threads.together(task, 2, halted.set)
    assert ended == [True]
