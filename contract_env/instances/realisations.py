"""Realisations: who is active and at what true costs. Every case with its probability, or a sample."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from contract_env.common import BoolArray, FloatArray, IntArray
from contract_env.instances.instance import Instance
from contract_env.instances.private import distribution
from contract_env.instances.strata import Strata, doubtful, has_unlikely_team, rare
from contract_env.statistics import Sample

MOST_ENUMERATED = 16
"""Expectations are enumerated when there are at most 2 to this power realisations."""

ROWS_AT_ONCE = 4096
FLAGS_AT_ONCE = 2**20


class Realisations(NamedTuple):
    """A batch: bool (rows, n), who is active; and float (rows, n), the true costs, or None if not private."""

    active: BoolArray
    costs: FloatArray | None


def uncertain(instance: Instance) -> BoolArray:
    """Flags the agents who may or may not be active."""
    return doubtful(instance.probabilities)


def _batches(instance: Instance, count: int) -> list[slice]:
    size = max(1, min(ROWS_AT_ONCE, FLAGS_AT_ONCE // instance.n))
    return [slice(start, min(count, start + size)) for start in range(0, count, size)]


def _draws(instance: Instance) -> Iterator[tuple[int | slice, FloatArray, FloatArray]]:
    """The independent draws that make a realisation: whom each concerns, its factors and their chances.

    A factor multiplies the cost, and the factor 0 stands for an agent's absence.
    """
    private, chances = instance.private, instance.probabilities
    for agent in np.flatnonzero(chances > 0 if private else uncertain(instance)).tolist():
        factors, odds = distribution(private.own[agent] if private else [1.0])
        odds = np.append(1 - chances[agent], chances[agent] * odds)
        yield agent, np.append(0, factors)[odds > 0], odds[odds > 0]
    if private:
        yield slice(None), *distribution(private.shared)


def enumerable(instance: Instance, up_to: int = MOST_ENUMERATED) -> bool:
    """Whether there are at most 2 to the power `up_to` realisations, counting true costs."""
    return bool(
        uncertain(instance).sum() <= up_to
        and math.prod(len(odds) for *_, odds in _draws(instance)) <= 2**up_to
    )


def enumerated_realisations(instance: Instance, numbers: IntArray) -> Iterator[Realisations]:
    """The realisations with these numbers, in batches. A number has one digit for each independent draw."""
    for rows in _batches(instance, len(numbers)):
        rest, shape = numbers[rows], (rows.stop - rows.start, instance.n)
        active, costs = np.full(shape, instance.probabilities > 0), np.full(shape, instance.costs)
        for agents, factors, _ in _draws(instance):
            rest, digits = np.divmod(rest, len(factors))
            active.T[agents] &= factors[digits] > 0
            # An absent agent's cost is never used, but it is kept a possible one.
            costs.T[agents] *= np.maximum(factors[digits], factors[factors > 0][0])
        yield Realisations(active, costs if instance.private else None)


def realise(
    instance: Instance,
    count: int,
    rng: np.random.Generator,
    *,
    enumerate_up_to: int = -1,
    budget: float | None = None,
) -> tuple[Sample, Iterator[Realisations]]:
    """Realisations to take an expectation over: their weights, and their rows in batches.

    If the instance is `enumerable` up to `enumerate_up_to`, these are all of them, and `sample.strata` has
    their numbers. Otherwise they are `count` independent draws, or a stratified sample if there are rare
    agents or teams, with more rows where its strata need them. Batches use `rng` as they are read. Give the
    `budget` of a budgeted optimum.
    """
    if enumerable(instance, enumerate_up_to):
        chances = np.ones(1)
        for *_, odds in _draws(instance):
            chances = np.outer(odds, chances).ravel()
        sample = replace(Sample.stratified(chances), complete=True)
        return sample, enumerated_realisations(instance, sample.strata)
    stratified = rare(instance, budget).any() or has_unlikely_team(instance)
    strata, private = Strata(instance, count, rng, budget) if stratified else None, instance.private

    def batch(rows: slice) -> Realisations:
        size = rows.stop - rows.start
        active = (
            strata.realise(rows, rng) if strata else rng.random((size, instance.n)) < instance.probabilities
        )
        return Realisations(active, instance.costs * private.draw(size, rng) if private else None)

    sample = strata.sample if strata else Sample.plain(count)
    return sample, map(batch, _batches(instance, len(sample.weights)))


def draw(
    instance: Instance, count: int, rng: np.random.Generator, **options: Any
) -> tuple[Sample, Iterator[BoolArray]]:
    """As `realise`, for who is active alone."""
    sample, batches = realise(instance, count, rng, **options)
    return sample, (batch.active for batch in batches)


def draw_all(
    instance: Instance, count: int, rng: np.random.Generator, **options: Any
) -> tuple[Sample, BoolArray]:
    """As `draw`, with all the rows in one array. A mean is `values @ sample.weights`."""
    sample, batches = draw(instance, count, rng, **options)
    return sample, np.concatenate(list(batches))
