"""Figures over a matrix of runs by tasks.

They follow Agarwal and others, *Deep Reinforcement Learning at the Edge of the Statistical Precipice*.
"""

import math
from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from contract_env.common import FloatArray
from contract_env.statistics import CONFIDENCE, Estimate, student

RESAMPLES = 2000


def interquartile_mean(scores: FloatArray) -> FloatArray:
    """Over the last two axes: the mean without the lowest and the highest quarter."""
    ranked = np.sort(scores.reshape(*scores.shape[:-2], -1))
    cut = ranked.shape[-1] // 4
    means: FloatArray = ranked[..., cut : ranked.shape[-1] - cut].mean(axis=-1)
    return means


def improvement(ours: FloatArray, theirs: FloatArray) -> FloatArray:
    """Over the last two axes: the chance that a run of ours beats one of theirs on a task. A tie is half."""
    chances: FloatArray = (
        np.sign(ours[..., None, :] - theirs[..., None, :, :]).mean(axis=(-3, -2, -1)) + 1
    ) / 2
    return chances


def bootstrap(statistic: Callable[..., FloatArray], *matrices: FloatArray, noise: float = 0.0) -> Estimate:
    """A stratified bootstrap interval: each task's runs are drawn again. `noise` is a further half-width.

    With few runs the plain interval is too narrow, so it is widened as Student's is: for the bias of their
    variance, and for its few degrees of freedom, since a few tasks may have most of the spread.
    """
    rng, centre = np.random.default_rng(0), float(statistic(*matrices))
    runs, tasks = min(map(len, matrices)), matrices[0].shape[1]
    if runs < 2:
        return Estimate(centre, centre - noise, centre + noise)
    drawn = [
        each[rng.integers(len(each), size=(RESAMPLES, *each.shape)), np.arange(tasks)] for each in matrices
    ]
    tail = (1 - CONFIDENCE) / 2
    low, high = np.quantile(statistic(*drawn), [tail, 1 - tail])
    freedom = (runs - 1) * max(1.0, tasks / 3)
    wider = math.sqrt(runs / (runs - 1)) * student(freedom) / NormalDist().inv_cdf(1 - tail)
    arm = math.hypot(wider * max(centre - low, high - centre), noise)
    return Estimate(centre, centre - arm, centre + arm)
