"""The one loop of gradient descent outside SB3's own."""

from collections.abc import Iterable

import torch


def descend(
    optimiser: torch.optim.Optimizer, steps: Iterable[tuple[float, torch.Tensor]], clip: float | None = None
) -> None:
    """Take a step for each learning rate and loss. A loss is worked out only after the step before it."""
    (group,) = optimiser.param_groups
    for group["lr"], loss in steps:
        optimiser.zero_grad()
        loss.backward()  # type: ignore[no-untyped-call]
        if clip:
            torch.nn.utils.clip_grad_norm_(group["params"], clip)
        optimiser.step()
