"""Fit the student to its demonstrations."""

from collections.abc import Iterator

import numpy as np
import torch
from torch.nn import functional

from contract_train.imitation.descent import descend
from contract_train.pretraining.demonstrations import Demonstrations, emphasis, stakes
from contract_train.sb3.networks import RivalsPolicy

BATCH, WEIGHT_DECAY = 512, 0.02
TEMPERATURE = 0.03
"""The advantage, in stakes, that a score of 1 stands for."""
REGRESSION, FAR = 0.3, 0.3


def imitation_loss(scores: torch.Tensor, advantages: torch.Tensor) -> torch.Tensor:
    """For each demonstration, the advantage forgone by a soft choice, and a little for each score's error.

    The first part is linear in the advantages, so their noise does not bias it. But it has no slope where
    the student is sure and wrong, which the second part has.
    """
    is_open, advantages = advantages.isfinite(), advantages.nan_to_num().clamp(-2, 2)
    logs = functional.pad(scores, (1, 0)).log_softmax(1)
    forgone = (logs.exp() * (TEMPERATURE * logs - functional.pad(advantages, (1, 0)))).sum(1)
    errors = functional.smooth_l1_loss(TEMPERATURE * scores * is_open, advantages, reduction="none", beta=FAR)
    return forgone + REGRESSION * errors.sum(1) / is_open.sum(1)


def fit(policy: RivalsPolicy, demonstrations: Demonstrations, epochs: int, learning_rate: float) -> None:
    updates = max(4, epochs * len(demonstrations.observations) // BATCH)
    weights = emphasis(stakes(demonstrations.observations))

    def steps() -> Iterator[tuple[float, torch.Tensor]]:
        for update in range(updates):
            rows = torch.randint(len(weights), (BATCH,))
            others = torch.randint(len(demonstrations.seen), (BATCH // 4,))
            scores = policy.mlp_extractor.scores(demonstrations.observations[rows].float())
            loss = (weights[rows] * imitation_loss(scores, demonstrations.advantages[rows])).mean()
            values = policy.predict_values(demonstrations.seen[others].float())[:, 0]
            rate = learning_rate * np.interp(update / (updates - 1), (0, 0.1, 1), (0.04, 1, 0))
            yield float(rate), loss + functional.huber_loss(values, demonstrations.to_come[others])

    descend(torch.optim.AdamW(policy.parameters(), weight_decay=WEIGHT_DECAY, fused=True), steps())
