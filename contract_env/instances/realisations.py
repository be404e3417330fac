"""Who is active: every case with its probability, or a sample."""

from collections.abc import Iterator

import numpy as np

from contract_env.instances.instance import Instance
from contract_env.numerics import BoolArray, FloatArray, IntArray

MOST_ENUMERATED = 16
"""Expectations are enumerated when at most this many agents have a probability other than 0 or 1."""

ROWS_AT_ONCE = 4096
FLAGS_AT_ONCE = 2**20


def uncertain(instance: Instance) -> BoolArray:
    """Flags the agents who may or may not be active."""
    return (instance.probabilities > 0) & (instance.probabilities < 1)


def batch_size(instance: Instance) -> int:
    """How many realisations to hold in memory at once."""
    return max(1, min(ROWS_AT_ONCE, FLAGS_AT_ONCE // instance.n))


def chances(instance: Instance) -> FloatArray:
    """The probability of each realisation. Bit k of its number says if the k-th uncertain agent is active."""
    table = np.ones(1)
    for chance in instance.probabilities[uncertain(instance)]:
        table = np.concatenate([table * (1 - chance), table * chance])
    return table


def enumerated(instance: Instance, numbers: IntArray) -> Iterator[BoolArray]:
    """The realisations with these numbers, in batches of rows."""
    agents = np.flatnonzero(uncertain(instance))
    for start in range(0, len(numbers), batch_size(instance)):
        batch = numbers[start : start + batch_size(instance)]
        active = np.tile(instance.probabilities == 1, (len(batch), 1))
        active[:, agents] = batch[:, None] >> np.arange(len(agents)) & 1
        yield active


def sampled(instance: Instance, count: int, rng: np.random.Generator) -> Iterator[BoolArray]:
    """`count` independent realisations, in batches of rows. A longer sample starts with a shorter one."""
    for start in range(0, count, batch_size(instance)):
        yield rng.random((min(batch_size(instance), count - start), instance.n)) < instance.probabilities
