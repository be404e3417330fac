"""SB3 draws from the global generators. Training borrows them, and gives them back as they were."""

import random
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch
from torch.distributions import Distribution


@contextmanager
def kept_random_state() -> Iterator[None]:
    states = random.getstate(), np.random.get_state(), torch.get_rng_state()
    try:
        yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])
        torch.set_rng_state(states[2])


@contextmanager
def unchecked_distributions() -> Iterator[None]:
    """torch checks the arguments of every distribution that it makes, which is slow and cannot be traced."""
    checked = Distribution._validate_args
    Distribution.set_default_validate_args(False)
    try:
        yield
    finally:
        Distribution.set_default_validate_args(checked)


@contextmanager
def flushed_denormals() -> Iterator[None]:
    """Tiny chances and the momentum of idle weights become denormal, which is very slow."""
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)


@contextmanager
def repeatable() -> Iterator[None]:
    """One torch thread, so that sums come out the same on any number of cores."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with kept_random_state(), unchecked_distributions():
            yield
    finally:
        torch.set_num_threads(threads)
