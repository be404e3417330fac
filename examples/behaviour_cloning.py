"""Clone a policy from a Minari dataset. Record one first:

contract-env record OnlineContract-Additive20-v0 --policy tuned-price --episodes 100 --actions levels
"""

import minari
import numpy as np
import torch
from torch import nn

from contract_baselines import AgentPolicy, evaluate

dataset = minari.load_dataset("additive20-tuned-price-v0")
episodes = list(dataset)
# An episode has one observation more than it has actions: the last.
observations = torch.as_tensor(np.concatenate([episode.observations[:-1] for episode in episodes]))
actions = torch.as_tensor(np.concatenate([episode.actions for episode in episodes]))

torch.manual_seed(0)
network = nn.Sequential(
    nn.Linear(observations.shape[1], 64), nn.Tanh(), nn.Linear(64, dataset.action_space.n)
)
optimiser = torch.optim.Adam(network.parameters(), 3e-2)
for _ in range(200):
    optimiser.zero_grad()
    nn.functional.cross_entropy(network(observations), actions).backward()
    optimiser.step()

clone = AgentPolicy(lambda seen: network(torch.tensor(seen)).argmax(1).numpy(), batched=True)
instance, policies = (
    dataset.recover_environment().unwrapped.instance,
    {"clone": clone, "teacher": "tuned-price"},
)
for policy in evaluate(instance, policies, seed=1, online=False).policies:
    print(f"{policy.name}: {policy.share.mean:.3f} ({policy.share.low:.3f} to {policy.share.high:.3f})")
