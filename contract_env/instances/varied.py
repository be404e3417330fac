"""Broad distributions over instances, to study generalisation: random graphs, and a mix of all classes."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from contract_env.common import FloatArray, IntArray
from contract_env.common.checks import choice, listed, probability_range, real, whole
from contract_env.common.dataclass import Replaceable
from contract_env.common.limits import MAX_AGENTS, MAX_ENTRIES, MAX_TABLE_AGENTS
from contract_env.errors import InputError
from contract_env.instances.generators import HIGHEST_PRICE, KINDS, MOST_SEED, MOST_SPREAD, Generator
from contract_env.instances.instance import Instance
from contract_env.instances.private import read_private
from contract_env.rewards import Coverage, Table
from contract_env.rewards.base import Reward


@dataclass(frozen=True)
class Neighbourhoods(Replaceable):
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
        n, degree = whole("agents", self.agents, 1, MAX_AGENTS), real("degree", self.degree, 0, 1000)
        whole("agents times degree", int(n * (degree + 1)), 0, MAX_ENTRIES)
        self._set(
            agents=n,
            degree=degree,
            communities=None if self.communities is None else whole("communities", self.communities, 1, n),
            mixing=real("mixing", self.mixing, 0, 1),
            closure=real("closure", self.closure, 0, 0.9),
            price=real("price", self.price, 1e-12, 1),
            **{
                name: real(name, getattr(self, name), 0, MOST_SPREAD)
                for name in ("hubs", "price_spread", "value_spread")
            },
            probabilities=probability_range(self.probabilities),
            private=read_private(self.private, n),
        )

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


SPLITS = ("train", "validation", "test")
USUAL_KINDS = ("additive", "k_demand", "partition", "graphic", "xos", "coverage")
GRAPH_KINDS = ("communities", "hubs")
VARIED_KINDS = (*KINDS, *GRAPH_KINDS)
MOST_VARIED = 100_000


@dataclass(frozen=True)
class Varied(Replaceable):
    """A broad distribution over instances of one size. For n agents it draws from these ranges:

    - Values: A spread from 0.1 to 1.2. Elements are all worth the same in 40% of `coverage` and 70% of
      graphs.
    - Solo prices: A median from min(0.03, 1.5/n) to min(0.3, 1.5/√n), and a spread from 0.15 to 1. In 30%
      of instances they depend on the value, and in 3% some agents cost nothing.
    - Chances: A wide range (50%), any range (25%), one for all (15%), or falling with the value (10%).
    - `additive`, `unit_demand`: Nothing more.
    - `k_demand`: k from 2 to n/4.
    - `partition`: 2 to n/3 blocks, with room for 1 to 3.
    - `graphic`: 4 to n/2 vertices.
    - `xos`: 2 to 12 clauses, with an agent in one to all of them.
    - `coverage`: n/5 to 10n elements, a median of 1.5 to 14 for an agent, and `skew` up to 2.5.
    - `communities`: `degree` 2 to 20, 2 to n/6 communities, `mixing` up to 0.3, `hubs` up to 0.8.
    - `hubs`: `degree` 2 to 20, 1 to n/25 communities, `mixing` from 0.2, `hubs` 0.8 to 1.6.
    - `table`: A power of the sum of the values, from 0.5 to 1.15, or that sum up to a cap. At most 20
      agents.

    Attributes:
        agents: The number of agents.
        kinds: The kinds of reward, of which each instance takes one at random.
        split: `train`, `validation` or `test`. A checksum of its costs puts every possible instance in one
            of the three, so no two splits share an instance, whatever their seeds and other fields.
        instances: Draw only from so many instances, those of the seeds from 0. By default from all.
        private: The private costs of every instance drawn, as for `Instance`.
    """

    agents: int
    _: KW_ONLY
    kinds: Sequence[str] = USUAL_KINDS
    split: str = "train"
    instances: int | None = None
    private: Any = None

    def __post_init__(self) -> None:
        given = [self.kinds] if isinstance(self.kinds, str) else listed("kinds", self.kinds)
        kinds = tuple(choice("kinds", kind, VARIED_KINDS) for kind in given)
        if not kinds:
            raise InputError(f"kinds: expected one or more of {', '.join(VARIED_KINDS)}")
        n = whole("agents", self.agents, 2, MAX_TABLE_AGENTS if "table" in kinds else MOST_VARIED)
        choice("split", self.split, SPLITS)
        self._set(agents=n, kinds=kinds, private=read_private(self.private, n))
        if self.instances is not None:
            self._set(instances=whole("instances", self.instances, 1, MOST_SEED))

    def sample(self, seed: int) -> Instance:
        """Draw one instance.

        Args:
            seed: A whole number from 0. The same seed gives the same instance.

        Returns:
            The instance.

        Raises:
            InputError: If the seed is no such number.
        """
        rng = np.random.default_rng([whole("seed", seed, 0, MOST_SEED), SPLITS.index(self.split)])
        kind = self.kinds[int(rng.integers(len(self.kinds)))]
        reward = _reward(rng, kind, self.agents)
        while split_of(costs := _costs(rng, reward.singles)) != self.split:
            pass
        name = f"{kind}-{self.agents}, {self.split} seed {seed}"
        return Instance(costs, _chances(rng, reward.singles), reward, name=name, private=self.private)

    def __call__(self, rng: np.random.Generator) -> Instance:
        return self.sample(int(rng.integers(self.instances or MOST_SEED)))


def split_of(costs: FloatArray) -> str:
    """The split of any instance with these costs. Rounding them first hides how machines differ."""
    return SPLITS[zlib.crc32(costs.astype("<f4").tobytes()) % len(SPLITS)]


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(max(low, high))))


def _reward(rng: np.random.Generator, kind: str, n: int) -> Reward:
    def count(low: float, high: float) -> int:
        return round(log_uniform(rng, low, high))

    spread = rng.uniform(0.1, 1.2)
    if kind in GRAPH_KINDS:
        graph = Neighbourhoods(
            n,
            degree=log_uniform(rng, 2, min(20, n / 2)),
            communities=count(2, n / 6) if kind == "communities" else count(1, n / 25),
            mixing=rng.uniform(0.02, 0.3) if kind == "communities" else rng.uniform(0.2, 1),
            hubs=rng.uniform(0, 0.8) if kind == "communities" else rng.uniform(0.8, 1.6),
            closure=rng.uniform(0, 0.5),
            value_spread=spread * (rng.random() < 0.3),
        )
        return graph(rng).reward
    if kind == "table":
        return _table(rng, rng.lognormal(0, spread, n))
    fields: dict[str, Any] = {}
    if kind == "coverage":
        spread *= rng.random() < 0.6
        fields = {
            "groups": max(4, count(n / 5, 10 * n)),
            "size": log_uniform(rng, 1.5, 14),
            "size_spread": rng.uniform(0.1, 1),
            "skew": max(0, rng.uniform(-1.5, 2.5)),
        }
    elif kind == "xos":
        groups = count(2, 12)
        fields = {"groups": groups, "size": log_uniform(rng, 1, groups), "size_spread": rng.uniform(0, 0.8)}
    elif kind == "k_demand":
        fields = {"rank": count(2, n / 4)}
    elif kind == "partition":
        fields = {"groups": count(2, n / 3), "rank": count(0.7, 3)}
    elif kind == "graphic":
        fields = {"groups": count(4, n / 2)}
    return Generator(kind, n, value_spread=spread, **fields)(rng).reward


def _table(rng: np.random.Generator, values: FloatArray) -> Table:
    """A power of the sum of the values, mostly a concave one, or that sum up to a cap."""
    sums = np.zeros(1)
    for value in values:
        sums = np.append(sums, sums + value)
    if rng.random() < 0.15:
        return Table(np.minimum(sums, rng.uniform(0.15, 0.5) * sums[-1]))
    return Table(sums ** rng.uniform(0.5, 1.15))


def _costs(rng: np.random.Generator, values: FloatArray) -> FloatArray:
    """Mostly in proportion to the values; sometimes less so, and sometimes with agents who cost nothing."""
    n = len(values)
    median = log_uniform(rng, min(0.03, 1.5 / n), min(0.3, 1.5 / math.sqrt(n)))
    prices = median * rng.lognormal(0, rng.uniform(0.15, 1), n)
    if rng.random() < 0.3:
        prices *= (values / np.median(values)) ** rng.uniform(-1, 0.3)
    if rng.random() < 0.03:
        prices *= rng.random(n) > 0.05
    return np.minimum(HIGHEST_PRICE, prices) * values


def _chances(rng: np.random.Generator, values: FloatArray) -> FloatArray:
    """Spread widely, or over a narrower range, or the same for all, or small for the most valuable."""
    n, style = len(values), rng.random()
    if style < 0.5:
        return rng.uniform(rng.uniform(0, 0.3), rng.uniform(0.7, 1), n)
    if style < 0.75:
        low, high = sorted(rng.uniform(0.02, 1, 2))
        return rng.uniform(low, high, n)
    if style < 0.9:
        return np.full(n, min(1.0, rng.uniform(0.1, 1.1)))
    return np.minimum(1, rng.uniform(0.2, 0.8) * (values / np.median(values)) ** -rng.uniform(0.5, 2))
