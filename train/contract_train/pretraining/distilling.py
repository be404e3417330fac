"""Fit the student to its lessons."""

import torch
from torch.nn import functional

from contract_train.pretraining.lessons import Lessons, emphasis, stakes
from contract_train.sb3.networks import RivalsPolicy

BATCH, WEIGHT_DECAY = 512, 0.02
TEMPERATURE = 0.03
"""The advantage, in stakes, that a score of 1 stands for."""
REGRESSION, FAR = 0.3, 0.3


def imitation_loss(scores: torch.Tensor, advantages: torch.Tensor) -> torch.Tensor:
    """For each lesson, the advantage forgone by a soft choice, and a little for the error of each score.

    The first part is linear in the advantages, so their noise does not bias it. But it has no slope where
    the student is sure and wrong, which the second part has.
    """
    is_open, advantages = advantages.isfinite(), advantages.nan_to_num().clamp(-2, 2)
    logs = functional.pad(scores, (1, 0)).log_softmax(1)
    forgone = (logs.exp() * (TEMPERATURE * logs - functional.pad(advantages, (1, 0)))).sum(1)
    errors = functional.smooth_l1_loss(TEMPERATURE * scores * is_open, advantages, reduction="none", beta=FAR)
    return forgone + REGRESSION * errors.sum(1) / is_open.sum(1)


def fit(policy: RivalsPolicy, lessons: Lessons, epochs: int, learning_rate: float) -> None:
    updates = max(4, epochs * len(lessons.observations) // BATCH)
    optimiser = torch.optim.AdamW(policy.parameters(), weight_decay=WEIGHT_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, learning_rate, updates, pct_start=0.1, anneal_strategy="linear", cycle_momentum=False
    )
    weights = emphasis(stakes(lessons.observations))
    for _ in range(updates):
        rows, others = torch.randint(len(weights), (BATCH,)), torch.randint(len(lessons.seen), (BATCH // 4,))
        scores = policy.mlp_extractor.scores(lessons.observations[rows].float())
        loss = (weights[rows] * imitation_loss(scores, lessons.advantages[rows])).mean()
        values = policy.predict_values(lessons.seen[others].float())[:, 0]
        optimiser.zero_grad()
        (loss + functional.huber_loss(values, lessons.to_come[others])).backward()  # type: ignore[no-untyped-call]
        optimiser.step()
        schedule.step()
