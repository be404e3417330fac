"""A masked actor-critic in plain torch, on the native vector environment."""

import gymnasium
import torch
from torch import nn
from torch.distributions import Categorical

from contract_baselines import AgentPolicy, evaluate

ID, ENVS, STEPS, UPDATES = "OnlineContract-Additive20-v0", 256, 8, 150

torch.manual_seed(0)
# With same_step, every step is a real one: an episode's last step returns the next one's first observation.
envs = gymnasium.make_vec(f"contract_env:{ID}", ENVS, autoreset_mode="same_step", shaped=True)
width, levels = envs.single_observation_space.shape[0], envs.single_action_space.n
actor, critic = (nn.Sequential(nn.Linear(width, 64), nn.Tanh(), nn.Linear(64, out)) for out in (levels, 1))
optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters()], 1e-2)


def logits(observations, action_masks):
    return actor(torch.as_tensor(observations)).masked_fill(~torch.as_tensor(action_masks), -1e9)


observations, _ = envs.reset(seed=0)
for _ in range(UPDATES):
    rollout = []
    for _ in range(STEPS):
        choice = Categorical(logits=logits(observations, envs.unwrapped.action_masks()))
        actions, values = choice.sample(), critic(torch.as_tensor(observations))[:, 0]
        observations, rewards, ended, _, _ = envs.step(actions.numpy())
        rollout.append((choice.log_prob(actions), values, torch.tensor(rewards).float(), torch.tensor(ended)))

    returns, loss = critic(torch.as_tensor(observations))[:, 0].detach(), 0
    for log_chances, values, rewards, ended in reversed(rollout):
        returns = rewards + returns * ~ended  # No discount.
        advantages = returns - values
        loss += (advantages**2 - log_chances * advantages.detach()).mean()
    optimiser.zero_grad()
    loss.backward()
    optimiser.step()

trained = AgentPolicy(lambda seen, action_masks: logits(seen, action_masks).argmax(1).numpy(), batched=True)
for policy in evaluate(ID, {"trained": trained, "random": "random"}, seed=1, online=False).policies:
    print(f"{policy.name}: {policy.share.mean:.3f} ({policy.share.low:.3f} to {policy.share.high:.3f})")
