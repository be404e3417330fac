"""A small graph network learns whom the prophet hires, and is scored on instances that it never met."""

import gymnasium
import numpy as np
import torch
from torch import nn

import contract_baselines as cb
import contract_env as ce

GENERATOR, EPISODES, WIDTH, HIRE = ce.Generator("coverage", 10, size=2, price=0.15), 300, 16, 2
ARRIVAL = ce.InstanceGraph.NODE_FEATURES.index("arrival")
env = gymnasium.make("OnlineContract-v0", instance=GENERATOR, observation="plain")


class Network(nn.Module):
    def __init__(self):
        super().__init__()
        self.embed, self.score = nn.Linear(len(ce.InstanceGraph.NODE_FEATURES), WIDTH), nn.Linear(WIDTH, 1)
        self.rounds = nn.ModuleList(nn.Linear(2 * WIDTH, WIDTH) for _ in range(2))

    def forward(self, observations):
        """A score for each arrival, after messages from agents to elements and back."""
        nodes, edges, links = map(torch.as_tensor, ce.InstanceGraph.of(observations))
        state = self.embed(nodes).tanh()
        for layer in self.rounds:
            heard = torch.zeros_like(state).index_add(0, links[:, 1], edges * state[links[:, 0]])
            state = layer(torch.cat([state, heard], 1)).tanh()
        return self.score(state[nodes[:, ARRIVAL] == 1])[:, 0]


observations, labels = [], []
for seed in range(EPISODES):
    env.reset(seed=seed)
    while not (step := env.step(0))[2]:
        pass
    team = ce.prophet(env.unwrapped.instance, step[4]["active"]).members  # Only the labels know the future.
    seen, info = env.reset(seed=seed)
    while info["agent"] >= 0:
        observations.append(seen)
        labels.append(float(info["agent"] in team))
        seen, _, _, _, info = env.step(HIRE if labels[-1] else 0)

torch.manual_seed(0)
network, observations, labels = Network(), np.array(observations), torch.tensor(labels)
optimiser = torch.optim.Adam(network.parameters(), 1e-2)
for batch in torch.randint(len(labels), (400, 32)):
    optimiser.zero_grad()
    nn.functional.binary_cross_entropy_with_logits(network(observations[batch]), labels[batch]).backward()
    optimiser.step()

players = {
    "trained": lambda seen: HIRE * (network(seen) > 0).numpy(),
    "hire everyone": lambda seen: [HIRE] * len(seen),
}
plain = ce.Settings(observation="plain")
policies = [cb.AgentPolicy(act, name=name, settings=plain, batched=True) for name, act in players.items()]
for row in cb.evaluate(GENERATOR, policies, instances=20, episodes=400, online=False).policies:
    print(f"{row.name}: {row.share.mean:.3f} ({row.share.low:.3f} to {row.share.high:.3f}) of the prophet")
