"""Instances whose class, overlap, prices and chances are themselves drawn, for studying generalisation."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from contract_env.common.checks import choice, listed, whole
from contract_env.common.frozen import Frozen
from contract_env.common.limits import MAX_TABLE_AGENTS
from contract_env.common.numerics import FloatArray
from contract_env.errors import InputError
from contract_env.instances.drawing import HIGHEST_PRICE
from contract_env.instances.generators import KINDS, MOST_SEED, Generator
from contract_env.instances.instance import Instance
from contract_env.instances.neighbourhoods import Neighbourhoods
from contract_env.instances.private import read_private
from contract_env.rewards.base import Reward
from contract_env.rewards.table import Table

SPLITS = ("train", "validation", "test")
USUAL_KINDS = ("additive", "k_demand", "partition", "graphic", "xos", "coverage")
GRAPH_KINDS = ("communities", "hubs")
VARIED_KINDS = (*KINDS, *GRAPH_KINDS)
MOST_VARIED = 100_000


@dataclass(unsafe_hash=True)
class Varied(Frozen):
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
        self.agents = whole("agents", self.agents, 2, MAX_TABLE_AGENTS if "table" in kinds else MOST_VARIED)
        choice("split", self.split, SPLITS)
        self.kinds, self.private = kinds, read_private(self.private, self.agents)
        if self.instances is not None:
            self.instances = whole("instances", self.instances, 1, MOST_SEED)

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
    generator = Generator(kind, n, value_spread=spread)
    if kind == "coverage":
        generator = Generator(
            kind,
            n,
            value_spread=spread * (rng.random() < 0.6),
            groups=max(4, count(n / 5, 10 * n)),
            size=log_uniform(rng, 1.5, 14),
            size_spread=rng.uniform(0.1, 1),
            skew=max(0, rng.uniform(-1.5, 2.5)),
        )
    elif kind == "xos":
        groups = count(2, 12)
        size, size_spread = log_uniform(rng, 1, groups), rng.uniform(0, 0.8)
        generator = Generator(kind, n, value_spread=spread, groups=groups, size=size, size_spread=size_spread)
    elif kind == "k_demand":
        generator = Generator(kind, n, value_spread=spread, rank=count(2, n / 4))
    elif kind == "partition":
        generator = Generator(kind, n, value_spread=spread, groups=count(2, n / 3), rank=count(0.7, 3))
    elif kind == "graphic":
        generator = Generator(kind, n, value_spread=spread, groups=count(4, n / 2))
    return generator(rng).reward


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
