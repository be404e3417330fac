"""Random graphs with communities and hubs, in which each node is an agent that covers its neighbourhood."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from contract_env.common.checks import probability_range, real, whole
from contract_env.common.frozen import Frozen
from contract_env.common.limits import MAX_AGENTS, MAX_ENTRIES
from contract_env.common.numerics import FloatArray, IntArray
from contract_env.instances.drawing import HIGHEST_PRICE
from contract_env.instances.generators import MOST_SEED, MOST_SPREAD
from contract_env.instances.instance import Instance
from contract_env.instances.private import read_private
from contract_env.rewards.coverage import Coverage


@dataclass(unsafe_hash=True)
class Neighbourhoods(Frozen):
    """A distribution over coverage instances: a node covers itself and its neighbours in a random graph.

    The graph is a degree-corrected block model, some of whose edges then close triangles.

    Attributes:
        agents: The number of nodes.
        degree: The mean number of edges drawn at a node. Repeats are dropped, so degrees come out lower.
        communities: How many communities the nodes fall into; by default, one for each 15 nodes.
        mixing: The fraction of edges that take no notice of communities.
        hubs: The spread of the logarithm of a node's pull on edges. At 0 all nodes are alike.
        closure: The fraction of edges that join two neighbours of one node.
        price: The median solo price.
        price_spread: The spread of its logarithm.
        value_spread: The spread of the logarithm of what a node is worth when covered.
        probabilities: The least and the most chance of being active.
        private: The private costs of every instance drawn, as for `Instance`.
    """

    agents: int
    _: KW_ONLY
    degree: float = 6.0
    communities: int | None = None
    mixing: float = 0.2
    hubs: float = 0.8
    closure: float = 0.2
    price: float = 0.08
    price_spread: float = 0.6
    value_spread: float = 0.0
    probabilities: tuple[float, float] = (0.1, 0.9)
    private: Any = None

    def __post_init__(self) -> None:
        n = self.agents = whole("agents", self.agents, 1, MAX_AGENTS)
        self.degree = real("degree", self.degree, 0, 1000)
        whole("agents times degree", int(n * (self.degree + 1)), 0, MAX_ENTRIES)
        if self.communities is not None:
            self.communities = whole("communities", self.communities, 1, n)
        self.mixing, self.closure = real("mixing", self.mixing, 0, 1), real("closure", self.closure, 0, 0.9)
        self.price = real("price", self.price, 1e-12, 1)
        for name in ("hubs", "price_spread", "value_spread"):
            setattr(self, name, real(name, getattr(self, name), 0, MOST_SPREAD))
        self.probabilities = probability_range(self.probabilities)
        self.private = read_private(self.private, n)

    def sample(self, seed: int) -> Instance:
        """Draw one instance.

        Args:
            seed: A whole number from 0. The same seed gives the same instance.

        Returns:
            The instance.

        Raises:
            InputError: If the seed is no such number.
        """
        rng, n = np.random.default_rng(whole("seed", seed, 0, MOST_SEED)), self.agents
        tails, heads = _arcs(self._edges(rng), n)
        covers = np.split(heads, np.searchsorted(tails, np.arange(1, n)))
        weights = rng.lognormal(0, self.value_spread, n) / n
        reward = Coverage(weights, [np.append(cover, node) for node, cover in enumerate(covers)])
        prices = np.minimum(HIGHEST_PRICE, self.price * rng.lognormal(0, self.price_spread, n))
        chances, name = rng.uniform(*self.probabilities, n), f"neighbourhoods-{n}, seed {seed}"
        return Instance(prices * reward.singles, chances, reward, name=name, private=self.private)

    def __call__(self, rng: np.random.Generator) -> Instance:
        return self.sample(int(rng.integers(MOST_SEED)))

    def _edges(self, rng: np.random.Generator) -> IntArray:
        n, communities = self.agents, self.communities or max(1, self.agents // 15)
        count = round(n * self.degree / 2)
        closing = int(self.closure * count)
        # Nodes lie along a line, community by community, each as long as its pull.
        community = np.sort(rng.integers(communities, size=n))
        marks = np.append(0, np.cumsum(rng.lognormal(0, self.hubs, n)))
        borders = marks[np.searchsorted(community, np.arange(communities + 1))]

        def nodes_at(points: FloatArray) -> IntArray:
            return np.minimum(np.searchsorted(marks, points, side="right") - 1, n - 1)

        tails = nodes_at(rng.uniform(0, marks[-1], count - closing))
        anywhere, home = rng.random(len(tails)) < self.mixing, community[tails]
        low, high = np.where(anywhere, 0, borders[home]), np.where(anywhere, marks[-1], borders[home + 1])
        edges = np.stack([tails, nodes_at(rng.uniform(low, high))], axis=1)
        tails, heads = _arcs(edges, n)
        if len(tails):
            first = rng.integers(len(tails), size=closing)
            second = rng.integers(tails.searchsorted(tails[first]), tails.searchsorted(tails[first], "right"))
            edges = np.concatenate([edges, np.stack([heads[first], heads[second]], axis=1)])
        return rng.permutation(n)[edges]


def _arcs(edges: IntArray, n: int) -> tuple[IntArray, IntArray]:
    """The tails and heads of each edge in both directions, sorted, without loops or repeats."""
    edges = edges[edges[:, 0] != edges[:, 1]]
    return np.divmod(np.unique(np.append(edges @ [n, 1], edges @ [1, n])), n)
