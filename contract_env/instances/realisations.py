"""Who is active: every case with its probability, or a sample."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from contract_env.common.numerics import BoolArray, FloatArray, IntArray
from contract_env.instances.instance import Instance
from contract_env.instances.rarity import has_unlikely_team, rare
from contract_env.instances.strata import Strata
from contract_env.statistics import Sample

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
    """`count` independent realisations, in batches of rows. They miss rare agents: for a mean, `draw`."""
    for start in range(0, count, batch_size(instance)):
        yield rng.random((min(batch_size(instance), count - start), instance.n)) < instance.probabilities


def draw(
    instance: Instance,
    count: int,
    rng: np.random.Generator,
    *,
    enumerate_up_to: int = -1,
    budget: float | None = None,
) -> tuple[Sample, Iterator[BoolArray]]:
    """Realisations to take an expectation over: their weights, and their rows in batches.

    With at most `enumerate_up_to` uncertain agents these are all the realisations. Otherwise they are those
    of `sampled`, or a stratified sample if there are rare agents or teams. That has over `count` rows where
    its strata need them. Batches use `rng` as they are read. Give the `budget` of a budgeted optimum.
    """
    if uncertain(instance).sum() <= enumerate_up_to:
        sample = replace(Sample.stratified(chances(instance)), complete=True)
        return sample, enumerated(instance, sample.strata)
    if not (rare(instance, budget).any() or has_unlikely_team(instance)):
        return Sample.plain(count), sampled(instance, count, rng)
    strata, size = Strata(instance, count, rng, budget), batch_size(instance)
    starts = range(0, len(strata.sample.weights), size)
    return strata.sample, (strata.realise(slice(start, start + size), rng) for start in starts)


def draw_all(
    instance: Instance,
    count: int,
    rng: np.random.Generator,
    *,
    enumerate_up_to: int = -1,
    budget: float | None = None,
) -> tuple[Sample, BoolArray]:
    """As `draw`, with all the rows in one array. A mean is `values @ sample.weights`."""
    sample, batches = draw(instance, count, rng, enumerate_up_to=enumerate_up_to, budget=budget)
    return sample, np.concatenate(list(batches))
