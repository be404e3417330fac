"""PPO from the distilled student.

Most of a return's noise is in who happens to come. So each realisation is played several times, and an
action is judged against the other plays of the same one.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import torch
from torch.nn import functional

from contract_env.envs import CONTENDER, FEATURES, STAKE
from contract_train.pretraining.episodes import Problem, play
from contract_train.sb3.networks import RivalsPolicy

COPIES = 4
BATCH, EPOCHS, CLIP, MOST_SLOPE = 4096, 2, 0.2, 0.5
MOST_ADVANTAGE = 30.0
"""In stakes. One hard instance must not decide a whole round."""


class Experience(NamedTuple):
    observations: torch.Tensor
    actions: torch.Tensor
    log_chances: torch.Tensor
    advantages: torch.Tensor
    to_come: torch.Tensor


def stakes(observations: torch.Tensor) -> torch.Tensor:
    """What each arrival's whole value is worth to the principal, as a share of the usual utility."""
    stake = observations[:, STAKE].clamp(1e-3, 0.99)
    return stake / (1 - stake) * observations[:, FEATURES.index("usual_team_size")]


@torch.no_grad()
def gather(
    policy: RivalsPolicy, problem: Problem, arrivals: int | None, rng: np.random.Generator
) -> Experience:
    """Without a number of `arrivals`, every realisation is played, and counts as much as it is likely."""
    if arrivals is None:
        chances = problem.instance.probabilities
        active = np.array(list(product((False, True), repeat=len(chances)))).repeat(COPIES, axis=0)
        weights = np.where(active, chances, 1 - chances).prod(axis=1) * 2 ** len(chances)
        steps = play(policy, problem, np.arange(len(active)), explore=True, active=active)
    else:
        keys = rng.integers(2**63, size=-(-problem.episodes(arrivals) // COPIES)).repeat(COPIES)
        steps, weights = play(policy, problem, keys, explore=True), np.ones(len(keys))
    seen, actions = torch.from_numpy(steps.observations), torch.from_numpy(steps.actions)
    to_come = torch.from_numpy(steps.to_come.astype(np.float32))
    values = policy.predict_values(seen.flatten(0, 1)).view_as(to_come)
    surprises = (to_come - values).view(len(seen), -1, COPIES)
    advantages = (surprises - surprises.mean(2, keepdim=True)).view_as(to_come) * torch.from_numpy(
        weights
    ).float()
    rows = (seen[..., CONTENDER] > 0) & torch.from_numpy(weights > 0)
    log_chances = policy.get_distribution(seen[rows]).log_prob(actions[rows])
    return Experience(seen[rows], actions[rows], log_chances, advantages[rows], to_come[rows])


def ppo_steps(
    policy: RivalsPolicy, experience: Experience, learning_rate: float, temperature: float
) -> Iterator[tuple[float, torch.Tensor]]:
    """A few steps for `descend`, on PPO's clipped objective.

    Levels within `temperature` stakes of the best stay in play.
    """
    stake = stakes(experience.observations)
    weights = stake.clamp(max=1).sqrt()  # To weigh by the stake itself would leave large teams out.
    weights = weights / weights.mean()
    worth = (experience.advantages / stake).clamp(-MOST_ADVANTAGE, MOST_ADVANTAGE)
    for _ in range(EPOCHS):
        for rows in torch.randperm(len(stake)).chunk(max(1, len(stake) // BATCH)):
            seen = experience.observations[rows]
            values, now, entropy = policy.evaluate_actions(seen, experience.actions[rows])
            assert entropy is not None
            ratios = (now - experience.log_chances[rows]).exp()
            gain = torch.minimum(ratios * worth[rows], ratios.clamp(1 - CLIP, 1 + CLIP) * worth[rows])
            objective = (weights[rows] * (gain + temperature * entropy)).mean()
            yield learning_rate, functional.huber_loss(values[:, 0], experience.to_come[rows]) - objective
