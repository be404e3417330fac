"""`policy: graph`: a network that reads the plain observation, so one set of weights plays any instance.

`encode` passes messages between the agents of an instance. It sees nothing that a step changes, so it runs
once for each instance. `forward` is the light part that runs at each step: it sums over the agents who are
hired, lost or still to come, as far as they share something with the arrival, and scores each offer.

Shapes are written with B for the batch, K for its distinct instances, n for agents and A for offers. Inputs
are ratios, and the constants beside them only bring them to a size of about 1.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np
import torch
from numpy.random import PCG64
from torch import Tensor, nn

from contract_env.envs import plain_layout, plain_sizes
from contract_env.errors import InputError
from contract_train.sb3.networks import HireOrPass
from contract_train.sb3.recipe import PriorPolicy

ROUNDS, EDGES, GATES = 2, 5, 4
"""In each round, each kind of edge sums so many gates over the earlier agents, and over the later ones."""
LINKS, FUTURES = 4, 3
"""A step looks into so many of the arrival's groups, and weighs those still to come in so many ways."""
ROLES = 3 + FUTURES
RIVALS = 6
"""An offer is tested against so many of those still to come, alone and in pairs."""
MOST_AGENTS = 4000
"""The encoder compares all pairs of agents, which takes about 3 GB at this size."""
TINY, TIE = 1e-12, 1.00001
"""`TIE` keeps the rounding of float32 from breaking a tie against the agent."""


def soft(ratio: Tensor) -> Tensor:
    """A logarithm that stays between -1.5 and 1.5."""
    return 0.5 * (ratio.clamp(0, 20) + 0.05).log()


def mlp(inputs: int, width: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, width), nn.ReLU(), nn.Linear(width, width))


def threats(spare: Tensor, overlap: Tensor, gates: Tensor, worth: Tensor) -> Tensor:
    """(B, A, FUTURES): the worth of the later agents beside whom the arrival would stop working.

    `spare` (B, A) is the marginal value that it could lose under each offer. Two rivals can take too much
    where neither does alone. That is rare in small teams, so a network that had to learn it would miss it.
    """
    top = (gates.mean(1) * overlap.sqrt()).topk(min(RIVALS, overlap.shape[1])).indices
    overlap, worth, spare = overlap.gather(1, top)[:, None], worth.gather(1, top)[:, None], spare[..., None]
    gates = gates.gather(2, top[:, None].expand(-1, FUTURES, -1))
    i, j = (each.tolist() for each in np.triu_indices(top.shape[1], 1))
    alone = overlap > spare
    together = (overlap[..., i] + overlap[..., j] > spare) & ~(alone[..., i] | alone[..., j])
    pairs = gates[..., i] * gates[..., j] * worth[..., i].minimum(worth[..., j])
    return alone.float() @ (gates * worth).mT + together.float() @ pairs.mT


class GraphNetwork(nn.Module):
    """Stands where SB3 has its MLPs. The actor gets the context, each offer's features, and a mask."""

    def __init__(self, offers: list[float], grid: bool, sizes: list[int], width: int, context: int) -> None:
        super().__init__()
        self.latent_dim_pi = self.latent_dim_vf = context
        self.grid, self.offers = grid, nn.Buffer(torch.tensor(offers), persistent=False)
        self.layout, self._known = plain_layout(*sizes), dict[Any, Any]()
        self.embed, self.norm = mlp(12, width), nn.LayerNorm(width)
        self.gates = nn.ModuleList(nn.Linear(width, 2 * EDGES * GATES) for _ in range(ROUNDS))
        self.rounds = nn.ModuleList(mlp(width + 2 * EDGES * GATES, width) for _ in range(ROUNDS))
        self.project, self.outlook = nn.Linear(width, FUTURES + context), nn.Linear(13, 2 * FUTURES)
        self.link = nn.Linear(2 * ROLES + 2, 16)
        self.read, self.think = nn.Linear(13 + 3 * ROLES + 2 + 16, context), nn.Linear(context, context)

    def parts(self, observations: Tensor) -> Any:
        return SimpleNamespace(**{name: observations[:, at] for name, at in self.layout.items()})

    def encode(self, observations: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """For each instance and agent: its embedding, what it shares with each other agent, and its sizes."""
        x = self.parts(observations)
        (count, n), links = x.value.shape, x.link_weight.shape[1]
        agent, group = (x.link_agent * n).round().long(), (x.link_group * links).round().long()
        groups = LINKS + (links if torch.compiler.is_compiling() else int(group.max()))
        signed = x.value.new_zeros(count, (n + 1) * groups)
        signed = signed.scatter_add(1, agent * groups + group, x.link_weight).view(count, -1, groups)[:, 1:]
        weight, others = signed.abs(), 1 - torch.eye(n, device=signed.device)
        shared = weight @ weight.sign().mT * others  # (K, n, n): the weight of i's groups that j is in too.
        overlap = shared.minimum(shared.mT)
        stake = x.value + x.project * signed.relu().sum(2) + TINY  # The most that an agent can add.
        # A smooth minimum of the whole reward and of the expected sum of the stakes.
        unit = 1 / (1 / (x.total + TINY) + 1 / ((x.probability * stake).sum(1, keepdim=True) + TINY))
        price, size, part = (x.cost / stake).clamp(TINY, 1.0), stake / unit, overlap / stake[..., None]

        edges = [part, overlap / stake[:, None], shared.mT / stake[..., None]]
        edges += [2 * size[:, None] * others, price[:, None] * others]
        later = others.triu().lerp(others / 2, x.random_order[..., None])
        sides = torch.stack([later, later.mT], 1) * x.probability[:, None, None]
        matrices = (torch.stack(edges, 1)[:, None] * sides[:, :, None]).flatten(1, 2)  # (K, 2 EDGES, n, n)

        inputs = [2 * soft(size / price), 4 * x.probability - 2, x.value / stake, soft(x.capacity * n + 1)]
        inputs += [x.random_order, x.element, x.block, x.vertex, x.clause, x.project]
        for factors in (x.own.view(count, n, -1), x.shared[:, None]) if x.shared.shape[1] else [0 * part] * 2:
            inputs.append(4 * factors.sum(2) / (factors.sign().sum(2) + TINY))
        state = self.embed(torch.stack([each.expand(count, n) for each in inputs], 2))
        for gates, update in zip(self.gates, self.rounds, strict=True):
            normal = self.norm(state)
            sums = matrices @ gates(normal).sigmoid().view(count, n, -1, GATES).transpose(1, 2)
            state = state + update(torch.cat([normal, soft(sums + 0.05).transpose(1, 2).flatten(2)], 2))

        heaviest, chosen = weight.topk(LINKS)
        members = weight.mT[torch.arange(count)[:, None, None], chosen]
        relations = torch.cat([overlap[:, :, None], members], 2)  # (K, n, 1 + LINKS, n)
        sizes = torch.cat([stake[..., None], unit.expand(-1, n)[..., None], heaviest + TINY], 2)
        return self.project(self.norm(state)), relations, sizes

    def encoded(self, observations: Tensor) -> tuple[Any, ...]:
        """Which distinct instance each row has, and then their encodings.

        They are told apart by a hash of the fixed columns, and remembered until the weights change.
        """
        if torch.compiler.is_compiling():  # An exported graph has fixed shapes, and no memory.
            return torch.arange(observations.shape[0]), *self.encode(observations)
        seen = observations.numpy(force=True)
        if (sizes := plain_sizes(seen[0]))[0] > MOST_AGENTS:
            raise InputError(f"the graph network compares all pairs, so it takes up to {MOST_AGENTS} agents")
        self.layout = plain_layout(*sizes)
        end = self.layout["answers"].start
        hashes = np.einsum("ij,j", seen[:, end % 2 : end].view(np.uint64), PCG64(0).random_raw(end // 2) | 1)
        hashes, first, which = np.unique(hashes, return_index=True, return_inverse=True)
        if torch.is_grad_enabled():
            self._known = {}
            return torch.as_tensor(which), *self.encode(observations[first])
        keys, known = [(self.project.weight._version, each) for each in hashes.tolist()], self._known
        if new := {key: row for key, row in zip(keys, first, strict=True) if key not in known}:
            known |= zip(new, zip(*self.encode(observations[[*new.values()]]), strict=True), strict=True)
        self._known = {key: known[key] for key in keys}
        return torch.as_tensor(which), *map(torch.stack, zip(*self._known.values(), strict=True))

    def forward(self, observations: Tensor) -> tuple[Any, Tensor]:
        which, embedding, relations, sizes = self.encoded(observations)
        x = self.parts(observations)
        arrival = which, x.arrival.abs().argmax(1)
        relations, (stake, unit, heaviest) = relations[arrival], sizes[arrival].split([1, 1, LINKS], 1)
        margin, cost, left = x.arrival_marginal, x.arrival_cost + TINY, 1 - x.spent
        # Halfway through a hire, its gain and its price weigh alike in a small team and in a large one.
        reward, spent = x.reward + margin / 2, x.spent + x.break_even_price.minimum(left) / 2
        efficiency, rate = margin**2 / cost, (reward + 0.1 * unit) / (1.05 - spent)
        now = [soft(efficiency / unit), soft(efficiency / rate), (margin / stake).clamp(max=1), 2 * spent]
        context = 2 * torch.cat([*now, soft(reward / unit), 1.5 * x.answers], 1)

        # (B, ROLES, n): who is hired, rides free, is lost, and is worth waiting for.
        overlap, members = relations[:, 0].minimum(x.marginal), relations[:, 1:]
        hired, slack = x.contract.sign(), TIE * x.marginal - x.cost / (x.contract + TINY)
        idle, passed = hired * (slack < 0), x.passed.abs()
        shift, slope = self.outlook(context)[..., None].chunk(2, 1)
        gates = embedding[..., :FUTURES].mT.contiguous().index_select(0, which) + shift
        gates = gates.addcmul(slope + 3, soft(x.marginal**2 / (x.cost * unit + TINY))[:, None]).sigmoid()
        past = torch.stack([hired, idle, passed - hired], 1)
        roles = torch.cat([past, gates * (x.probability * (1 - passed - x.arrival.abs()))[:, None]], 1)

        # What is summed over each role: three amounts, and the members of each group.
        pay = x.contract + (1 - hired) * (x.cost / (x.marginal + TINY)).clamp(max=1)
        amounts = torch.stack([2 * x.marginal / unit, pay, overlap / stake], 1)
        sums: Any = torch.cat([amounts, members.sign(), members], 1) @ roles.mT.contiguous()
        overall, counts, weights = sums.split([3, LINKS, LINKS], 1)

        part = (heaviest / stake).clamp(max=1)[..., None]
        lead = weights[..., :1] / (x.reward[..., None] + TINY)  # It is 1 for the best clause.
        members = soft(torch.cat([counts, weights / heaviest[..., None]], 2) + 0.2)
        groups = (
            self.link(torch.cat([members, part, 2 * lead.clamp(max=2) ** 2], 2)).relu() * part
        )  # (B, LINKS, 16)
        pushed = hired * (overlap > slack) - idle  # Those who would stop working beside the arrival.
        harm = [(pushed * each).sum(1, keepdim=True) for each in (1, x.marginal / stake)]
        totals = torch.cat([overall.flatten(1), *harm], 1)
        context = torch.cat([context, soft(totals + 0.05) + 0.5, groups.sum(1)], 1)
        context = (self.read(context) + embedding[arrival][:, FUTURES:]).relu()
        context = context + self.think(context).relu()

        # (B, A, ...): is an offer enough, how far above the price, and will it withstand those to come?
        offers = self.offers.expand(margin.shape[0], -1)
        if not self.grid:
            offers = torch.cat([x.solo_price, offers * x.break_even_price], 1)
        spare = TIE * margin - cost / (offers + TINY)
        markups = [3 * soft(offers * each / cost) for each in (margin, stake)]
        features: Any = [(spare > 0).float(), *markups, *map(torch.square, markups)]
        features.append(3 * (offers * unit / stake).clamp(max=4))
        enough = (offers[..., None] * heaviest[:, None] >= cost[..., None]).float() @ groups[..., :2]
        risks = threats(spare.relu(), overlap, roles[:, -FUTURES:], (x.marginal / stake).clamp(max=4))
        features = torch.cat([torch.stack(features, 2), enough, -risks], 2)
        return (context, features, offers > TIE * left), context

    def forward_actor(self, observations: Tensor) -> Any:
        return self(observations)[0]

    def forward_critic(self, observations: Tensor) -> Any:
        return self(observations)[1]


class GraphPolicy(PriorPolicy):
    """An SB3 policy for `observation="plain"`. Its weights fit any instance of up to 4,000 agents.

    Args:
        *args: As for SB3's `ActorCriticPolicy`.
        offers: The environment's `multiples`, or on a grid its `shares`.
        grid: Whether the actions are a grid, and not levels.
        sizes: `max_agents`, `max_links` and `max_factors` of the observations that an ONNX export takes.
        **keywords: As for `PriorPolicy`. `net_arch` has two widths: the encoder's and the decoder's.
    """

    any_size = True

    def __init__(
        self, *args: Any, offers: list[float], grid: bool, sizes: list[int], **keywords: Any
    ) -> None:
        self._shape = offers, grid, sizes
        super().__init__(*args, **keywords)

    def _build_mlp_extractor(self: Any) -> None:
        self.mlp_extractor = GraphNetwork(*self._shape, *self.net_arch)
        self.slopes = nn.Linear(self.net_arch[1], 8 + FUTURES)
        nn.init.zeros_(self.slopes.weight)
        nn.init.zeros_(self.slopes.bias)

    def _get_action_dist_from_latent(self, latent_pi: Any) -> Any:
        context, features, too_dear = latent_pi
        scores = (features * self.slopes(context)[:, None]).sum(2) - 30 * too_dear.float()
        return HireOrPass(self.action_net(context) + nn.functional.pad(scores, (1, 0)), self.action_net.prior)

    def obs_to_tensor(self, observation: Any) -> tuple[Tensor, bool]:
        seen = torch.tensor(np.atleast_2d(observation), dtype=torch.float32, device=self.device)
        return seen, np.ndim(observation) > 1
