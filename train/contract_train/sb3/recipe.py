"""The recipe for learning from rewards, `policy: prior`: from the inputs to the update.

1. `Scaled` gives the inputs like sizes, and whitens the features.
2. `OrdinalHead` starts at a prior that mostly passes, and lets neighbouring offers learn together.
3. `PriorPolicy` explores towards that prior. The usual entropy bonus pulls towards the uniform choice, which
   hires nearly everyone and spends the whole reward, so the agent would learn about episodes that it will
   never play.
4. `Muon` makes each step of a hidden layer orthogonal, so that an input which is seldom on, such as one
   agent's flag, learns as fast as one that always is (Jordan and others, 2024).
5. `PairedPPO` plays each realisation several times. Most of a return's noise is in who happens to come. The
   other plays' mean advantage at the same step has that noise too, and does not depend on this play's
   action, so it is a baseline (Mao and others, 2019).

The lengths of rollouts and the other hyperparameters follow from the instance, in `runs/defaults.py`.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import Schedule
from torch import nn

from contract_env.envs import PASS

FEATURE_CENTRE, FEATURE_GAIN = 0.4, 4.0
ARRIVAL_GAIN, PASSED_GAIN, CONTRACT_GAIN = 2.0, 0.3, 10.0
WHITE_GAIN, RIDGE = 0.6, 0.01
FEWEST_HIRES = 0.25
"""Acting deterministically, a policy hires in at least this part of the steps in which it would by chance."""
MOMENTUM, STEP = 0.9, 10.0
"""Muon's step is this many times the learning rate."""
NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)
ITERATIONS = 5
CALIBRATED_ON = 2048


def whitening(features: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    """The mean of the rows, and a matrix that takes away their correlations.

    Directions in which they vary less than `RIDGE` are not magnified further. The sums need float64,
    which not every device has, so they are done on the CPU.
    """
    spreads, axes = torch.linalg.eigh(torch.cov(features.cpu().double().T, correction=0))
    return features.mean(0), WHITE_GAIN * (axes * (spreads + RIDGE).rsqrt() @ axes.T).to(features)


def _inputs(group: str, shuffled: bool) -> list[tuple[float, float, bool]]:
    """What the network gets of a column of this group: for each input a gain, a shift, and a cut at 0."""
    return {
        "features": [(FEATURE_GAIN, -FEATURE_CENTRE * FEATURE_GAIN, False)],
        "arrival": [(ARRIVAL_GAIN, 0.0, False)],
        "passed": [(PASSED_GAIN, 0.0, False)],
        # 1 for the arrival, and -1 for those before. In a fixed order the first tells all.
        "arrived": [(ARRIVAL_GAIN, 0.0, True), *[(-PASSED_GAIN, 0.0, True)] * shuffled],
        "contract": [(CONTRACT_GAIN, 0.0, False)],
        "working": [],
    }.get(group, [(1.0, 0.0, False)])


class Scaled(BaseFeaturesExtractor):
    """Gives the inputs like sizes, and each agent a flag of its own. `groups` has each column's group.

    The features, which it puts first, are correlated, and a choice turns on small differences between them.
    So they are whitened, once, by the first observations that training sees.
    """

    def __init__(self, observation_space: spaces.Box, groups: list[str], shuffled: bool) -> None:
        inputs = [(at, *each) for at, group in enumerate(groups) for each in _inputs(group, shuffled)]
        inputs.sort(key=lambda each: groups[each[0]] != "features")
        super().__init__(observation_space, len(inputs))
        columns, gain, shift, cut = map(torch.tensor, zip(*inputs, strict=True))
        floor = torch.where(cut, 0.0, shift - gain.abs())  # No observation is below -1, so this cuts nothing.
        self.columns, self.gain, self.shift, self.floor = map(nn.Buffer, (columns, gain, shift, floor))
        self.width = groups.count("features")
        self.centre: torch.Tensor = nn.Buffer(torch.zeros(self.width))
        self.mixing: torch.Tensor = nn.Buffer(torch.eye(self.width))

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        inputs = torch.addcmul(self.shift, observations.index_select(1, self.columns), self.gain)
        inputs.clamp_(self.floor)
        inputs[:, : self.width] = (inputs[:, : self.width] - self.centre) @ self.mixing
        return inputs

    def whiten(self, observations: torch.Tensor) -> None:
        """Only the first call counts, since the weights have learnt from the inputs as they then were."""
        if self.width and len(observations) and not self.centre.any():
            self.centre, self.mixing = whitening(self(observations)[:, : self.width])


class OrdinalHead(nn.Module):
    """Logits that start at the prior's. Each output moves neighbouring offers too, so they learn together."""

    def __init__(self, linear: nn.Linear, hiring: float, smoothing: float) -> None:
        super().__init__()
        self.linear, count = linear, linear.out_features
        basis, places = torch.eye(count), torch.linspace(0, 1, count - 1)
        if smoothing:
            bumps = torch.exp(-0.5 * ((places[:, None] - places) / smoothing) ** 2)
            basis[1:, 1:] = 0.9 * bumps / bumps.norm(dim=0) + 0.45 * torch.eye(count - 1)
        self.basis = nn.Buffer(basis)
        self.prior = nn.Buffer(torch.tensor([1 - hiring, *[hiring / (count - 1)] * (count - 1)]).log())

    def forward(self, latent: torch.Tensor) -> torch.Tensor:
        return torch.addmm(self.prior, self.linear(latent), self.basis)


class Logits:
    """Stands where SB3 has its categorical distribution, masked or not. A step takes half as long with it.

    Its entropy is the negative of the KL divergence from the log-probabilities `prior`. Acting
    deterministically, it takes the likeliest action after `handicap` is taken from the logits.
    """

    def __init__(self, logits: torch.Tensor, prior: Any = 0, handicap: Any = 0) -> None:
        self.logits, self._prior, self._handicap = logits.log_softmax(1), prior, handicap

    @property
    def distribution(self) -> Any:
        return torch.distributions.Categorical(logits=self.logits)

    def apply_masking(self, masks: Any) -> None:
        allowed = torch.as_tensor(masks, device=self.logits.device).bool().view_as(self.logits)
        self.logits = self.logits.where(allowed, -1e8).log_softmax(1)

    def log_prob(self, actions: torch.Tensor) -> torch.Tensor:
        return self.logits.gather(1, actions.long().view(-1, 1))[:, 0]

    def entropy(self) -> Any:
        return (self.logits.exp() * (self._prior - self.logits)).sum(1)

    def mode(self) -> Any:
        return (self.logits - self._handicap).argmax(1)

    def get_actions(self, deterministic: bool = False) -> Any:
        if deterministic:
            return self.mode()
        below = self.logits.exp().cumsum(1)
        return (below < torch.rand_like(below[:, :1]) * below[:, -1:]).sum(1)


class _WithPrior:
    """`hiring` is the prior's chance of an offer. `smoothing` is the part of offers that learn together."""

    def __init__(
        self: Any, *args: Any, hiring: float = 1 / 3, smoothing: float = 0.125, **keywords: Any
    ) -> None:
        self._head = hiring, smoothing
        super().__init__(*args, **{"optimizer_class": Muon, "activation_fn": nn.ReLU} | keywords)

    def _build(self: Any, lr_schedule: Schedule) -> None:
        super()._build(lr_schedule)  # type: ignore[misc]
        self.action_net = OrdinalHead(self.action_net, *self._head)
        self.handicap = nn.Buffer(torch.zeros(len(self.action_net.prior)))
        if isinstance(self.optimizer, Muon):
            hidden = [each for each in self.mlp_extractor.parameters() if each.ndim == 2]
            self.optimizer = Muon(self.parameters(), lr_schedule(1), hidden, **self.optimizer_kwargs)

    def _get_action_dist_from_latent(self: Any, latent_pi: torch.Tensor) -> Logits:
        return Logits(self.action_net(latent_pi), self.action_net.prior, self.handicap)

    @torch.no_grad()
    def calibrate(self: Any, observations: torch.Tensor) -> None:
        """Set the pass back, so that the likeliest action is a hire where all hires together beat a pass.

        Hiring is spread over many actions, so a plain argmax would pass too often. One number in a bias can
        be exported to plain SB3, which a choice in two steps could not.
        """
        logs = self.get_distribution(observations).logits
        passing, best = logs[:, PASS].exp(), logs[:, 1:].amax(1)
        if not logs.isfinite().all():  # Training has diverged, which is reported elsewhere.
            return
        close = passing * (1 - passing) + 1e-12
        spread = (close * (logs[:, 1:].logsumexp(1) - best)).sum() / close.sum()
        least = (logs[:, PASS] - best).quantile(float(FEWEST_HIRES * (1 - passing).mean().clamp(0, 1)))
        self.handicap[PASS] = torch.maximum(spread, least + 1e-4)


class PriorPolicy(_WithPrior, ActorCriticPolicy):  # type: ignore[misc]
    """For PPO and A2C."""


class PriorMaskablePolicy(_WithPrior, MaskableActorCriticPolicy):  # type: ignore[misc]
    """For MaskablePPO."""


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
    """`hidden` are the matrices that take Muon's steps. The other parameters take Adam's.

    torch has a Muon of its own, but it works in bfloat16, which most processors emulate.
    """

    def __init__(self, params: Iterable[Any], lr: float, hidden: Iterable[Any] = (), **keywords: Any) -> None:
        super().__init__(params, lr, **{"eps": 1e-5, "fused": True} | keywords)  # type: ignore[arg-type]
        self._hidden = list(hidden)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_hidden": self._hidden}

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


class _Paired:
    """Compares plays if the environment has `plays`: so many neighbours in it have the same realisations.

    Only the advantages are centred, so the critic learns true returns. `ent_coef` is in the units of the
    reward, and falls to 0 with the square of the progress that remains.
    """

    def train(self: Any) -> None:
        buffer, weight = self.rollout_buffer, self.ent_coef
        if isinstance(inputs := self.policy.features_extractor, Scaled):
            inputs.whiten(torch.as_tensor(buffer.observations, device=self.device).flatten(0, 1))
        if (plays := getattr(self.env, "plays", 1)) > 1:
            groups = buffer.advantages.reshape(buffer.buffer_size, -1, plays)
            groups -= groups.mean(axis=2, keepdims=True)
            groups *= plays / (plays - 1)
        deviation = max(float(buffer.advantages.std()), 1e-4)
        buffer.advantages /= deviation
        self.ent_coef = weight * max(0.0, self._current_progress_remaining) ** 2 / deviation
        try:
            super().train()  # type: ignore[misc]
        finally:
            self.ent_coef = weight
        if isinstance(self.policy, _WithPrior):
            seen = buffer.observations[np.random.randint(len(buffer.observations), size=CALIBRATED_ON)]
            self.policy.calibrate(torch.as_tensor(seen, device=self.device))


class PairedPPO(_Paired, PPO):
    pass


class PairedMaskablePPO(_Paired, MaskablePPO):
    pass


class PairedA2C(_Paired, A2C):
    pass
