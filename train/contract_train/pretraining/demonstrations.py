"""The student plays, and the planner's rollouts say what each level would have brought."""

from typing import NamedTuple

import numpy as np
import torch

from contract_baselines.heuristics import UNTRIED, PriceList
from contract_env.common import FloatArray
from contract_env.envs import CONTENDER, FEATURES, STAKE, split_rivals
from contract_train.pretraining.config import Distilling
from contract_train.pretraining.episodes import Task, play
from contract_train.sb3.networks import RivalsPolicy

RETURNS_KEPT = 0.1
HOPELESS = -0.3
"""Stands for the advantage of a level that the teacher knows cannot pay, and so does not try."""


class Demonstrations(NamedTuple):
    observations: torch.Tensor
    advantages: torch.Tensor
    """Of each hiring level over a pass, in stakes; NaN if it is closed."""
    seen: torch.Tensor
    """A sample of all the steps, for the critic,"""
    to_come: torch.Tensor
    """and the return that followed each."""


def stakes(observations: torch.Tensor) -> torch.Tensor:
    """What each arrival's whole value is worth to the principal, as a share of the usual utility."""
    stake = observations[:, STAKE].float().clamp(1e-3, 0.99)
    return stake / (1 - stake) * observations[:, FEATURES.index("usual_team_size")]


def emphasis(stake: torch.Tensor) -> torch.Tensor:
    """Between weighing each step alike and weighing it by its stake, which would leave large teams out."""
    weights = stake.clamp(max=1).sqrt()
    return weights / weights.mean()


def demonstrate(
    policy: RivalsPolicy, task: Task, config: Distilling, rng: np.random.Generator
) -> Demonstrations:
    teacher = PriceList(task.instance, task.order, effort=config.effort)
    valued: list[FloatArray] = []
    keys = rng.integers(2**63, size=task.episodes(config.arrivals))
    steps = play(
        policy, task, keys, True, lambda now: valued.append(teacher.values(now, config.futures, rng))
    )
    taught = steps.observations[..., CONTENDER] > 0
    observations, values = (
        torch.from_numpy(steps.observations[taught]),
        torch.from_numpy(np.array(valued)[taught]),
    )
    gains = (values[:, 1:] - values[:, :1]) / steps.scale / stakes(observations)[:, None]
    gains[values[:, 1:] == UNTRIED] = HOPELESS
    gains[split_rivals(observations)[2][:, 1:, 0] == 0] = np.nan
    kept = steps.present & (rng.random(taught.shape) < RETURNS_KEPT)
    return Demonstrations(
        observations.half(),
        gains.float(),
        torch.from_numpy(steps.observations[kept]).half(),
        torch.from_numpy(steps.to_come[kept]).float(),
    )
