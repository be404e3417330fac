"""A small graph network learns whom the prophet hires, from the graphs of new instances alone."""

import gymnasium
import numpy as np
import torch
from torch import nn

import contract_env as ce

GENERATOR, EPISODES, WIDTH, HIRE = ce.Generator("coverage", 10, size=2, price=0.15), 300, 16, 2
ARRIVAL = ce.InstanceGraph.NODE_FEATURES.index("arrival")
env = ce.InstanceGraph(gymnasium.make("OnlineContract-v0", instance=GENERATOR))


def joined(graphs):
    """Several graphs as one."""
    starts = np.cumsum([0, *(len(graph.nodes) for graph in graphs)])
    shifted = [
        graph._replace(edge_links=graph.edge_links + start)
        for graph, start in zip(graphs, starts, strict=False)
    ]
    return [torch.as_tensor(np.concatenate(part)) for part in zip(*shifted, strict=True)]


class Network(nn.Module):
    def __init__(self):
        super().__init__()
        self.embed, self.score = nn.Linear(len(ce.InstanceGraph.NODE_FEATURES), WIDTH), nn.Linear(WIDTH, 1)
        self.rounds = nn.ModuleList(nn.Linear(2 * WIDTH, WIDTH) for _ in range(2))

    def forward(self, nodes, edges, links):
        """A score for each arrival, after messages from agents to elements and back."""
        state = self.embed(nodes).tanh()
        for layer in self.rounds:
            heard = torch.zeros_like(state).index_add(0, links[:, 1], edges * state[links[:, 0]])
            state = layer(torch.cat([state, heard], 1)).tanh()
        return self.score(state[nodes[:, ARRIVAL] == 1])[:, 0]


def play(seed, hires):
    """One episode: its last info, and the graph and agent of each arrival."""
    (seen, info), ended, steps = env.reset(seed=seed), False, []
    while not ended:
        steps += [(seen["graph"], info["agent"])] * (info["agent"] >= 0)
        seen, _, ended, _, info = env.step(HIRE if steps and hires(*steps[-1]) else 0)
    return info, steps


graphs, labels = [], []
for seed in range(EPISODES):
    active = play(seed, lambda *_: False)[0]["active"]  # Only the labels know who was active.
    team = set(ce.prophet(env.unwrapped.instance, active).members)
    for graph, agent in play(seed, lambda _, agent, team=team: agent in team)[1]:
        graphs.append(graph)
        labels.append(float(agent in team))

torch.manual_seed(0)
network, labels = Network(), torch.tensor(labels)
optimiser = torch.optim.Adam(network.parameters(), 1e-2)
for batch in torch.randint(len(graphs), (400, 32)):
    optimiser.zero_grad()
    scores = network(*joined([graphs[at] for at in batch]))
    nn.functional.binary_cross_entropy_with_logits(scores, labels[batch]).backward()
    optimiser.step()

players = {"trained": lambda graph, _: network(*joined([graph])) > 0, "hire everyone": lambda *_: True}
for name, hires in players.items():
    earned = np.array([play(EPISODES + seed, hires)[0]["utility"] for seed in range(200)])
    mean, margin = earned.mean(), 1.96 * earned.std(ddof=1) / len(earned) ** 0.5
    print(f"{name}: {mean:.3f} ({mean - margin:.3f} to {mean + margin:.3f})")
