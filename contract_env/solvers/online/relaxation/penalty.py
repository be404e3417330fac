"""A penalty for seeing the future, whose mean is 0 for every online policy, and its fitting.

An agent's surprise is 1 if it is active and 0 if not, less its probability. An offer to agent i that reaches
band k is charged Σ_j surprise_j · weight_ijk over the agents j who come later. The weights are the sum of a
few layers, and each layer after the first is scaled by two gates: one for i and one for j, each linear in
the surprises before that agent. So all that multiplies a surprise is settled before its agent comes.
"""

from typing import NamedTuple

import numpy as np

from contract_env.common.numerics import BoolArray, FloatArray, IntArray

GATED_LAYERS = 3
FIRST_GATES = 0.1
STEP, GATE_STEP = 0.006, 0.025
FULL_STEP_UP_TO = 50
"""With more agents a bonus adds up more noisy weights, and tips a closer choice, so steps are shorter."""
MOMENTUM, MEMORY, DAMPING = 0.8, 0.98, 0.3
"""Adam's two decay rates; and the part of the mean gradient below which a weight is held back."""
BASELINE_RATE = 0.1


class _Pass(NamedTuple):
    """What the gradient needs of one computation of the bonuses."""

    active: BoolArray
    later: BoolArray
    surprises: FloatArray
    weights: FloatArray
    own_gates: FloatArray
    signals: FloatArray
    charges: FloatArray


class _Adam:
    """Weights that follow noisy gradients, by the method of Kingma and Ba."""

    def __init__(self, start: FloatArray, step: float) -> None:
        self.value, self._step, self._count = start, step, 0
        self._mean, self._square = np.zeros_like(start), np.zeros_like(start)

    def descend(self, gradient: FloatArray, pace: float) -> None:
        self._count += 1
        self._mean += (1 - MOMENTUM) * (gradient - self._mean)
        self._square += (1 - MEMORY) * (gradient**2 - self._square)
        size = np.sqrt(self._square / (1 - MEMORY**self._count))
        if floor := DAMPING * size.mean():
            self.value -= self._step * pace * self._mean / (size + floor)


class Penalty:
    """For agents with these `chances`. `scales` say how much the coming of each can matter, up to 1."""

    def __init__(self, chances: FloatArray, scales: FloatArray, bands: int, rng: np.random.Generator) -> None:
        n, self._chances, self._scales = len(chances), chances, scales
        step = STEP * min(1, FULL_STEP_UP_TO / n) ** 1.5
        self._weights = _Adam(np.zeros((1 + GATED_LAYERS, n, n, bands)), step)
        self._gates = _Adam(FIRST_GATES * rng.normal(size=(2, GATED_LAYERS, n, n)), GATE_STEP)
        self._usual = np.zeros((n, bands))

    @property
    def size(self) -> int:
        return self._weights.value.size

    def bonuses(self, active: BoolArray, places: IntArray) -> FloatArray:
        """By row, agent and band, when the agents come in the order of their `places`."""
        surprises, later = active - self._chances, places[:, None] < places
        layers, n, _, bands = self._weights.value.shape
        gates = np.ones((2, layers, *active.shape))
        gates[:, 1:] = surprises @ (self._gates.value * later)
        gates[0, 1:] += 1
        weights = (self._weights.value * later.T[:, :, None]).reshape(layers, n, n * bands)
        signals = gates[1] * surprises * self._scales
        charges = (signals @ weights).reshape(layers, *active.shape, bands)
        self._last = _Pass(active, later, surprises, weights, gates[0], signals, charges)
        bonuses: FloatArray = -np.einsum("lri,lrik->rik", gates[0], charges).cumsum(axis=2)
        return bonuses

    def learn(self, reached: BoolArray, chances: FloatArray, pace: float) -> None:
        """Lower the prophet's mean on the last rows, given their `chances` and the bands that she reached."""
        last = self._last
        # How often a band is usually reached adds nothing to the gradient but noise.
        pull = (self._usual * last.active[..., None] - reached) * chances[:, None, None]
        seen = chances @ last.active
        often = np.einsum("r,rik->ik", chances, reached)[seen > 0] / seen[seen > 0, None]
        self._usual[seen > 0] += BASELINE_RATE * (often - self._usual[seen > 0])
        gated = (pull * last.own_gates[..., None]).reshape(*last.own_gates.shape[:2], -1)
        weights = (last.signals.mT @ gated).reshape(self._weights.value.shape) * last.later.T[:, :, None]
        own = np.einsum("lrik,rik->lri", last.charges[1:], pull)
        others = (gated[1:] @ last.weights[1:].mT) * last.surprises * self._scales
        self._weights.descend(weights, pace)
        self._gates.descend(last.surprises.T @ np.array([own, others]) * last.later, pace)
