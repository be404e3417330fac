"""SB3 policies that treat the rivals as a set, and score each level from its own row."""

from typing import Any

import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import nn

from contract_baselines.learned import CLOSED, NETWORK, centred, hiring_scores, layer_shapes
from contract_env.envs import CONTENDER, FIRST_LEVEL, FIRST_RIVAL, LEVEL_COLUMNS, LEVEL_WIDTH, PASS
from contract_env.errors import InputError
from contract_train.sb3.recipe import Logits


class SetNetwork(nn.Module):
    """Stands where SB3 has its MLPs. The actor's output is the logits themselves."""

    def __init__(self, context: int, row: int) -> None:
        super().__init__()
        self.actor = nn.ModuleDict(
            {name: nn.Linear(*shape) for name, shape in layer_shapes(context, row).items()}
        )
        self.critic = nn.Sequential(
            nn.Linear(FIRST_RIVAL, context), nn.ReLU(), nn.Linear(context, context), nn.ReLU()
        )
        # One that hires at random spends the whole reward and learns nothing, so a new one trusts the gains.
        for parameter in (*self.actor["score"].parameters(), *self.actor["score_direct"].parameters()):
            nn.init.zeros_(parameter)
        for column in ("gain", "clause_gain"):
            self.get_parameter("actor.score_direct.weight").data[0, LEVEL_COLUMNS.index(column)] = 2.0

    def scores(self, observations: torch.Tensor) -> Any:
        return hiring_scores(observations, lambda name, x: self.actor[name](x), torch.relu)

    def forward_actor(self, observations: torch.Tensor) -> torch.Tensor:
        if torch.compiler.is_compiling():  # An exported graph has fixed shapes.
            return logits_of(self.scores(observations))
        rows = observations[:, CONTENDER] > 0
        some = self.scores(observations[rows])
        return logits_of(some.new_full((len(rows), some.shape[1]), CLOSED).index_put((rows,), some))

    def forward_critic(self, observations: torch.Tensor) -> Any:
        return self.critic(centred(observations[:, :FIRST_RIVAL]))

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)


def logits_of(scores: torch.Tensor) -> torch.Tensor:
    """The odds of hiring are those of the best level alone, so that more levels do not mean more hires."""
    best = scores.amax(1, keepdim=True)
    return torch.cat([torch.zeros_like(best), scores.log_softmax(1) + best], 1)


class HireOrPass(Logits):
    def mode(self) -> torch.Tensor:
        """Hire if all the hiring levels together are likelier than a pass, at the likeliest of them."""
        hire = self.logits[:, 1:].logsumexp(1) > self.logits[:, PASS]
        return torch.where(hire, self.logits[:, 1:].argmax(1) + 1, PASS)


class _WithRivals:
    mlp_extractor: Any
    net_arch: Any

    def _build(self: Any, lr_schedule: Schedule) -> None:
        if self.observation_space.shape != (FIRST_LEVEL + getattr(self.action_space, "n", 0) * LEVEL_WIDTH,):
            raise InputError('policy: the set network needs observation="rivals" and actions="levels"')
        if self.net_arch == {"pi": [64, 64], "vf": [64, 64]}:  # What SB3 fills in when none is given.
            self.net_arch = NETWORK
        if not isinstance(widths := self.net_arch, list | tuple) or len(widths) != 2:
            raise InputError(f"network: the set network takes two widths, such as {NETWORK}, got {widths}")
        self.mlp_extractor, self.value_net = SetNetwork(*widths), nn.Linear(widths[0], 1)
        self.optimizer = self.optimizer_class(self.parameters(), lr_schedule(1), **self.optimizer_kwargs)

    def _get_action_dist_from_latent(self, latent_pi: torch.Tensor) -> Any:
        return HireOrPass(latent_pi)


class RivalsPolicy(_WithRivals, ActorCriticPolicy):
    """An actor and a critic for `observation="rivals"` and `actions="levels"`, for PPO and A2C.

    Pass the class where SB3 takes `"MlpPolicy"`. Its weights fit any instance and any number of levels. It
    always passes on an arrival that is no `contender`, and never takes a level that is not `open`. Acting
    deterministically, it hires if that is likelier than a pass, and then at the likeliest level.

    `policy_kwargs={"net_arch": [64, 32]}` sets two widths: that of the context, and that of a row. Building
    it raises `InputError` for another observation, other actions or another number of widths.
    """


class RivalsMaskablePolicy(_WithRivals, MaskableActorCriticPolicy):
    """`RivalsPolicy` for MaskablePPO, with the same weights."""
