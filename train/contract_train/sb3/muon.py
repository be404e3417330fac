"""Adam, with Muon for the hidden layers (Jordan and others, 2024).

Muon makes each step orthogonal, so that an input which is seldom on, such as one agent's flag, learns as fast
as one that always is. torch has a Muon of its own, but it works in bfloat16, which most processors emulate.
"""

from collections.abc import Iterable
from typing import Any

import torch

MOMENTUM, STEP = 0.9, 10.0
"""Muon's step is this many times the learning rate."""
NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)
ITERATIONS = 5


def orthogonalised(matrix: torch.Tensor) -> torch.Tensor:
    """The matrix with all its singular values near 1."""
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalised(matrix.T).T
    matrix, (a, b, c) = matrix / (matrix.norm() + 1e-12), NEWTON_SCHULZ
    for _ in range(ITERATIONS):
        square = matrix @ matrix.T
        matrix = torch.addmm(matrix, torch.addmm(square, square, square, beta=b, alpha=c), matrix, beta=a)
    return matrix


class Muon(torch.optim.Adam):
    """`hidden` are the matrices that take Muon's steps. The other parameters take Adam's."""

    def __init__(self, params: Iterable[Any], lr: float, hidden: Iterable[Any] = (), **keywords: Any) -> None:
        keywords = {"eps": 1e-5, "fused": True, **keywords}
        super().__init__(params, lr, **keywords)
        self._hidden = list(hidden)

    @torch.no_grad()
    def step(self, closure: None = None) -> None:  # type: ignore[override]
        for matrix in self._hidden:
            if matrix.grad is not None:
                # Under Adam's names, so that its own code saves and loads them.
                state = self.state[matrix]
                state.setdefault("step", torch.zeros(()))
                mean = state.setdefault("exp_avg", torch.zeros_like(matrix)).lerp_(matrix.grad, 1 - MOMENTUM)
                direction = orthogonalised(matrix.grad.lerp(mean, MOMENTUM))
                matrix.add_(direction, alpha=-STEP * self.param_groups[0]["lr"])
                matrix.grad = None
        super().step()
