"""An SB3 policy's actor, as the warm start trains it."""

from typing import Any

import torch
from torch import nn

from contract_env.envs import WIDTH, Settings
from contract_train.sb3.models import Centred
from contract_train.sb3.prior import Scaled, whitening

RIDGE = 1e-4
AGENT_GAIN, TEAM_GAIN = 3.0, 0.5


class Student(nn.Module):
    """Any policy, trained as it is."""

    def __init__(self, policy: Any) -> None:
        super().__init__()
        self.policy: Any = policy

    def inputs(self, seen: torch.Tensor) -> list[torch.Tensor]:
        """What `forward` takes for these observations. It is worked out once for each demonstration."""
        return [seen]

    def forward(self, *inputs: torch.Tensor) -> torch.Tensor:
        logits: torch.Tensor = self.policy.get_distribution(*inputs).distribution.logits
        return logits

    def finish(self) -> None:
        """Leave what was learnt in the policy."""


class Conditioned(Student):
    """An MLP whose first layer is trained in coordinates that suit gradient descent, and then written back.

    The features are correlated, and the choice turns on small differences between them, so they are
    whitened. In a fixed order each agent also gets a vector of its own, in place of the columns that flag
    everyone who has come so far. Both changes are linear in the observation, so the policy stays as it was
    built.
    """

    def __init__(self, policy: Any, seen: torch.Tensor, settings: Settings) -> None:
        layers: list[Any] = [*policy.mlp_extractor.policy_net, policy.action_net]
        first, *rest = layers
        super().__init__(nn.Sequential(*rest))
        self._target = first, policy.pi_features_extractor
        self.agents = (seen.shape[1] - WIDTH) // 3 if settings.observation == "full" else 0
        self.named = self.agents > 0 and settings.order == "fixed"
        self.centre, self.whiten = whitening(seen[:, : seen.shape[1] - 3 * self.agents], RIDGE)
        self.first = nn.Linear(len(self.centre) + self.agents, first.out_features)
        nn.init.zeros_(self.first.weight)
        self.first.weight.data[:, : len(self.centre)] = nn.init.orthogonal_(
            torch.empty(first.out_features, len(self.centre))
        )
        self.own = nn.Parameter(0.05 * torch.randn(max(1, self.agents * self.named), first.out_features))

    def inputs(self, seen: torch.Tensor) -> list[torch.Tensor]:
        width, n = len(self.centre), self.agents
        flat = torch.cat(
            [(seen[:, :width] - self.centre) @ self.whiten, TEAM_GAIN * seen[:, width + 2 * n :]], 1
        )
        arrival = (
            seen[:, width : width + n].argmax(1) if self.named else torch.zeros(len(seen), dtype=torch.long)
        )
        return [flat, arrival]

    def forward(self, *inputs: torch.Tensor) -> torch.Tensor:
        logits: torch.Tensor = self.policy(
            self.first(inputs[0]) + AGENT_GAIN * self.own.index_select(0, inputs[1])
        )
        return logits

    @torch.no_grad()
    def finish(self) -> None:
        (layer, centred), width, n = self._target, len(self.centre), self.agents
        weight, own = torch.zeros_like(layer.weight), AGENT_GAIN * self.own
        weight[:, :width] = self.first.weight[:, :width] @ self.whiten.T
        weight[:, width + 2 * n :] = TEAM_GAIN * self.first.weight[:, width:]
        # Agent i's column is 1 as it arrives, and -1 from then on. So with `before` the bias less the columns
        # of those before i, we need before + column = own[i], and the next `before` is before - column.
        before = own[-1].clone()
        for agent in reversed(range(n * self.named)):
            weight[:, width + agent] = (own[agent] - before) / 2
            before += weight[:, width + agent]
        layer.weight.copy_(weight / centred.gain)
        layer.bias.copy_(
            self.first.bias + before - weight[:, :width] @ self.centre - layer.weight @ centred.shift
        )


def student_of(policy: Any, seen: torch.Tensor, settings: Settings, is_new: bool) -> Student:
    if isinstance(policy.pi_features_extractor, Scaled):
        policy.pi_features_extractor.whiten(seen)
    conditioned = (
        is_new
        and isinstance(policy.pi_features_extractor, Centred)
        and settings.observation != "raw"
        and len(seen) > 0
    )
    return Conditioned(policy, seen, settings) if conditioned else Student(policy)
