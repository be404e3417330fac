"""PPO, MaskablePPO and A2C that play each realisation several times, and compare the plays.

Most of a return's noise is in who happens to come. The other plays' mean advantage at the same step has that
noise too, and does not depend on this play's action, so it is a baseline (Mao and others, 2019).
"""

from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, PPO

from contract_train.sb3.prior import PriorMaskablePolicy, PriorPolicy, Scaled

CALIBRATED_ON = 2048


class _Paired:
    """Each `plays` neighbouring environments must have the same realisations, and so end together.

    `ent_coef` is in the units of the reward, and falls to 0 with the square of the progress that remains.
    """

    plays = 1

    def train(self: Any) -> None:
        buffer, weight = self.rollout_buffer, self.ent_coef
        if isinstance(inputs := self.policy.features_extractor, Scaled):
            inputs.whiten(torch.as_tensor(buffer.observations, device=self.device).flatten(0, 1))
        if self.plays > 1:
            groups = buffer.advantages.reshape(buffer.buffer_size, -1, self.plays)
            groups -= groups.mean(axis=2, keepdims=True)
            groups *= self.plays / (self.plays - 1)
            buffer.returns = buffer.values + buffer.advantages
        deviation = max(float(buffer.advantages.std()), 1e-4)
        buffer.advantages /= deviation
        self.ent_coef = weight * self.remaining() ** 2 / deviation
        try:
            super().train()  # type: ignore[misc]
        finally:
            self.ent_coef = weight
        if isinstance(self.policy, PriorPolicy | PriorMaskablePolicy):
            seen = buffer.observations[np.random.randint(len(buffer.observations), size=CALIBRATED_ON)]
            self.policy.calibrate(torch.as_tensor(seen, device=self.device))

    def remaining(self: Any) -> float:
        return max(0.0, float(self._current_progress_remaining))


class PairedPPO(_Paired, PPO):
    pass


class PairedMaskablePPO(_Paired, MaskablePPO):
    pass


class PairedA2C(_Paired, A2C):
    pass
